"""How a back-test's time grows with its log: python -m tests.benchmarks.backtest_speed"""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support.logs import write_log
from tests.support.process import chargequote, write_site

SIZES = (5_000, 50_000)
CARS_A_DAY = 40


def main():
    with TemporaryDirectory() as name:
        folder = Path(name)
        site = ("--config", write_site(folder, 9000))
        logs = [write_log(folder / f"{n}.csv", n // CARS_A_DAY, CARS_A_DAY) for n in SIZES]
        began = time.perf_counter()
        chargequote("tune", logs[-1], *site, "--out", folder / "curve.json").check_returncode()
        print(f"tune on {SIZES[-1]} sessions: {time.perf_counter() - began:.1f} s")
        for policy in ("opa", "uboa", "pboa", "ommp", "tuned"):
            seconds = []
            for log in logs:
                began = time.perf_counter()
                options = ("--policy", policy, "--no-optimum", "--curve", folder / "curve.json")
                chargequote("backtest", log, *site, *options).check_returncode()
                seconds.append(time.perf_counter() - began)
            print(
                policy, *(f"{n} sessions: {s:.1f} s" for n, s in zip(SIZES, seconds, strict=True))
            )


if __name__ == "__main__":
    main()

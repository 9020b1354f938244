"""Each figure beside its target: python -m tests.benchmarks [NAME ...]. See docs/benchmarks.md."""

import argparse
import asyncio
import compileall
import os
import platform
import resource
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.benchmarks import (
    backend,
    control,
    meter_values,
    modbus_meter,
    month,
    quote,
    small_site,
    web_pages,
)
from tests.benchmarks.harness.run import Run
from tests.benchmarks.harness.servers import ROOT

BENCHMARKS = {
    "meter": meter_values.measure,
    "control": control.measure,
    "modbus": modbus_meter.measure,
    "quote": quote.measure,
    "month": month.measure,
    "small": small_site.measure,
    "web": web_pages.measure,
    "backend": backend.measure,
}


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    parser.add_argument("--chargers", type=int, help="one size, in place of 100 and 1,000")
    parser.add_argument("--profile", type=Path, metavar="DIR", help="write cProfile files there")
    options = parser.parse_args()
    if unknown := set(options.names) - set(BENCHMARKS):
        parser.error(f"no benchmark is called {min(unknown)}; there are {', '.join(BENCHMARKS)}")
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    # As pip does when it installs. Otherwise each start may compile the source first.
    for package in ("controller", "ocpp_adapter"):
        compileall.compile_dir(ROOT / package, quiet=1)
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, "
        f"load average {os.getloadavg()[0]:.1f}"
    )
    began, missed = time.monotonic(), []
    for name in options.names or BENCHMARKS:
        print(f"\n{name}", flush=True)
        with TemporaryDirectory() as folder:
            run = Run(Path(folder), options.chargers, options.profile)
            try:
                asyncio.run(BENCHMARKS[name](run))
            except Exception:
                sys.stderr.write(run.log_tails())
                raise
        missed += run.missed
    print(f"\n{len(missed)} missed, in {time.monotonic() - began:.0f} s", *missed, sep="\n  ")


if __name__ == "__main__":
    main()

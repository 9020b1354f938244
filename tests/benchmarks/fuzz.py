"""The long fuzzing run: python -m tests.benchmarks.fuzz [SEEDS]"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support.fuzzing import run_fuzzer

ROUNDS = 5000


def main(seeds=20):
    for seed in range(seeds):
        with TemporaryDirectory() as folder:
            run_fuzzer(Path(folder), seed, ROUNDS)
    print(f"{seeds * ROUNDS} mangled frames, no failure")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

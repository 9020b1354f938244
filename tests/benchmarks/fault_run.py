"""The long fault run: python -m tests.benchmarks.fault_run [SESSIONS] [SEED] [STANDBY, 0 or 1]"""

import asyncio
import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from controller.logs import configure_logging
from tests.support.fault_run import FaultRun


def main(sessions=2000, seed=1, standby=1):
    configure_logging("error")
    with TemporaryDirectory() as folder:
        result = asyncio.run(FaultRun(Path(folder), seed, standby=bool(standby)).run(sessions))
    print(json.dumps(result, indent=2))
    return bool(result["problems"])


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))

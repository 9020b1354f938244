"""The long fault run: python -m tests.benchmarks.fault_run [SESSIONS] [SEED]"""

import asyncio
import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from controller.logs import configure_logging
from tests.support.fault_run import FaultRun


def main(sessions=2000, seed=1):
    configure_logging("error")
    with TemporaryDirectory() as folder:
        result = asyncio.run(FaultRun(Path(folder), seed).run(sessions))
    print(json.dumps(result, indent=2))
    return bool(result["problems"])


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))

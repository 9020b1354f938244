"""The long fault run: python -m tests.benchmarks.fault_run [SESSIONS] [SEED] [STANDBY, 0 or 1]

With --backend, it runs behind a back end that fails too. Otherwise --lossy has reboots lose
transactions and registers.
"""

import asyncio
import json
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from controller.logs import configure_logging
from tests.support.backend_fault_run import BackendFaultRun
from tests.support.fault_run import FaultRun


def main(kind, sessions=2000, seed=1, standby=1):
    configure_logging("error")
    with TemporaryDirectory() as folder:
        result = asyncio.run(kind(Path(folder), seed, standby=bool(standby)).run(sessions))
    print(json.dumps(result, indent=2))
    return bool(result["problems"])


if __name__ == "__main__":
    numbers = [int(each) for each in sys.argv[1:] if not each.startswith("--")]
    plain = partial(FaultRun, lossy="--lossy" in sys.argv)
    sys.exit(main(BackendFaultRun if "--backend" in sys.argv else plain, *numbers))

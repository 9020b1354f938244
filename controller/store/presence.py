"""Whether a daemon is running on a state directory."""

import fcntl
from pathlib import Path

from controller.store.database import as_store_error


def is_in_use(directory: Path) -> bool:
    """It creates nothing, and holds the lock only for the instant of asking."""
    with as_store_error(directory, "read the state directory"):
        try:
            with (directory / "lock").open("rb") as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except FileNotFoundError:
            return False
        except BlockingIOError:
            return True
    return False

"""Opening the database: one writer, a known version, and never a write to a damaged file."""

import fcntl
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from importlib.resources import files
from pathlib import Path
from typing import IO

from controller.errors import StoreError

FILE_NAME = "chargequote.db"
APPLICATION_ID = int.from_bytes(b"CHQT")
# The event loop waits with it, so another writer gets only a moment.
_BUSY_TIMEOUT_S = 0.25
_DAMAGED = "It was left as it is. Restore a backup, or move it away to start afresh."


def migrations() -> list[str]:
    """The scripts in order. A database's version is how many of them it has had."""
    scripts = sorted(files("controller.store").joinpath("migrations").iterdir(), key=str)
    return [script.read_text("utf-8") for script in scripts if script.name.endswith(".sql")]


@contextmanager
def as_store_error(path: Path, action: str) -> Iterator[None]:
    try:
        yield
    except (sqlite3.OperationalError, OSError) as error:
        raise StoreError(f"{path}: cannot {action} ({error})") from error
    except (sqlite3.DatabaseError, ValueError, ArithmeticError) as error:
        detail = str(error).splitlines()[0]
        raise StoreError(f"{path}: the database is damaged ({detail}). {_DAMAGED}") from error


def lock(directory: Path) -> IO[bytes]:
    """Held until the file is closed, or the process dies in any way."""
    with as_store_error(directory, "use the state directory"):
        directory.mkdir(mode=0o700, parents=True, exist_ok=True)
        file = (directory / "lock").open("ab")
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        file.close()
        raise StoreError(
            f"{directory}: another chargequote is running on this state. "
            "Stop it, or give this one its own site.state_dir."
        ) from None
    return file


def open_for_reading(path: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)
    connection.row_factory = sqlite3.Row
    return connection


def version(connection: sqlite3.Connection, path: Path) -> int:
    """0 for an empty database. Refuses one that is not ours to read."""
    (found,) = connection.execute("PRAGMA user_version").fetchone()
    (application,) = connection.execute("PRAGMA application_id").fetchone()
    (tables,) = connection.execute("SELECT count(*) FROM sqlite_master").fetchone()
    if tables and (application != APPLICATION_ID or found < 1):
        raise StoreError(f"{path}: not a chargequote database. {_DAMAGED}")
    if found > len(migrations()):
        raise StoreError(f"{path}: written by a newer chargequote (format {found}). Upgrade.")
    return int(found)


def open_for_writing(path: Path) -> sqlite3.Connection:
    with as_store_error(path, "open the database"):
        found = _examine(path)
        # It holds drivers' tags. SQLite gives its side files the same mode.
        os.close(os.open(path, os.O_CREAT | os.O_RDWR, 0o600))
        connection = sqlite3.connect(path, timeout=_BUSY_TIMEOUT_S)
        connection.row_factory = sqlite3.Row
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            # In WAL mode, only FULL makes a commit outlive a power cut.
            connection.execute("PRAGMA synchronous = FULL")
            for number, script in enumerate(migrations()[found:], start=found + 1):
                connection.executescript(
                    f"BEGIN; {script}\nPRAGMA user_version = {number};"
                    f"PRAGMA application_id = {APPLICATION_ID}; COMMIT;"
                )
        except sqlite3.Error:
            connection.close()
            raise
    return connection


def _examine(path: Path) -> int:
    """Check the file through a connection that cannot change it."""
    if not path.exists() or path.stat().st_size == 0:
        # SQLite would delete a log that has no database, and with it the last of the data.
        log = path.with_name(f"{path.name}-wal")
        if log.exists() and log.stat().st_size:
            raise sqlite3.DatabaseError(f"{log.name} is there without it")
        return 0
    with closing(open_for_reading(path)) as connection:
        found = version(connection, path)
        (verdict,) = connection.execute("PRAGMA quick_check(1)").fetchone()
    if verdict != "ok":
        raise sqlite3.DatabaseError(verdict.splitlines()[-1])
    return found

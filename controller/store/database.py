"""Opening the database: one writer, a known version, and never a write to a damaged file."""

import fcntl
import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from importlib.resources import files
from pathlib import Path
from typing import IO, Self

from controller.errors import StoreError

FILE_NAME = "chargequote.db"
APPLICATION_ID = int.from_bytes(b"CHQT")
# The event loop waits with it, so another writer gets only a moment.
_BUSY_TIMEOUT_S = 0.25
# A larger file is checked in the background, since that can take seconds.
CHECK_FIRST_BYTES = 16 * 2**20
RESTORING = "restoring"
"""This file is in the state directory while a restore has the database in pieces."""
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
        if is_corruption(error):
            _mark_damaged(path)
        raise _damaged(path, str(error).splitlines()[0]) from error


def is_corruption(error: Exception) -> bool:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def first_flaw(connection: sqlite3.Connection, check: str = "quick_check") -> str | None:
    try:
        # It reads each page once, and the memory of a larger cache would stay with the process.
        connection.execute("PRAGMA cache_size = -256")
        (verdict,) = connection.execute(f"PRAGMA {check}(1)").fetchone()
    except sqlite3.DatabaseError as error:
        if not is_corruption(error):
            raise
        verdict = str(error)
    return None if verdict == "ok" else str(verdict.splitlines()[-1])


def side_file(path: Path, kind: str) -> Path:
    """SQLite's "wal", "shm" and "journal", and our "damaged", which stops all writing."""
    return path.with_name(f"{path.name}-{kind}")


def _damaged(path: Path, detail: str) -> StoreError:
    return StoreError(f"{path}: the database is damaged ({detail}). {_DAMAGED}")


def _mark_damaged(path: Path) -> None:
    with suppress(OSError):
        side_file(path, "damaged").touch()


class Database(sqlite3.Connection):
    """The writer's connection. Once damage is known, `with` refuses to begin a transaction."""

    path: Path
    _flaw: str | None = None
    _check: tuple[threading.Thread, sqlite3.Connection] | None = None
    _is_closed = False

    @property
    def damage(self) -> str | None:
        is_marked = os.path.exists(side_file(self.path, "damaged"))
        return self._flaw or ("a page could not be read" if is_marked else None)

    def check_in_background(self) -> None:
        reader = open_for_reading(self.path, check_same_thread=False)
        # SQLite never overwrites what a reader may need. So until the check has passed, whatever
        # is saved goes to the write-ahead log, and the file itself stays as it is.
        reader.execute("BEGIN")
        reader.execute("SELECT count(*) FROM sqlite_master").fetchone()
        self._check = (threading.Thread(target=self._run_check, args=[reader], daemon=True), reader)
        self._check[0].start()

    def wait_for_check(self, timeout_s: float | None = None) -> bool:
        """True once no check is under way."""
        if self._check:
            self._check[0].join(timeout_s)
        return not (self._check and self._check[0].is_alive())

    def __enter__(self) -> Self:
        if damage := self.damage:
            raise _damaged(self.path, damage)
        return super().__enter__()

    def close(self) -> None:
        if self._is_closed:
            return
        self._is_closed = True
        with ExitStack() as readers:
            if self._check:
                readers.callback(self._check[1].close)
                while not self.wait_for_check(0.001):
                    self._check[1].interrupt()
            if self.damage:
                # The last connection to close copies the log into the file, unless it is read-only.
                with suppress(sqlite3.Error):
                    last = readers.enter_context(closing(open_for_reading(self.path)))
                    last.execute("PRAGMA user_version")
            else:
                readers.close()
            super().close()

    def _run_check(self, reader: sqlite3.Connection) -> None:
        try:
            self._flaw = first_flaw(reader)
        except sqlite3.Error as error:
            self._flaw = None if self._is_closed else str(error)
        if self._flaw:
            _mark_damaged(self.path)
        else:
            with suppress(sqlite3.Error):
                reader.rollback()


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


def open_for_reading(path: Path, *, check_same_thread: bool = True) -> sqlite3.Connection:
    address = f"{path.absolute().as_uri()}?mode=ro"
    connection = sqlite3.connect(address, uri=True, check_same_thread=check_same_thread)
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


def open_for_writing(path: Path) -> Database:
    with as_store_error(path, "open the database"):
        found, is_checked = _examine(path)
        # It holds drivers' tags. SQLite gives its side files the same mode.
        os.close(os.open(path, os.O_CREAT | os.O_RDWR, 0o600))
        connection = sqlite3.connect(path, timeout=_BUSY_TIMEOUT_S, factory=Database)
        connection.path = path
        connection.row_factory = sqlite3.Row
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            # In WAL mode, only FULL makes a commit outlive a power cut.
            connection.execute("PRAGMA synchronous = FULL")
            # A deleted session's tag must not stay behind in a free page.
            connection.execute("PRAGMA secure_delete = ON")
            # Running sessions fit in this. More would only fill up with ended ones.
            connection.execute("PRAGMA cache_size = -1024")
            if not is_checked:
                connection.check_in_background()
            for number, script in enumerate(migrations()[found:], start=found + 1):
                connection.executescript(
                    f"BEGIN; {script}\nPRAGMA user_version = {number};"
                    f"PRAGMA application_id = {APPLICATION_ID}; COMMIT;"
                )
        except sqlite3.Error as error:
            if is_corruption(error):
                _mark_damaged(path)
            connection.close()
            raise
    return connection


def _examine(path: Path) -> tuple[int, bool]:
    """The version, and whether all was checked, through a connection that can change nothing."""
    if path.with_name(RESTORING).exists():
        raise StoreError(f"{path}: a restore was cut short. Run `chargequote restore` again.")
    mark = side_file(path, "damaged")
    found, is_checked = 0, True
    if path.exists() and (size := path.stat().st_size):
        is_checked = size <= CHECK_FIRST_BYTES or mark.exists()
        with closing(open_for_reading(path)) as connection:
            found = version(connection, path)
            if is_checked and (flaw := first_flaw(connection)):
                raise _damaged(path, flaw)
    elif (log := side_file(path, "wal")).exists() and log.stat().st_size:
        # SQLite would delete a log that has no database, and with it the last of the data.
        raise _damaged(path, f"{log.name} is there without it")
    mark.unlink(missing_ok=True)
    return found, is_checked

"""A copy of the database as one checked file, and putting such a copy back."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from controller.errors import InputError, StoreError
from controller.slots import Instant
from controller.store import database
from controller.store.store import Store

# A charger still knows the transaction ids that were given out after the backup. So a restore
# skips more ids than can have been used since: one a connector in each of these periods, and some.
_SHORTEST_SESSION_S, _SPARE_IDS = 300, 1000
# OCPP 1.6 has 32-bit transaction ids, and a clock that is years ahead must not use them up.
_MOST_SKIPPED = 100_000_000
_EVENTS_A_SESSION = 1000
_SIDE_FILES = ("wal", "shm", "journal", "damaged")


class Contents(NamedTuple):
    sessions: int
    saved_at: Instant


class _UnusableError(Exception):
    """The source of a copy is not a whole database that this release can open."""


def back_up(directory: Path, target: Path, *, replace: bool = False) -> Contents:
    """Safe beside a running daemon. `target` is whole, or is as it was."""
    source = directory / database.FILE_NAME
    with database.as_store_error(source, "read"):
        if not _has_content(source):
            raise InputError(f"{source}: no database to back up. See site.state_dir.")
    try:
        if _is_part_of_state(target, directory):
            raise InputError(f"{target}: that is the daemon's own file. Give another name.")
        if target.exists() and not (replace and target.is_file()):
            raise InputError(f"{target}: is there already. Give another name, or add --force.")
        with _scratch_file(target.parent) as copy:
            contents = _checked_copy(source, copy)
            _put_in_place(copy, target)
    except _UnusableError as error:
        raise StoreError(f"{source}: {error}. No backup was written.") from None
    except (OSError, sqlite3.OperationalError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"{target}: no backup was written ({cause}). Run it as a user who may read "
            f"{directory}, and name a folder that exists and has room."
        ) from None
    return contents


def restore(
    backup: Path, directory: Path, now: Instant, connectors: int
) -> tuple[Contents, Path | None]:
    """Returns what the backup holds, and the folder that keeps what it replaced."""
    path = directory / database.FILE_NAME
    if not os.path.isfile(backup) or not _has_content(backup):
        raise InputError(f"{backup}: missing or empty. Give a file from `chargequote backup`.")
    if _is_part_of_state(backup, directory):
        raise InputError(f"{backup}: that is the daemon's own file. Give a backup.")
    with database.lock(directory) as lock, _reporting(backup), _scratch_file(directory) as copy:
        _hand_over(Path(lock.name), directory)
        contents = _checked_copy(backup, copy)
        _rehearse_start(copy)
        periods = max(now - contents.saved_at, 0) / _SHORTEST_SESSION_S
        _skip_ids(copy, min(int(periods * connectors), _MOST_SKIPPED) + _SPARE_IDS, _last_ids(path))
        _hand_over(copy, directory)
        # Between the moves there is no database, and a daemon would start afresh.
        (directory / database.RESTORING).touch()
        _sync(directory)
        kept = _set_aside(path, now)
        _put_in_place(copy, path)
        (directory / database.RESTORING).unlink()
        _sync(directory)
    return contents, kept


@contextmanager
def _reporting(backup: Path) -> Iterator[None]:
    try:
        yield
    except _UnusableError as error:
        raise InputError(f"{backup}: {error}. Nothing was changed.") from None
    except (OSError, sqlite3.OperationalError) as error:
        raise StoreError(f"{backup}: cannot restore it ({error}). Nothing was deleted.") from None


def _has_content(path: Path) -> bool:
    # Opening an empty file, even to read it, would make SQLite delete the log beside it.
    return path.exists() and path.stat().st_size > 0


def _is_part_of_state(file: Path, directory: Path) -> bool:
    path = directory.resolve() / database.FILE_NAME
    others = (path.with_name(database.RESTORING), path.with_name("lock"))
    return file.resolve() in (path, *others, *(database.side_file(path, k) for k in _SIDE_FILES))


@contextmanager
def _scratch_file(beside: Path) -> Iterator[Path]:
    """Private from its first byte, and on the file system where it will be renamed."""
    with tempfile.TemporaryDirectory(prefix=".chargequote-", dir=beside) as folder:
        file = Path(folder, database.FILE_NAME)
        file.touch(mode=0o600)
        yield file


def _checked_copy(source: Path, copy: Path) -> Contents:
    try:
        with closing(sqlite3.connect(copy)) as written:
            with closing(database.open_for_reading(source)) as read:
                # In one step, which reads one moment. In several, each save would restart it.
                read.backup(written)
            written.execute("PRAGMA journal_mode = DELETE")
            return _contents(written)
    except sqlite3.OperationalError:
        raise
    except sqlite3.DatabaseError as error:
        raise _UnusableError(f"it is damaged, or is not a database ({error})") from None


def _contents(connection: sqlite3.Connection) -> Contents:
    (found,) = connection.execute("PRAGMA user_version").fetchone()
    (application,) = connection.execute("PRAGMA application_id").fetchone()
    if application != database.APPLICATION_ID or found < 1:
        raise _UnusableError("it is not a chargequote database")
    if found > len(database.migrations()):
        raise _UnusableError(f"it was written by a newer chargequote (format {found}), so upgrade")
    if flaw := database.first_flaw(connection, "integrity_check"):
        raise _UnusableError(f"it is damaged ({flaw})")
    query = "SELECT (SELECT count(*) FROM sessions), (SELECT max(saved_at) FROM site)"
    return Contents(*connection.execute(query).fetchone())


def _rehearse_start(copy: Path) -> None:
    """On a second copy, so that the first keeps its format for an older release."""
    with _scratch_file(copy.parent) as trial:
        shutil.copyfile(copy, trial)
        try:
            with closing(Store(trial.parent, currency="")) as store:
                store.load()
        except StoreError as error:
            if isinstance(error.__cause__, OSError | sqlite3.OperationalError):
                raise error.__cause__ from None
            raise _UnusableError("it is damaged (a stored record cannot be read)") from None


def _last_ids(path: Path) -> tuple[int, int]:
    """Of sessions and events in the database that is being replaced, as far as it can be read."""
    if _has_content(path):
        with suppress(sqlite3.Error, TypeError), closing(database.open_for_reading(path)) as old:
            query = "SELECT last_session_id, last_event_id FROM site"
            session_id, event_id = old.execute(query).fetchone()
            return int(session_id), int(event_id)
    return 0, 0


def _skip_ids(copy: Path, sessions: int, used: tuple[int, int]) -> None:
    with closing(sqlite3.connect(copy)) as connection, connection:
        connection.execute(
            "UPDATE site SET last_session_id = max(last_session_id + ?, ?),"
            " last_event_id = max(last_event_id + ?, ?)",
            (sessions, used[0], sessions * _EVENTS_A_SESSION, used[1]),
        )


def _set_aside(path: Path, now: Instant) -> Path | None:
    """With its log, which holds its latest saves and would wreck any other database."""
    files = [path, *(database.side_file(path, kind) for kind in _SIDE_FILES)]
    files = [file for file in files if file.exists()]
    if not files:
        return None
    stamp = datetime.fromtimestamp(now, UTC).strftime("%Y%m%dT%H%M%SZ")
    kept = Path(tempfile.mkdtemp(prefix=f"replaced-{stamp}-", dir=path.parent))
    _hand_over(kept, path.parent)
    for file in files:
        file.rename(kept / file.name)
    _sync(kept)
    _sync(path.parent)
    return kept


def _hand_over(file: Path, directory: Path) -> None:
    """What root makes in the state directory must belong to the daemon's user."""
    if os.geteuid() == 0:
        owner = directory.stat()
        os.chown(file, owner.st_uid, owner.st_gid, follow_symlinks=False)


def _put_in_place(copy: Path, target: Path) -> None:
    _sync(copy)
    copy.replace(target)
    _sync(target.parent)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)

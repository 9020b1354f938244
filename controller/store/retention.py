"""Deleting sessions that ended long ago: once a day, and a few at a time."""

import math
import sqlite3

import structlog

from controller.clock import Clock
from controller.errors import StoreError
from controller.slots import Instant
from controller.store import database
from controller.store.store import Store

# The event loop waits for a step, and each session touches a page of every index.
SESSIONS_A_STEP = 25
_DAY_S = 86_400
_JUMP_S = 3600

log = structlog.get_logger()


class Retention:
    def __init__(self, store: Store, clock: Clock) -> None:
        self._store, self._clock = store, clock
        self._origin = clock.now() - clock.monotonic()
        self._days: int | None = None
        self._due_at = self._trusted_at = -math.inf
        self._deleted = 0

    def step(self, days: int | None) -> None:
        now, elapsed_s = self._clock.now(), self._clock.monotonic()
        if now - elapsed_s > self._origin + _JUMP_S:
            # A clock that was set wrongly must not cost the records, so there is a day to mend it.
            self._trusted_at = elapsed_s + _DAY_S
        self._origin = now - elapsed_s
        if days != self._days:
            self._days, self._due_at = days, elapsed_s
        if days is None or elapsed_s < max(self._due_at, self._trusted_at):
            return
        try:
            if self._delete_next(ended_before=now - days * _DAY_S):
                return
        except StoreError as error:
            log.warning("old sessions were not deleted", error=str(error))
        if self._deleted:
            log.info("old sessions deleted", sessions=self._deleted, retention_days=days)
        self._due_at, self._deleted = elapsed_s + _DAY_S, 0

    def _delete_next(self, ended_before: Instant) -> bool:
        """False once none is left."""
        connection = self._store.connection
        with database.as_store_error(self._store.path, "delete old sessions"):
            with connection:
                # The start is asked for too, since it has the index.
                old = connection.execute(
                    "SELECT id FROM sessions WHERE started_at < ? AND ended_at < ? LIMIT ?",
                    (ended_before, ended_before, SESSIONS_A_STEP),
                ).fetchall()
                for table, column in (*_parts_of_sessions(connection), ("sessions", "id")):
                    connection.executemany(f"DELETE FROM {table} WHERE {column} = ?", old)
            if old:
                # Left to SQLite, the log of twenty steps would be copied in one long stall.
                connection.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()
        self._deleted += len(old)
        return len(old) == SESSIONS_A_STEP


def _parts_of_sessions(connection: sqlite3.Connection) -> list[tuple[str, str]]:
    return connection.execute(
        'SELECT t.name, k."from" FROM sqlite_master t, pragma_foreign_key_list(t.name) k'
        " WHERE t.type = 'table' AND k.\"table\" = 'sessions'"
    ).fetchall()

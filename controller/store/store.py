"""Saving and loading the station's snapshots."""

import json
import math
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from pydantic import TypeAdapter

from controller.errors import StoreError
from controller.jsontext import json_text
from controller.slots import Instant
from controller.station.records import ChargerRecord, Conditions, SessionRecord, Snapshot
from controller.store import database, rows
from controller.tariffs import PriceRow

MAX_UNPUBLISHED_EVENTS = 5000
_CONDITIONS = TypeAdapter(Conditions)
_CHARGER = TypeAdapter(ChargerRecord)


class Store:
    def __init__(self, directory: Path, currency: str) -> None:
        self.path = directory / database.FILE_NAME
        self._currency = currency
        self._published_seq = 0
        self._lock = database.lock(directory)
        try:
            self.connection = database.open_for_writing(self.path)
        except StoreError:
            self._lock.close()
            raise

    def close(self) -> None:
        self.connection.close()
        self._lock.close()

    def load(self) -> Snapshot:
        """The running sessions, the chargers, and the events still to be published."""
        with database.as_store_error(self.path, "read"):
            return _snapshot(self.connection)

    def save(self, snapshot: Snapshot) -> None:
        """All of it is on disk when this returns, or none of it is."""
        conditions = _CONDITIONS.dump_json(snapshot.conditions).decode()
        with database.as_store_error(self.path, "write"), self.connection as connection:
            connection.execute(
                "UPDATE site SET saved_at = ?, last_session_id = ?, last_event_id = ?,"
                " conditions_json = ?",
                (snapshot.time, snapshot.last_session_id, snapshot.last_event_id, conditions),
            )
            if snapshot.prices is not None:
                connection.execute("DELETE FROM prices")
                connection.executemany("INSERT INTO prices VALUES (?, ?, ?)", snapshot.prices)
            rows.write_readings(connection, snapshot.metered)
            for session in snapshot.sessions:
                rows.write_session(connection, session, self._currency)
            connection.executemany(
                "INSERT OR REPLACE INTO chargers VALUES (?, ?)",
                [(name, _CHARGER.dump_json(r).decode()) for name, r in snapshot.chargers.items()],
            )
            connection.executemany(
                "INSERT OR REPLACE INTO outbox VALUES (?, ?)",
                [(event["seq"], json_text(event)) for event in snapshot.events],
            )
            done = max(self._published_seq, snapshot.last_event_id - MAX_UNPUBLISHED_EVENTS)
            connection.execute("DELETE FROM outbox WHERE seq <= ?", (done,))

    def mark_published(self, seq: int) -> None:
        """It leaves the outbox with the next save. After a crash before that, it is sent again."""
        self._published_seq = seq

    def by_transaction(self, charger: str, transaction: str) -> SessionRecord | None:
        return self._latest("charger = ? AND transaction_id = ?", charger, transaction)

    def by_key(self, charger: str, key: str) -> SessionRecord | None:
        started = self._latest("charger = ? AND start_key = ?", charger, key)
        return started or self._latest("charger = ? AND stop_key = ?", charger, key)

    def by_owner(self, owner: str, count: int = 20) -> list[SessionRecord]:
        return self._newest("owner = ?", (owner,), count)

    def recent(self, count: int) -> list[SessionRecord]:
        """That have ended."""
        return self._newest("ended_at IS NOT NULL", (), count)

    def has_backend_messages(self) -> bool:
        with database.as_store_error(self.path, "read"):
            return bool(self.connection.execute("SELECT 1 FROM backend_outbox LIMIT 1").fetchone())

    def setting(self, name: str) -> str | None:
        with database.as_store_error(self.path, "read"):
            return _setting(self.connection, name)

    def set_setting(self, name: str, value: str) -> None:
        with database.as_store_error(self.path, "write"), self.connection as connection:
            connection.execute("INSERT OR REPLACE INTO settings VALUES (?, ?)", (name, value))

    def _latest(self, condition: str, *values: str) -> SessionRecord | None:
        return next(iter(self._newest(condition, values, 1)), None)

    def _newest(self, condition: str, values: tuple[str, ...], count: int) -> list[SessionRecord]:
        with database.as_store_error(self.path, "read"):
            query = f"SELECT * FROM sessions WHERE {condition} ORDER BY id DESC LIMIT ?"
            found = self.connection.execute(query, (*values, count)).fetchall()
            return [rows.read_session(self.connection, row) for row in found]


def stored_sessions(
    directory: Path,
    *,
    since: Instant | None = None,
    until: Instant | None = None,
    tag: str | None = None,
    session_id: int | None = None,
) -> Iterator[tuple[SessionRecord, str]]:
    """Each session that started in that time, with its currency, as of one moment."""
    span = (-math.inf if since is None else since, math.inf if until is None else until)
    # The plus keeps SQLite from sorting the whole table for the sake of the index.
    column = "+started_at" if since is None else "started_at"
    narrowing = {" AND tag = ? COLLATE NOCASE": tag, " AND id = ?": session_id}
    given = {clause: value for clause, value in narrowing.items() if value is not None}
    query = f"SELECT * FROM sessions WHERE {column} >= ? AND {column} < ?{''.join(given)}"
    with reading(directory, 1) as connection:
        if connection:
            for row in connection.execute(f"{query} ORDER BY id", (*span, *given.values())):
                yield rows.read_session(connection, row), row["currency"]


def stored_site(directory: Path) -> Snapshot:
    """What a daemon would start from."""
    with reading(directory, 1) as connection:
        return _snapshot(connection) if connection else Snapshot(prices=())


def stored_setting(directory: Path, name: str) -> str | None:
    with reading(directory, 2) as connection:
        return _setting(connection, name) if connection else None


@contextmanager
def reading(directory: Path, oldest_format: int) -> Iterator[sqlite3.Connection | None]:
    """Safe beside a running daemon. None if there is no database of that format or later."""
    path = directory / database.FILE_NAME
    with database.as_store_error(path, "read"):
        if not path.exists():
            yield None
            return
        with closing(database.open_for_reading(path)) as connection:
            connection.execute("BEGIN")
            yield connection if database.version(connection, path) >= oldest_format else None


def _snapshot(connection: sqlite3.Connection) -> Snapshot:
    query = connection.execute
    # Format 1, which a reader may meet before any daemon has migrated it, has no conditions.
    _, time, last_session_id, last_event_id, *conditions = next(query("SELECT * FROM site"), [])
    running = query("SELECT * FROM sessions WHERE ended_at IS NULL ORDER BY id").fetchall()
    prices = query("SELECT * FROM prices ORDER BY starts_at").fetchall() if conditions else []
    return Snapshot(
        time=time,
        last_session_id=last_session_id,
        last_event_id=last_event_id,
        sessions=[rows.read_session(connection, row) for row in running],
        chargers={
            name: _CHARGER.validate_json(record)
            for name, record in query("SELECT id, record_json FROM chargers")
        },
        events=[json.loads(row[1]) for row in query("SELECT * FROM outbox ORDER BY seq")],
        conditions=_CONDITIONS.validate_json(conditions[0]) if conditions else Conditions(),
        prices=[PriceRow(*row) for row in prices],
    )


def _setting(connection: sqlite3.Connection, name: str) -> str | None:
    found = connection.execute("SELECT value FROM settings WHERE name = ?", (name,)).fetchone()
    return str(found[0]) if found else None

"""Saving and loading the station's snapshots."""

import json
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from pydantic import TypeAdapter

from controller.errors import StoreError
from controller.station.effects import ChargerRecord, Snapshot
from controller.station.session import Session
from controller.store import database, rows

MAX_UNPUBLISHED_EVENTS = 5000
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
        query = self.connection.execute
        with database.as_store_error(self.path, "read"):
            _, time, last_session_id, last_event_id = next(query("SELECT * FROM site"), [])
            running = query("SELECT * FROM sessions WHERE ended_at IS NULL ORDER BY id").fetchall()
            return Snapshot(
                time=time,
                last_session_id=last_session_id,
                last_event_id=last_event_id,
                sessions=[rows.read_session(self.connection, row) for row in running],
                chargers={
                    name: _CHARGER.validate_json(record)
                    for name, record in query("SELECT id, record_json FROM chargers")
                },
                events=[json.loads(row[1]) for row in query("SELECT * FROM outbox ORDER BY seq")],
            )

    def save(self, snapshot: Snapshot) -> None:
        """All of it is on disk when this returns, or none of it is."""
        with database.as_store_error(self.path, "write"), self.connection as connection:
            connection.execute(
                "UPDATE site SET saved_at = ?, last_session_id = ?, last_event_id = ?",
                (snapshot.time, snapshot.last_session_id, snapshot.last_event_id),
            )
            for session in snapshot.sessions:
                rows.write_session(connection, session, self._currency)
            connection.executemany(
                "INSERT OR REPLACE INTO chargers VALUES (?, ?)",
                [(name, _CHARGER.dump_json(r).decode()) for name, r in snapshot.chargers.items()],
            )
            connection.executemany(
                "INSERT OR REPLACE INTO outbox VALUES (?, ?)",
                [(event["seq"], json.dumps(event)) for event in snapshot.events],
            )
            done = max(self._published_seq, snapshot.last_event_id - MAX_UNPUBLISHED_EVENTS)
            connection.execute("DELETE FROM outbox WHERE seq <= ?", (done,))

    def mark_published(self, seq: int) -> None:
        """It leaves the outbox with the next save. After a crash before that, it is sent again."""
        self._published_seq = seq

    def by_transaction(self, charger: str, transaction: str) -> Session | None:
        return self._latest("charger = ? AND transaction_id = ?", charger, transaction)

    def by_key(self, charger: str, key: str) -> Session | None:
        started = self._latest("charger = ? AND start_key = ?", charger, key)
        return started or self._latest("charger = ? AND stop_key = ?", charger, key)

    def _latest(self, condition: str, *values: str) -> Session | None:
        with database.as_store_error(self.path, "read"):
            query = f"SELECT * FROM sessions WHERE {condition} ORDER BY id DESC LIMIT 1"
            row = self.connection.execute(query, values).fetchone()
            return rows.read_session(self.connection, row) if row else None


def stored_sessions(directory: Path) -> Iterator[tuple[Session, str]]:
    """Each session with its currency, as of one moment. Safe beside a running daemon."""
    path = directory / database.FILE_NAME
    with database.as_store_error(path, "read"):
        if not path.exists():
            return
        with closing(database.open_for_reading(path)) as connection:
            connection.execute("BEGIN")
            if database.version(connection, path):
                for row in connection.execute("SELECT * FROM sessions ORDER BY id"):
                    yield rows.read_session(connection, row), row["currency"]

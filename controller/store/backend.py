"""The back end's outbox, its transaction ids and the cards that it has accepted."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import get_args

from controller.errors import StoreError
from controller.store import database
from controller.store.store import Store, reading
from ocpp_adapter.events import NotStoredError
from ocpp_adapter.relay.records import Backlog, Card, Message, Transaction, TransactionKey

_FIRST_FORMAT = 3
# For a stop that a charger repeats, or sends late. A car may stay plugged in for months.
_ENDED_KEPT_S, _OPEN_KEPT_S = 14 * 86_400, 365 * 86_400
_FIELDS: tuple[str, ...] = ("own_id", "their_id", "session_id", "start_key", "stop_key")
_FIELDS += ("tag_key", "accepted", "must_stop")
_FIND = {
    # The plus keeps SQLite from walking all chargers' rows for the sake of the order.
    key: f"SELECT * FROM backend_transactions WHERE charger = ? AND {key} = ?"
    " ORDER BY +number DESC LIMIT 1"
    for key in get_args(TransactionKey)
}
_PLACE = "charger = ? AND is_refused = ? AND seq = ?"


class BackendShelf:
    def __init__(self, store: Store) -> None:
        self._store, self._connection = store, store.connection

    def backlogs(self) -> dict[str, Backlog]:
        with self._using("read"):
            return _backlogs(self._connection)

    def write(
        self,
        charger: str,
        now: float,
        *,
        must_last: bool,
        transaction: Transaction | None = None,
        add: Message | None = None,
        remove: Message | None = None,
    ) -> None:
        number = add.transaction if add else None
        with self._writing(must_last=must_last) as connection:
            if transaction:
                values = (getattr(transaction, name) for name in _FIELDS)
                number = connection.execute(
                    "INSERT OR REPLACE INTO backend_transactions VALUES (?,?,?,?,?,?,?,?,?,?,?)",
                    (transaction.number or None, charger, now, *values),
                ).lastrowid
            if add:
                content = (add.version, add.action, add.payload, add.key, add.received_at)
                connection.execute(
                    "INSERT INTO backend_outbox VALUES (?, 0, ?, ?, ?, ?, ?, ?, ?)",
                    (charger, add.seq, number, *content),
                )
            if remove:
                place = (charger, remove.is_refused, remove.seq)
                connection.execute(f"DELETE FROM backend_outbox WHERE {_PLACE}", place)
        if transaction and number:
            transaction.number = number

    def first(self, charger: str, *, is_refused: bool, after: int = 0) -> Message | None:
        row = self._row(
            "SELECT * FROM backend_outbox WHERE charger = ? AND is_refused = ? AND seq > ?"
            " ORDER BY seq LIMIT 1",
            (charger, is_refused, after),
        )
        return _message(row) if row else None

    def set_refused(self, charger: str, message: Message) -> None:
        with self._writing(must_last=False) as connection:
            place = (charger, False, message.seq)
            connection.execute(f"UPDATE backend_outbox SET is_refused = 1 WHERE {_PLACE}", place)

    def transaction(self, charger: str, key: TransactionKey, value: object) -> Transaction | None:
        if (row := self._row(_FIND[key], (charger, value))) is None:
            return None
        found = Transaction(number=row["number"], **{name: row[name] for name in _FIELDS})
        found.accepted = None if found.accepted is None else bool(found.accepted)
        found.must_stop = bool(found.must_stop)
        return found

    def has_messages(self, charger: str, transaction: Transaction) -> bool:
        query = "SELECT 1 FROM backend_outbox WHERE charger = ? AND transaction_number = ?"
        return self._row(query, (charger, transaction.number)) is not None

    def memory(self, charger: str) -> str | None:
        row = self._row("SELECT memory_json FROM backend_chargers WHERE id = ?", (charger,))
        return str(row[0]) if row else None

    def set_memory(self, charger: str, text: str, *, must_last: bool) -> None:
        with self._writing(must_last=must_last) as connection:
            query = "INSERT OR REPLACE INTO backend_chargers VALUES (?, ?)"
            connection.execute(query, (charger, text))

    def knows_card(self, tag: str, now: float) -> bool:
        query = "SELECT 1 FROM backend_cards WHERE tag = ? AND good_until > ?"
        return self._row(query, (tag, now)) is not None

    def set_cards(self, charger: str, cards: Iterable[Card]) -> None:
        with self._writing(must_last=False) as connection:
            for card in cards:
                if card.until is None:
                    connection.execute("DELETE FROM backend_cards WHERE tag = ?", (card.tag,))
                else:
                    query = "INSERT OR REPLACE INTO backend_cards VALUES (?, ?, ?)"
                    connection.execute(query, (card.tag, charger, card.until))

    def forget_cards(self, charger: str) -> None:
        with self._writing(must_last=False) as connection:
            connection.execute("DELETE FROM backend_cards WHERE charger = ?", (charger,))

    def prune(self, now: float) -> None:
        with self._writing(must_last=False) as connection:
            connection.execute("DELETE FROM backend_cards WHERE good_until <= ?", (now,))
            connection.execute(
                "DELETE FROM backend_transactions"
                " WHERE changed_at < ? AND (stop_key IS NOT NULL OR changed_at < ?)"
                " AND NOT EXISTS (SELECT 1 FROM backend_outbox o"
                " WHERE o.charger = backend_transactions.charger)",
                (now - _ENDED_KEPT_S, now - _OPEN_KEPT_S),
            )

    def _row(self, query: str, values: tuple[object, ...]) -> sqlite3.Row | None:
        with self._using("read"):
            row: sqlite3.Row | None = self._connection.execute(query, values).fetchone()
            return row

    @contextmanager
    def _using(self, action: str) -> Iterator[None]:
        try:
            with database.as_store_error(self._store.path, action):
                yield
        except StoreError as error:
            raise NotStoredError(str(error)) from error

    @contextmanager
    def _writing(self, *, must_last: bool) -> Iterator[sqlite3.Connection]:
        """Without `must_last` the log is written but not synced. The next sync covers it."""
        connection = self._connection
        with self._using("write"):
            if not must_last:
                connection.execute("PRAGMA synchronous = NORMAL")
            try:
                with connection:
                    yield connection
            finally:
                if not must_last:
                    connection.execute("PRAGMA synchronous = FULL")


def discard(store: Store, charger: str, *, only_refused: bool) -> int:
    with database.as_store_error(store.path, "write"), store.connection as connection:
        query = "DELETE FROM backend_outbox WHERE charger = ? AND is_refused >= ?"
        return connection.execute(query, (charger, only_refused)).rowcount


def stored_backlogs(directory: Path) -> dict[str, Backlog]:
    """This and the next two are safe beside a running daemon."""
    with reading(directory, _FIRST_FORMAT) as connection:
        return _backlogs(connection) if connection else {}


def stored_messages(directory: Path) -> Iterator[tuple[str, Message]]:
    with reading(directory, _FIRST_FORMAT) as connection:
        if connection:
            for row in connection.execute("SELECT * FROM backend_outbox ORDER BY charger, seq"):
                yield row["charger"], _message(row)


def stored_under_other_ids(directory: Path) -> list[str]:
    """The charger of each running session that the back end knows by another id, or by none."""
    query = (
        "SELECT t.charger FROM backend_transactions t JOIN sessions s ON s.id = t.session_id"
        " WHERE s.ended_at IS NULL AND t.own_id IS NOT t.their_id"
    )
    with reading(directory, _FIRST_FORMAT) as connection:
        return [row[0] for row in connection.execute(query)] if connection else []


def _backlogs(connection: sqlite3.Connection) -> dict[str, Backlog]:
    rows = connection.execute(
        "SELECT charger, count(*) - sum(is_refused), sum(is_refused), sum(length(payload)),"
        " max(seq) FROM backend_outbox GROUP BY charger"
    )
    return {charger: Backlog(*counts) for charger, *counts in rows}


def _message(row: sqlite3.Row) -> Message:
    return Message(
        seq=row["seq"],
        transaction=row["transaction_number"],
        version=row["version"],
        action=row["action"],
        payload=row["payload"],
        key=row["key"],
        received_at=row["received_at"],
        is_refused=bool(row["is_refused"]),
    )

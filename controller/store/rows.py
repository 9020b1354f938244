"""Sessions as rows, and back. Any change of what is written here needs a migration."""

import sqlite3
from dataclasses import dataclass, fields
from decimal import Decimal
from operator import attrgetter

from pydantic import TypeAdapter

from controller.station.records import (
    CarRecord,
    Flag,
    Meter,
    Quote,
    QuoteState,
    Refusal,
    Request,
    Schedule,
    SessionRecord,
    Shortfall,
    Source,
    StandbyAccount,
)


@dataclass
class _Details:
    """The fields of a session that no query looks at."""

    authorized: bool
    stop_reason: str | None
    sequence: int | None
    request: Request | None
    quote_count: int
    refusal: Refusal | None
    shortfall: Shortfall | None
    squeezed: bool
    """The stored name of `curtailed`."""
    meter: Meter
    car: CarRecord
    flags: set[Flag]
    signed_records: tuple[str, ...]
    energy_cost: float | None = None
    standby: StandbyAccount | None = None
    standby_choice: bool | None = None


_DETAILS = TypeAdapter(_Details)
_NAMES = [field.name.replace("squeezed", "curtailed") for field in fields(_Details)]
_DETAILS_OF = attrgetter(*_NAMES)
_SCHEDULE = TypeAdapter(Schedule)


def write_readings(database: sqlite3.Connection, sessions: list[SessionRecord]) -> None:
    rows = [(_details_json(session), session.id) for session in sessions]
    database.executemany("UPDATE sessions SET details_json = ? WHERE id = ?", rows)


def write_session(database: sqlite3.Connection, session: SessionRecord, currency: str) -> None:
    database.execute(
        "INSERT OR REPLACE INTO sessions VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        (
            *(session.id, session.charger, session.connector, session.transaction, session.tag),
            *(session.started_at, session.ended_at, session.start_key, session.stop_key),
            None if session.billed is None else str(session.billed),
            currency,
            _details_json(session),
            session.owner,
        ),
    )
    for quote in session.quotes:
        request = quote.request
        database.execute(
            "INSERT OR REPLACE INTO quotes VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (
                *(session.id, int(quote.id.rpartition("-")[2]), quote.state.value),
                *(request.source.value, request.energy_kwh, request.departure),
                *(request.max_price_per_kwh, str(quote.price), quote.made_at, quote.expires_at),
                _SCHEDULE.dump_json(quote.schedule).decode(),
                *(request.then_standby, quote.standby_kwh),
            ),
        )
    database.execute("DELETE FROM ledger WHERE session_id = ?", (session.id,))
    database.executemany(
        "INSERT INTO ledger VALUES (?, ?, ?, ?)",
        [(session.id, *block) for block in session.schedule.blocks()],
    )


def read_session(database: sqlite3.Connection, row: sqlite3.Row) -> SessionRecord:
    details = _DETAILS.validate_json(row["details_json"])
    quotes = database.execute(
        "SELECT * FROM quotes WHERE session_id = ? AND (state = 'accepted' OR number = ?)"
        " ORDER BY number",
        (row["id"], details.quote_count),
    )
    blocks = database.execute(
        "SELECT starts_at, ends_at, current_a FROM ledger WHERE session_id = ? ORDER BY starts_at",
        (row["id"],),
    )
    return SessionRecord(
        id=row["id"],
        charger=row["charger"],
        connector=row["connector"],
        transaction=row["transaction_id"],
        tag=row["tag"],
        started_at=row["started_at"],
        ended_at=row["ended_at"],
        start_key=row["start_key"],
        stop_key=row["stop_key"],
        billed=None if row["billed"] is None else Decimal(row["billed"]),
        # A reader beside an older daemon finds no such column.
        owner=dict(row).get("owner"),
        quotes=[_quote(quote) for quote in quotes],
        schedule=Schedule.of(step for a, b, amps in blocks for step in ((a, amps), (b, 0.0))),
        **dict(zip(_NAMES, vars(details).values(), strict=True)),
    )


def _details_json(session: SessionRecord) -> str:
    return _DETAILS.dump_json(_Details(*_DETAILS_OF(session))).decode()


def _quote(row: sqlite3.Row) -> Quote:
    newer = dict(row)  # A reader beside an older daemon finds no columns for standby.
    return Quote(
        id=f"{row['session_id']}-{row['number']}",
        state=QuoteState(row["state"]),
        request=Request(
            source=Source(row["source"]),
            energy_kwh=row["energy_kwh"],
            departure=row["departure"],
            max_price_per_kwh=row["max_price_per_kwh"],
            then_standby=bool(newer.get("then_standby")),
        ),
        price=Decimal(row["price"]),
        made_at=row["made_at"],
        expires_at=row["expires_at"],
        schedule=_SCHEDULE.validate_json(row["schedule_json"]),
        standby_kwh=newer.get("standby_kwh", 0.0),
    )

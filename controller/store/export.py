"""Stored sessions as flat rows, for bills and for replaying."""

from collections.abc import Iterator
from pathlib import Path
from zoneinfo import ZoneInfo

from controller.slots import iso
from controller.store.store import stored_sessions

COLUMNS = (
    *("id", "charger", "connector", "state", "energy_kwh", "price", "delivered_kwh", "billed"),
    *(
        "currency",
        "arrival",
        "departure",
        "promised_by",
        "shortfall_kwh",
        "shortfall_cause",
        "flags",
    ),
)


def session_rows(state_dir: Path, zone: ZoneInfo) -> Iterator[dict[str, object]]:
    for session, currency in stored_sessions(state_dir):
        promise, shortfall = session.promise, session.shortfall
        # A price stands in a row only while it binds: accepted, or still open.
        quote = promise or session.offer
        asked = quote or session.refusal or (session.quotes[-1] if session.quotes else None)
        values = (
            *(session.id, session.charger, session.connector, session.state),
            asked and asked.request.energy_kwh,
            quote and quote.price,
            round(session.meter.delivered_kwh, 3),
            session.billed,
            currency,
            iso(session.started_at, zone),
            session.ended_at and iso(session.ended_at, zone),
            promise and iso(promise.request.departure, zone),
            shortfall.energy_kwh if shortfall else 0,
            shortfall and shortfall.cause.value,
            session.all_flags,
        )
        yield dict(zip(COLUMNS, values, strict=True))

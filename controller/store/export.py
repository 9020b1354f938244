"""Stored sessions as flat rows and as totals by driver, for bills and for replaying."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, fields
from decimal import Decimal
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from controller.money import round_to_nearest
from controller.slots import Instant, iso
from controller.station.records import Quote, SessionRecord, promised_rate
from controller.store.drivers import Drivers
from controller.store.store import stored_sessions

Row = dict[str, Any]

# Scripts count on this order, so a new column goes at the end.
COLUMNS = (
    *("id", "charger", "connector", "state", "energy_kwh", "price", "delivered_kwh", "billed"),
    *("currency", "arrival", "departure", "promised_by", "shortfall_kwh", "shortfall_cause"),
    *("flags", "driver", "energy_cost", "price_per_kwh", "standby_kwh", "standby_billed"),
)
TIME_COLUMNS = ("arrival", "departure", "promised_by")


@dataclass
class _Total:
    driver: str | None
    currency: str
    sessions: int = 0
    running: int = 0
    price: Decimal = Decimal(0)
    delivered_kwh: Decimal = Decimal(0)
    billed: Decimal = Decimal(0)
    energy_cost: Decimal = Decimal(0)
    without_cost: int = 0
    flags: list[str] = field(default_factory=list)

    def add(self, row: Row) -> None:
        zero = round_to_nearest(0, self.currency)
        self.sessions += 1
        self.running += row["departure"] is None
        self.price += row["price"] or zero
        self.delivered_kwh += Decimal(str(row["delivered_kwh"]))
        self.billed += row["billed"] or zero
        self.energy_cost += row["energy_cost"] or zero
        self.without_cost += row["energy_cost"] is None
        self.flags = sorted({*self.flags, *row["flags"]})


TOTAL_COLUMNS = tuple(column.name for column in fields(_Total))


def session_rows(
    state_dir: Path,
    zone: ZoneInfo,
    drivers: Drivers | None = None,
    *,
    since: Instant | None = None,
    until: Instant | None = None,
) -> Iterator[Row]:
    """Those that started in that time, one at a time."""
    drivers = drivers or Drivers(state_dir)
    for session, currency in stored_sessions(state_dir, since=since, until=until):
        promise, shortfall, cost = session.promise, session.shortfall, session.energy_cost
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
            drivers.of(session),
            None if cost is None else round_to_nearest(cost, currency),
            price_per_kwh(session, quote),
            round(session.standby_kwh, 3),
            None if session.billed is None else session.standby_due(currency),
        )
        yield dict(zip(COLUMNS, values, strict=True))


def price_per_kwh(session: SessionRecord, quote: Quote | None) -> float | None:
    """As it was agreed. For a session with both kinds of energy, their mean."""
    standby, delivered_kwh = session.standby, session.meter.delivered_kwh
    if standby is None or (session.promise and not session.standby_kwh):
        return quote.price_per_kwh if quote else None
    if session.promise is None:
        return standby.price_per_kwh
    rate = promised_rate(session.promise, standby)
    return round(rate + (standby.price_per_kwh - rate) * session.standby_kwh / delivered_kwh, 6)


def totals_by_driver(rows: Iterable[Row]) -> list[Row]:
    """Exact sums of the rows as they are shown, for each driver and currency."""
    totals: dict[tuple[str | None, str], _Total] = {}
    for row in rows:
        key = (row["driver"], row["currency"])
        totals.setdefault(key, _Total(*key)).add(row)
    ordered = sorted(totals.values(), key=lambda t: ((t.driver or "").casefold(), t.currency))
    return [vars(total) for total in ordered]

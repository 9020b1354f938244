"""Searching stored sessions, and summing them by day, month or driver."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from datetime import date
from decimal import Decimal
from enum import StrEnum, auto

from controller import money
from controller.bills import spreadsheet, vat
from controller.bills.periods import Period
from controller.config.model import Config, SiteConfig
from controller.store.drivers import Drivers
from controller.store.export import COLUMNS, TIME_COLUMNS, Row, session_rows

LISTED = 100
_SEARCHED = ("driver", "charger", "state", "shortfall_cause", "arrival")


class By(StrEnum):
    DAY = auto()
    MONTH = auto()
    DRIVER = auto()

    def key(self, row: Row) -> str:
        if self is By.DRIVER:
            return row["driver"] or ""
        return str(row["arrival"][: 10 if self is By.DAY else 7])


@dataclass
class _Sum:
    sessions: int = 0
    running: int = 0
    delivered_kwh: Decimal = Decimal(0)
    billed: Decimal = Decimal(0)
    vat: Decimal = Decimal(0)
    energy_cost: Decimal = Decimal(0)
    without_cost: int = 0
    standby_kwh: Decimal = Decimal(0)
    standby_billed: Decimal = Decimal(0)

    def add(self, row: Row, site: SiteConfig) -> None:
        zero = money.round_to_nearest(0, row["currency"])
        billed, day = row["billed"] or zero, date.fromisoformat(row["arrival"][:10])
        self.sessions += 1
        self.running += row["departure"] is None
        self.delivered_kwh += Decimal(str(row["delivered_kwh"]))
        self.billed += billed
        self.vat += vat.contained(billed, vat.percent_on(day, site))
        self.energy_cost += row["energy_cost"] or zero
        self.without_cost += row["energy_cost"] is None
        self.standby_kwh += Decimal(str(row["standby_kwh"]))
        self.standby_billed += row["standby_billed"] or zero


class Sums:
    """Exact sums of rows as they are shown. Currencies are kept apart."""

    def __init__(self, by: By | None, site: SiteConfig, rows: Iterable[Row] = ()) -> None:
        self._by, self._site = by, site
        self._sums: dict[tuple[str, str], _Sum] = {}
        self.columns = (by.value if by else "all", "currency", *(f.name for f in fields(_Sum)))
        for row in rows:
            self.add(row)

    def add(self, row: Row) -> None:
        key = (self._by.key(row) if self._by else "", row["currency"])
        self._sums.setdefault(key, _Sum()).add(row, self._site)

    def rows(self) -> list[Row]:
        return [
            dict(zip(self.columns, (*key, *vars(self._sums[key]).values()), strict=True))
            for key in sorted(self._sums, key=lambda key: (key[0].casefold(), key))
        ]


def matching(rows: Iterable[Row], search: str) -> Iterator[Row]:
    """Those that hold each word. A word can also be a session's whole id."""
    words = search.casefold().split()
    for row in rows:
        text = " ".join([*(row[key] or "" for key in _SEARCHED), *row["flags"]]).casefold()
        if all(word == str(row["id"]) or _holds(text, word) for word in words):
            yield row


def _holds(text: str, word: str) -> bool:
    # A bare number is in nearly every date, so it must stand alone, as in "Van 2".
    return word in (text.split() if word.isdecimal() else text)


def rows_in(config: Config, period: Period, search: str) -> Iterator[Row]:
    site, (since, until) = config.site, period.span(config.site.zone)
    drivers = Drivers(site.state_dir, config.drivers)
    rows = session_rows(site.state_dir, site.zone, drivers, since=since, until=until)
    return matching(rows, search)


def as_csv(
    config: Config, period: Period, search: str, by: By | None, *, decimal_comma: bool
) -> str:
    """The sums, or with no `by` the sessions."""
    rows = rows_in(config, period, search)
    if by is None:
        local = spreadsheet.with_wall_times(rows, TIME_COLUMNS)
        return spreadsheet.csv_file(local, COLUMNS, decimal_comma=decimal_comma)
    sums = Sums(by, config.site, rows)
    return spreadsheet.csv_file(sums.rows(), sums.columns, decimal_comma=decimal_comma)


def report(config: Config, period: Period, search: str, before_id: int | None) -> Row:
    """In one pass: the sums, and the newest sessions that came before `before_id`."""
    by = By.DAY if period.month else By.MONTH
    total, parts, drivers = (Sums(each, config.site) for each in (None, by, By.DRIVER))
    newest: deque[Row] = deque(maxlen=LISTED + 1)
    for row in rows_in(config, period, search):
        for sums in (total, parts, drivers):
            sums.add(row)
        if before_id is None or row["id"] < before_id:
            newest.appendleft(row)
    return {
        "period": str(period),
        "by": by.value,
        "axis": period.parts(),
        "totals": total.rows(),
        "parts": parts.rows(),
        "drivers": drivers.rows(),
        "sessions": list(newest)[:LISTED],
        "has_older": len(newest) > LISTED,
    }

"""What each column of a price table holds, by its heading and its cells."""

import re
from dataclasses import dataclass
from enum import Enum, auto

from controller.config.price_unit import price_unit
from controller.tariffs.publishers import Habits, habits_of
from controller.textfile import cells
from controller.textfile.tables import Row, Table, words

_START = re.compile(r"\b(start\w*|from|von|ab|anfang|beginn?|debut|fra|van)\b")
_END = re.compile(r"\b(end|ends|ende|to|until|till?|bis|fin|tot)\b")
_TIME = re.compile(r"\b(date\w*|time\w*|datum|zeit\w*|uhrzeit|mtu|period|interval|unix|epoch)\b")
_OTHER_TIME = re.compile(r"\b(update\w*|created|published|intraday)\b")
_PRICE = re.compile(r"price|preis|pris|prix|prijs|precio|hinta|\b(rate|value|tariff)\b")
_NOT_A_PRICE = re.compile(r"\b(volume|consumption|verbrauch|exchange rate)\b")
_LABEL = re.compile(
    r"(price |map |bidding )?(area|zone|region)( (display )?name| (type )?code)?"
    r"|map code|payment method|contract( type)?|price series"
)
# After a date, "10:00-11:00" is a time and its offset from UTC, so there a range needs spaces.
_RANGE = re.compile(r" (?:-|\u2013|to|bis) |\u2013|(?<=^\d\d:\d\d)-|(?<=^\d:\d\d)-|(?<=Z)/")
_SAMPLE_CELLS = 20


class Kind(Enum):
    MOMENT = auto()
    DATE = auto()
    TIME = auto()


class RowError(ValueError):
    def __init__(self, index: int, problem: str) -> None:
        super().__init__(problem)
        self.index = index


@dataclass(frozen=True, kw_only=True)
class Layout:
    """Columns, by their place. A range, as in `12:00 - 13:00`, is in the start's column."""

    titles: Row
    has_header: bool = True
    date: int | None = None
    """For times of day that stand apart from their date."""
    start: int
    end: int | None = None
    prices: tuple[int, ...]
    others: tuple[int, ...] = ()
    """They hold prices only if the configuration says so."""
    units: tuple[int, ...] = ()
    labels: tuple[int, ...] = ()
    """Each of their values has prices of its own."""
    sequence: int | None = None
    resolution: int | None = None

    @property
    def habits(self) -> Habits:
        return habits_of(self.titles)


def cell(row: Row, at: int | None) -> str:
    return row[at] if at is not None and at < len(row) else ""


def split_range(text: str) -> tuple[str, str]:
    start, *end = _RANGE.split(text, maxsplit=1)
    return start, "".join(end)


def recognise(table: Table, column_is_named: bool) -> Layout | None:
    """None unless it has a time and something that may be a price."""
    if _is_agile_history(table.header):
        titles = ["start", "local time", "region code", "region", "price (p/kWh)"]
        return Layout(titles=titles, has_header=False, start=0, prices=(4,), labels=(3,))
    if any(_kind(title, numbers_count=False) for title in table.header):
        return None
    names = [words(title) for title in table.header]
    kinds = {at: kind for at, name in enumerate(names) if (kind := _column_kind(table, at, name))}
    times = _time_columns(
        {at: k for at, k in kinds.items() if not _OTHER_TIME.search(names[at])}, names
    )
    if times is None:
        return None
    free = [at for at, title in enumerate(table.header) if title and at not in kinds]
    units = [at for at in free if names[at] in ("currency", "unit", "wahrung", "einheit")]
    labels = [at for at in free if _LABEL.fullmatch(names[at])]
    sequence, resolution = (
        next((at for at in free if re.fullmatch(rf"{word}( code)?", names[at])), None)
        for word in ("sequence", "resolution")
    )
    free = [at for at in free if at not in (*units, *labels, sequence, resolution)]
    usual = habits_of(table.header).price
    prices = [at for at in free if names[at] == usual] or [
        at for at in free if _names_a_price(table.header[at], names[at])
    ]
    if table.is_document:
        # What is nested beside a price is its parts.
        prices = [at for at in prices if "." not in table.header[at]] or prices
    if not prices and not (column_is_named and free):
        return None
    return Layout(
        titles=table.header,
        date=times[0],
        start=times[1],
        end=times[2],
        prices=tuple(prices),
        others=tuple(at for at in free if at not in prices),
        units=tuple(units),
        labels=tuple(labels),
        sequence=sequence,
        resolution=resolution,
    )


def _is_agile_history(row: Row) -> bool:
    """Agile's rates are archived with no heading: UTC, local time, region twice, pence."""
    is_shaped = len(row) == 5 and cells.is_time_alone(row[1]) and re.fullmatch("[A-P]", row[2])
    return bool(is_shaped) and _kind(row[0], numbers_count=False) is Kind.MOMENT


def _names_a_price(title: str, name: str) -> bool:
    unit = price_unit(title)
    is_per_energy = unit.kwh and (unit.currencies or re.search(r"/|\bper\b", title))
    return bool(is_per_energy or _PRICE.search(name)) and not _NOT_A_PRICE.search(name)


def _time_columns(
    kinds: dict[int, Kind], names: list[str]
) -> tuple[int | None, int, int | None] | None:
    """The columns of the date, if it stands apart, the start and the end."""

    def best(*wanted: Kind, end: bool) -> int | None:
        found = [
            at
            for at, kind in kinds.items()
            if kind in wanted
            and bool(_END.search(names[at]) and not _START.search(names[at])) == end
        ]
        # Of the same moment in two zones, UTC is the one that no clock change confuses.
        return min(
            found,
            key=lambda at: ("utc" not in names[at], not _START.search(names[at])),
            default=None,
        )

    date, time = best(Kind.DATE, end=False), best(Kind.TIME, end=False)
    if date is not None and time is not None:
        return date, time, best(Kind.TIME, end=True)
    start = best(Kind.MOMENT, end=False)
    start = date if start is None else start
    return None if start is None else (None, start, best(*Kind, end=True))


def _column_kind(table: Table, at: int, name: str) -> Kind | None:
    is_named = any(pattern.search(name) for pattern in (_START, _END, _TIME))
    sample = [text for row in table.rows if (text := cell(row, at))][:_SAMPLE_CELLS]
    found = {_kind(text, numbers_count=is_named and not _PRICE.search(name)) for text in sample}
    # An end that cannot be read is an error to report, and not a column to pass over.
    otherwise = Kind.MOMENT if _END.fullmatch(name) else None
    return next((kind for kind in Kind if kind in found), otherwise)


def _kind(text: str, *, numbers_count: bool) -> Kind | None:
    """A price can look like a spreadsheet's day number, so that needs a heading to back it."""
    text = split_range(text)[0]
    if cells.is_time_alone(text):
        return Kind.TIME
    if not numbers_count and re.fullmatch(r"[\d]+([.,]\d+)?", text):
        return None
    if (moment := cells.any_moment(text)) is None:
        return None
    # A workbook gives each date a time, which is midnight.
    return Kind.MOMENT if moment.hour or moment.minute else Kind.DATE

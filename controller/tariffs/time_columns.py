"""Which columns of a price table tell its times, and how."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC
from enum import Enum, auto
from itertools import pairwise

from controller.textfile import cells, zones
from controller.textfile.tables import Table

START = re.compile(r"\b((interval)?start\w*|from|von|ab|anfang|begin\w*|debut|fra|van|hb)\b")
_END = re.compile(
    r"\b((interval)?end(s|e|ing|time|date|zeit)?|to|until|till?|bis|fin|tot|he|einde?|slutt?|hasta)\b"
)
_TIME = re.compile(
    r"\b(date\w*|time\w*|datum|zeit\w*|uhrzeit|mtu|period|interval|unix|epoch|utc|ts)\b"
)
_DAY = re.compile(r"\b(day|dia|data|dato|fecha|tag|jour|dt)\b")
_OTHER_TIME = re.compile(
    r"\b(update\w*|created|publi[sc]\w*|modified|retrieved|fetched|intraday)\b"
)
HOUR = re.compile(r"\b(hours?|hr|he|hb|horas?|heures?|stunden?|uur|ora|timme|time|godzina)\b")
_PERIOD = re.compile(r"\b(period[eo]?|interval|quarter|mtu|isp|minute)\b")
HOUR_RANGE = re.compile(r"(\d\d?) ?h? ?[-\u2013] ?(\d\d?) ?h?")
COUNT = re.compile(r"H?(\d{1,3})(?:[AaBb*]|\.0|Q([1-4]))?")
# After a date, "10:00-11:00" is a time and its offset from UTC, so there a range needs spaces.
_RANGE = re.compile(r" (?:-|\u2013|to|bis) |\u2013|(?<=^\d\d:\d\d)-|(?<=^\d:\d\d)-|(?<=Z)/")
_SAMPLE_CELLS = 20
_FEWEST_HOURS = 23


class Kind(Enum):
    MOMENT = auto()
    DATE = auto()
    TIME = auto()
    COUNT = auto()
    """The number of an hour or another period in its day, or hours such as `00-01`."""


@dataclass(frozen=True, kw_only=True)
class Times:
    """Columns, by their place. A range, as in `12:00 - 13:00`, is in `stamp`."""

    stamp: int
    names_end: bool = False
    """By its heading, `stamp` is each row's end."""
    is_counted: bool = False
    part: int | None = None
    """It counts the quarters or other parts of a counted hour."""
    date: int | None = None
    """For times of day that stand apart from their date."""
    end: int | None = None
    zone: int | None = None
    end_zone: int | None = None
    rivals: tuple[int, ...] = ()
    """They have as good a claim to be `stamp`."""


def split_range(text: str) -> tuple[str, str]:
    start, *end = _RANGE.split(text, maxsplit=1)
    return start, "".join(end)


def kind(text: str, *, numbers_count: bool) -> Kind | None:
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


def column_kind(table: Table, at: int, name: str, is_price: bool) -> Kind | None:
    is_named = any(pattern.search(name) for pattern in (START, _END, _TIME, HOUR))
    is_named = (is_named or bool(_DAY.search(name))) and not is_price
    sample = table.sample(at, _SAMPLE_CELLS)
    found = {kind(text, numbers_count=is_named) for text in sample}
    counts = [HOUR_RANGE.fullmatch(text) or COUNT.fullmatch(text) for text in sample]
    is_counter = HOUR.search(name) or _PERIOD.search(name)
    if is_counter and not is_price and sum(map(bool, counts)) * 2 > len(counts):
        found.add(Kind.COUNT)
    # An end that cannot be read is an error to report, and not a column to pass over.
    otherwise = Kind.MOMENT if _END.fullmatch(name) and table.rows else None
    return next((kind for kind in Kind if kind in found), otherwise)


def counter(table: Table, date: int, among: Iterable[int]) -> int | None:
    """Under any heading, a column that counts up through a day's rows numbers its periods."""
    if len(set(table.sample(date, _FEWEST_HOURS))) > 1:
        return None
    runs = [[str(first + n) for n in range(_FEWEST_HOURS)] for first in (0, 1)]
    counting = (at for at in among if table.sample(at, _FEWEST_HOURS) in runs)
    # A row's own number does not start again on the next day.
    return min(counting, key=lambda at: len(set(table.sample(at, 200))), default=None)


def with_zones(times: Times, names: list[str], zoned: list[int]) -> Times:
    """At a clock change, a row starts in one zone and ends in another."""
    ends = [at for at in zoned if _END.search(names[at])]
    starts = [at for at in zoned if at not in ends]
    own = ends + starts if times.names_end else starts + ends
    return replace(times, zone=next(iter(own), None), end_zone=next(iter(ends + own), None))


def choose(
    table: Table, kinds: dict[int, Kind], names: list[str], named: Sequence[int]
) -> Times | None:
    """`named` are those that the configuration asks for."""
    closing = _ends_of_ranges(table, kinds, names)

    def is_end(at: int) -> bool:
        return at in closing or (bool(_END.search(names[at])) and not START.search(names[at]))

    def is_exact(at: int) -> bool:
        heading = zones.of_heading(table.header[at], UTC)
        has_own = any(map(cells.has_own_zone, table.sample(at, 1)))
        return has_own or bool(heading and heading.zone is UTC)

    def rank(at: int) -> tuple[bool, ...]:
        is_constant = len(table.rows) > 1 and len(set(table.sample(at))) == 1
        # Of the same moment in two zones, UTC is the one that no clock change confuses.
        return at not in named, is_constant, not is_exact(at), not START.search(names[at])

    def best(*wanted: Kind, end: bool | None = False) -> list[int]:
        found = [
            at
            for at, kind in kinds.items()
            if kind in wanted
            and end in (None, is_end(at))
            and (at in named or not _OTHER_TIME.search(names[at]))
        ]
        return sorted(found, key=rank)

    date, moments = next(iter(best(Kind.DATE)), None), best(Kind.MOMENT)
    is_dated = date is not None and len(best(Kind.TIME)) == 1
    if closing and not (moments or is_dated) and (ends := best(Kind.MOMENT, end=True)):
        return Times(stamp=ends[0], names_end=True)
    if date is not None and (times := best(Kind.TIME)):
        end = next(iter(best(Kind.TIME, end=True)), None)
        # The date may be local beside a time in UTC, or the other way round.
        stamp = min(times, key=lambda at: _runs_over_midnight(table, date, at))
        return Times(date=date, stamp=stamp, end=end)
    end = next(iter(best(Kind.MOMENT, Kind.DATE, Kind.TIME, end=True)), None)
    if moments:
        # Beside an exact end, a time that says nothing of itself may be that end in local time.
        is_vague = all(rank(moments[0])[2:]) and moments[0] not in named
        if is_vague and end is not None and kinds[end] is Kind.MOMENT and is_exact(end):
            return Times(stamp=end, names_end=True)
        rivals = tuple(at for at in moments[1:] if rank(at) == rank(moments[0]))
        return Times(stamp=moments[0], end=end, rivals=rivals)
    if date is not None and (counts := best(Kind.COUNT, end=None)):
        stamp, *parts = sorted(counts, key=lambda at: not HOUR.search(names[at]))
        part = next((at for at in parts if _PERIOD.search(names[at])), None)
        return Times(date=date, stamp=stamp, names_end=is_end(stamp), is_counted=True, part=part)
    if end is not None and kinds[end] is Kind.TIME:
        return None if date is None else Times(date=date, stamp=end, names_end=True)
    # A date beside several ends is their day, and not their start.
    has_parts = date is not None and len(set(table.sample(date))) < len(table.sample(date))
    if end is not None and kinds[end] is Kind.MOMENT and (date is None or has_parts):
        return Times(stamp=end, names_end=True)
    return None if date is None else Times(stamp=date, end=end)


def _runs_over_midnight(table: Table, date: int, at: int) -> bool:
    pairs = pairwise((row[date], row[at]) for row in table.rows if len(row) > max(date, at))
    return any(a[0] == b[0] and a[1][:2] == "23" and b[1][:2] in ("00", "0:") for a, b in pairs)


def _ends_of_ranges(table: Table, kinds: dict[int, Kind], names: list[str]) -> set[int]:
    """The moments that are at 00:15 where another column has `00:00 - 00:15`."""

    def clocks(texts: Iterable[str]) -> list[str]:
        found = (re.search(r"(\d\d?):(\d\d)", text) for text in texts)
        return [f"{int(match[1]) % 24}:{match[2]}" if match else "" for match in found]

    def zone(at: int) -> zones.Named | None:
        return zones.of_heading(table.header[at], UTC)

    samples = {at: table.sample(at, _SAMPLE_CELLS) for at in kinds}
    ranges = (at for at in kinds if kinds[at] is Kind.TIME)
    ends = [(zone(at), clocks(split_range(text)[1] for text in samples[at])) for at in ranges]
    moments = (at for at in kinds if kinds[at] is Kind.MOMENT and not START.search(names[at]))
    return {at for at in moments if all(own := clocks(samples[at])) and (zone(at), own) in ends}

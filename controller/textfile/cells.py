"""Times and numbers in a table's cells. What could be read two ways is refused."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from enum import StrEnum
from functools import lru_cache

from dateutil import parser


class DateOrder(StrEnum):
    DAY_FIRST = "day-first"
    MONTH_FIRST = "month-first"
    SWAPPED = "swapped"
    """Year first, with day and month exchanged wherever the day is 12 or less."""


_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.])(\d{1,2})\2(\d{1,4})(?:$|[ T,]+(.*))")
_TIME = re.compile(
    r"(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?([AP]M)? ?([A-Z]{1,4})? ?([+-][\d:]+)?"
)
_SPELT_DATE = re.compile(r"([A-Za-z]{3,9}\.? \d{1,2},? \d{4}),? (\d{1,2}:\d\d(?: ?[AP]M)?)")
_EPOCH = re.compile(r"\d{10}(\.\d+)?|\d{13}")
_SPREADSHEET_DAYS = re.compile(r"[3-7]\d{4}([.,]\d+)?")
# Only names that mean one offset wherever they are used.
_ZONE_HOURS = {
    **{"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3},
    **{"EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
}


def numeric_date(cell: str) -> tuple[str, str, str] | None:
    match = _NUMERIC_DATE.fullmatch(cell)
    return (match[1], match[3], match[4]) if match else None


def is_time_alone(cell: str) -> bool:
    return _TIME.fullmatch(cell.upper()) is not None


def date_order(cells: Iterable[str]) -> DateOrder | None:
    """The order that dates ending in the year show, or None if they show none or both."""
    dates = [m for cell in cells if (m := _NUMERIC_DATE.fullmatch(cell)) and len(m[1]) <= 2]
    month_first = any(int(match[3]) > 12 for match in dates)
    # Dates with points are day first everywhere.
    day_first = any(int(m[1]) > 12 or (m[2] == "." and not month_first) for m in dates)
    if dates and day_first == month_first:
        return None
    return DateOrder.MONTH_FIRST if month_first else DateOrder.DAY_FIRST


def moment(cell: str, zone: tzinfo, order: DateOrder, clock: str | None = None) -> datetime:
    """In the offset that the cell gives, or else in `zone`. `clock` is a time of day kept apart."""
    try:
        day, of_day = _parse(cell, order, zone)
        of_day = of_day if clock is None else _time_of_day(clock)
        if of_day is None or not 1990 <= day.year <= 2200:
            raise ValueError(cell)
    except (ValueError, OverflowError):
        text = f"{cell} {clock or ''}".strip()[:40]
        raise ValueError(f'"{text}" is not a date and time such as 2030-01-07 17:00') from None
    return datetime.combine(day, of_day, of_day.tzinfo or zone)


def any_moment(cell: str) -> datetime | None:
    """Some reading of it, to tell what a column holds. A date alone is its midnight."""
    for order in (DateOrder.DAY_FIRST, DateOrder.MONTH_FIRST):
        for clock in (None, "00:00"):
            with suppress(ValueError):
                return moment(cell, UTC, order, clock)
    return None


def _parse(cell: str, order: DateOrder, zone: tzinfo) -> tuple[date, time | None]:
    if match := _NUMERIC_DATE.fullmatch(cell):
        first, second, third = int(match[1]), int(match[3]), int(match[4])
        if len(match[1]) == 4:
            year, month, day = first, second, third
            if order is DateOrder.SWAPPED and day <= 12:
                month, day = day, month
        else:
            year = third + 2000 * (len(match[4]) == 2)
            month, day = (first, second) if order is DateOrder.MONTH_FIRST else (second, first)
        return date(year, month, day), _time_of_day(match[5]) if match[5] else None
    if match := _SPELT_DATE.fullmatch(cell):
        # Apart, so that the slow parser runs once a day and not once a row.
        return _spelt_out(match[1])[0], _time_of_day(match[2])
    if _SPREADSHEET_DAYS.fullmatch(cell) and cell.isdecimal():
        return date(1899, 12, 30) + timedelta(days=int(cell)), None
    if _EPOCH.fullmatch(cell):
        whole = datetime.fromtimestamp(int(cell[:10]), zone)
    elif _SPREADSHEET_DAYS.fullmatch(cell):
        seconds = round(float(cell.replace(",", ".")) * 86_400)
        whole = datetime(1899, 12, 30, tzinfo=zone) + timedelta(seconds=seconds)
    elif re.search(r"[A-Za-z]{3}|^\d{8}T", cell) and len(cell) < 64:
        return _spelt_out(cell)
    else:
        raise ValueError(cell)
    return whole.date(), whole.timetz()


@lru_cache(maxsize=64)
def _spelt_out(cell: str) -> tuple[date, time | None]:
    # dateutil fills in what is missing. Two different fillings show whether anything was.
    one, other = (
        parser.parse(cell, default=datetime(2000 + n, n, n, n), tzinfos=_named_zone)  # noqa: DTZ001
        for n in (1, 3)
    )
    if one.date() != other.date():
        raise ValueError(cell)
    return one.date(), one.timetz() if one == other else None


def _named_zone(name: str | None, offset_s: int | None) -> tzinfo | None:
    if offset_s is not None:
        return timezone(timedelta(seconds=offset_s))
    if name and name not in _ZONE_HOURS:
        raise ValueError(name)
    return timezone(timedelta(hours=_ZONE_HOURS[name])) if name else None


def _time_of_day(text: str) -> time:
    match = _TIME.fullmatch(text.upper())
    if match is None:
        raise ValueError(text)
    hour, minute, second, half, name, offset = match.groups()
    hours = int(hour) % 12 + 12 * (half == "PM") if half else int(hour)
    zone = _named_zone(name, None)
    if offset and zone in (None, UTC):
        zone = time.fromisoformat(f"00:00{offset if len(offset) > 2 else '0'.join(offset)}").tzinfo
    return time(hours, int(minute), int(second or 0), tzinfo=zone)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that some cell shows to be the decimal one, since it cannot group thousands."""
    shown = {
        match[1]
        for cell in cells
        if (match := re.search(r"([.,])\d+$", cell))
        and not re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{match[1]}\d{{3}})+", cell)
    }
    return "," if "," in shown else "." if shown else None


def quantity(cell: str, mark: str | None) -> float:
    plain = re.sub(r"(?<=\d)[ '\u2019](?=\d{3}\b)", "", cell)
    grouping = "." if mark == "," else ","
    is_grouped = re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{grouping}\d{{3}})+([.,]\d+)?", plain)
    if is_grouped and mark:
        plain = plain.replace(grouping, "")
    if "," in plain and mark != ",":
        raise ValueError(f'"{cell[:40]}" could be read two ways; write it with a decimal point')
    try:
        value = float(plain.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f'"{cell[:40]}" is not a number')
    return value


def duration_s(cell: str, unit_s: float | None, mark: str | None) -> float:
    if match := re.fullmatch(r"(\d+):([0-5]\d)(?::([0-5]\d))?", cell):
        return int(match[1]) * 3600 + int(match[2]) * 60 + int(match[3] or 0)
    if unit_s is None:
        raise ValueError(f'the duration "{cell[:40]}" has no unit in its column\'s name')
    return quantity(cell, mark) * unit_s

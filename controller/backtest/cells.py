"""Times and numbers in a log's cells. What could be read two ways is refused."""

import math
import re
from collections.abc import Iterable
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from zoneinfo import ZoneInfo

_CLOCK = r"(?:[ T,]+(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*([AP]M)?\s*(Z|UTC|GMT|[+-][\d:]+)?)"
_DATE_TIME = re.compile(rf"(\d{{1,4}})([-/.])(\d{{1,2}})\2(\d{{1,4}}){_CLOCK}", re.IGNORECASE)


class AmbiguousDatesError(ValueError):
    pass


def is_day_first(cells: Iterable[str]) -> bool:
    """The order of day and month in a column whose dates end in the year."""
    dates = [m for cell in cells if (m := _DATE_TIME.fullmatch(cell)) and len(m[1]) <= 2]
    day_first = any(int(match[1]) > 12 or match[2] == "." for match in dates)
    month_first = any(int(match[3]) > 12 for match in dates)
    if dates and day_first == month_first:
        raise AmbiguousDatesError(dates[0][0])
    return day_first


def moment(cell: str, zone: ZoneInfo, day_first: bool) -> datetime:
    """In the offset that the cell gives, or in `zone` if it gives none."""
    try:
        parsed = _parse(cell, day_first)
        if not 1990 <= parsed.year <= 2200:
            raise ValueError(cell)
    except (ValueError, OverflowError):
        raise ValueError(f'"{cell[:40]}" is not a date and time such as 2030-01-07 17:00') from None
    return parsed if parsed.tzinfo else parsed.replace(tzinfo=zone)


def _parse(cell: str, day_first: bool) -> datetime:
    match = _DATE_TIME.fullmatch(cell)
    if match is None:
        return parsedate_to_datetime(cell)
    first, _, second, third, hour, minute, seconds, half, offset = match.groups()
    if len(first) == 4:
        year, month, day = first, second, third
    elif len(third) == 4:
        year, month, day = (third, second, first) if day_first else (third, first, second)
    else:
        raise ValueError(cell)
    hours = int(hour) % 12 + 12 * (half.upper() == "PM") if half else int(hour)
    local = f"{year}-{month:0>2}-{day:0>2}T{hours:02}:{minute}:{seconds or '00'}"
    if offset and offset.isalpha():
        return datetime.fromisoformat(local).replace(tzinfo=UTC)
    return datetime.fromisoformat(local + (offset or ""))


def uses_decimal_commas(cells: Iterable[str]) -> bool:
    """True if some cell's comma cannot be a thousands separator."""
    return any(re.fullmatch(r"\d+,(\d{1,2}|\d{4,})|0,\d+", cell) for cell in cells)


def quantity(cell: str, decimal_commas: bool) -> float:
    if "," in cell and not decimal_commas:
        raise ValueError(f'"{cell[:40]}" could be read two ways; write it with a decimal point')
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f'"{cell[:40]}" is not a number')
    return value

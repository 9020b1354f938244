"""Dates and times in a table's cells. What could be read two ways is refused."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from enum import StrEnum
from functools import lru_cache

from controller.errors import InputError
from controller.textfile import zones
from controller.textfile.numbers import decimal_mark as decimal_mark
from controller.textfile.numbers import duration_s as duration_s
from controller.textfile.numbers import quantity as quantity

FIRST_YEAR, LAST_YEAR = 1990, 2200
_MAX_CHARS = 120


class DateOrder(StrEnum):
    DAY_FIRST = "day-first"
    MONTH_FIRST = "month-first"
    SWAPPED = "swapped"
    """Year first, with day and month exchanged wherever the day is 12 or less."""


class YearError(ValueError):
    pass


_BEFORE_A_TIME = r"[ T,_]+(?:(?:-|at|um|klo|kl\.?|à) )?"
_NUMERIC_DATE = re.compile(
    rf"(?:[^\W\d]{{2,10}}\.?,? )?(\d{{1,4}})([-/.]) ?(\d{{1,2}})\2 ?(\d{{1,4}})\.?"
    rf"(?:$|{_BEFORE_A_TIME}(.*))"
)
_HALF = r"[AaPp]\.? ?[Mm]\b\.?"
_TIME = re.compile(
    rf"(\d{{1,2}})(?::(\d\d)(?::(\d\d)(?:[.,]\d+)?)?|(?= ?{_HALF})) ?({_HALF}|Uhr\b|h$)? ?"
    rf"({zones.AFTER_A_TIME})"
)
_OTHER_TIME = re.compile(r"^(\d\d?)[.h](\d\d)(?:\.(\d\d))?(?![\d:])")
_SPELT = re.compile(rf"(.+?){_BEFORE_A_TIME}(\d\d?(?::\d\d| ?{_HALF}).*?)((?<![+-]) \d{{4}})?")
_COMPACT = re.compile(r"((?:19|2[01])\d\d)(\d\d)(\d\d)(?:[T ]?(\d\d):?(\d\d):?(\d\d)?(\D.*)?)?")
_EPOCH = re.compile(r"\d{10}(\.\d+)?|\d{13}(\.0)?")
_SPREADSHEET_DAYS = re.compile(r"[3-7]\d{4}([.,]\d+)?")
# How each month starts in English, and in the other languages of western Europe.
_MONTHS = (
    *("jan|ene|gen", "feb|fev", "mar|mrz|maa|mrt", "apr|avr|abr", "may|mai|mei|maj|mag"),
    *("jun|juin|giu", "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott|out", "nov"),
    "dec|dez|dic|des",
)
_FILLERS = ("st", "nd", "rd", "th", "er", "of", "de", "den")


def numeric_date(cell: str) -> tuple[str, str, str] | None:
    match = _NUMERIC_DATE.fullmatch(cell)
    return (match[1], match[3], match[4]) if match else None


def date_part(cell: str) -> str:
    """A numeric date without its time. The rows of a long file have few of these."""
    match = _NUMERIC_DATE.fullmatch(cell)
    return cell[: match.end(4)] if match else ""


def is_time_alone(cell: str) -> bool:
    return len(cell) < _MAX_CHARS and _TIME.fullmatch(cell) is not None


def date_order(cells: Iterable[str]) -> DateOrder | None:
    """The order that dates ending in the year show, or None if they show none or both."""
    dates = [m for cell in cells if (m := _NUMERIC_DATE.fullmatch(cell)) and len(m[1]) <= 2]
    short = [m for m in dates if len(m[4]) == 2 and m[2] != "."]
    if len({m[4] for m in short}) > 3 * len({m[1] for m in short}) + 3:
        example = short[0].string[:40]
        raise InputError(
            f'dates such as "{example}" seem to start with the year. Write it in full.'
        )
    month_first = any(int(match[3]) > 12 for match in dates)
    # Dates with points are day first everywhere.
    day_first = any(int(m[1]) > 12 or (m[2] == "." and not month_first) for m in dates)
    if dates and day_first == month_first:
        return None
    return DateOrder.MONTH_FIRST if month_first else DateOrder.DAY_FIRST


def moment(cell: str, zone: tzinfo, order: DateOrder, clock: str | None = None) -> datetime:
    """In the zone that the cell gives, or else in `zone`. `clock` is a time of day kept apart."""
    text = cell if clock is None else f"{cell} {clock}".strip()
    try:
        if len(text) > _MAX_CHARS:
            raise ValueError(cell)
        if clock is None and _EPOCH.fullmatch(cell):
            found = datetime.fromtimestamp(int(cell[:10]), zone)
        else:
            day, of_day = _parse(cell, order, zone)
            found = _at(day, of_day if clock is None else clock, zone)
        if not FIRST_YEAR <= found.year <= LAST_YEAR:
            raise YearError
    except YearError:
        problem = f"is out of the range {FIRST_YEAR} to {LAST_YEAR}"
        raise YearError(f'the year of "{text[:40]}" {problem}') from None
    except zones.ZoneError:
        raise
    except (ValueError, OverflowError):
        raise ValueError(f'"{text[:40]}" is not a date and time such as 2030-01-07 17:00') from None
    return found


def any_moment(cell: str) -> datetime | None:
    """Some reading of it, to tell what a column holds. A date alone is its midnight."""
    for order in (DateOrder.DAY_FIRST, DateOrder.MONTH_FIRST):
        for clock in (None, "00:00"):
            try:
                return moment(cell, UTC, order, clock)
            except (YearError, zones.ZoneError):
                # Its fault is worth a message, which a column that is passed over does not get.
                if ":" in cell:
                    return datetime(FIRST_YEAR, 1, 1, 12, tzinfo=UTC)
            except ValueError:
                continue
    return None


def has_own_zone(cell: str) -> bool:
    """Whether it is one instant wherever it is read."""
    order = date_order([cell]) or DateOrder.DAY_FIRST
    try:
        return moment(cell, UTC, order) == moment(cell, timezone(timedelta(hours=1)), order)
    except ValueError:
        return False


def _parse(cell: str, order: DateOrder, zone: tzinfo) -> tuple[date, str]:
    """The date, and the text of the time of day."""
    if match := _NUMERIC_DATE.fullmatch(cell):
        first, second, third = int(match[1]), int(match[3]), int(match[4])
        if len(match[1]) == 4:
            year, month, day = first, second, third
            if order is DateOrder.SWAPPED and day <= 12:
                month, day = day, month
        else:
            year = third + 2000 * (len(match[4]) == 2)
            month, day = (first, second) if order is DateOrder.MONTH_FIRST else (second, first)
        clock = match[5] or ""
        return date(year or 1, month, day), clock + ":00" * (len(clock) == 2 and clock.isdecimal())
    if _SPREADSHEET_DAYS.fullmatch(cell):
        seconds = round(float(cell.replace(",", ".")) * 86_400)
        whole = datetime(1899, 12, 30, tzinfo=zone) + timedelta(seconds=seconds)
        return whole.date(), "" if cell.isdecimal() else f"{whole:%T}"
    if _EPOCH.fullmatch(cell):
        return datetime.fromtimestamp(int(cell[:10]), zone).date(), ""
    if match := _COMPACT.fullmatch(cell):
        of_day = match[4] and f"{match[4]}:{match[5]}:{match[6] or '00'}{match[7] or ''}"
        return date(int(match[1]), int(match[2]), int(match[3])), of_day or ""
    if match := _SPELT.fullmatch(cell):
        # Apart, so that the slow parser runs once a day and not once a row.
        return _spelt_date(match[1] + (match[3] or "")), match[2]
    return _spelt_date(cell), ""


@lru_cache(maxsize=64)
def _spelt_date(text: str) -> date:
    plain = unicodedata.normalize("NFKD", text.lower()).encode("ascii", "ignore").decode()
    names = [name for name in re.findall("[a-z]+", plain) if name not in _FILLERS]
    numbers = re.findall(r"\d+", plain)
    # A weekday may come before the month, and "mar" is one in three languages.
    last = names[-1] if 0 < len(names) <= 2 else ""
    month = next((n for n, starts in enumerate(_MONTHS) if re.match(starts, last)), None)
    if month is None or len(numbers) != 2:
        raise ValueError(text)
    if any(len(number) == 4 and int(number) < FIRST_YEAR for number in numbers):
        raise YearError
    from dateutil import parser  # Few files need it, and the daemon would pay for it.

    return parser.parse(f"{numbers[0]} {_MONTHS[month][:3]} {numbers[1]}").date()


def _at(day: date, clock: str, zone: tzinfo) -> datetime:
    match = _TIME.fullmatch(clock) or _TIME.fullmatch(
        _OTHER_TIME.sub(lambda m: f"{m[1]}:{m[2]}:{m[3] or '00'}", clock)
    )
    if match is None:
        raise ValueError(clock)
    hour, minute, second = int(match[1]), int(match[2] or 0), int(match[3] or 0)
    if (half := (match[4] or " ")[0].upper()) in "AP" and hour < 24:
        hour = hour % 12 + 12 * (half == "P" or hour > 12)
    if match[5]:
        zone = zones.of_cell(match[5], zone)
    if (hour, minute, second) == (24, 0, 0):
        day, hour = day + timedelta(days=1), 0
    return datetime.combine(day, time(hour, minute, second), zone)

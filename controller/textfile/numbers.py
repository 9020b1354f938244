"""Numbers and durations in a table's cells. What could be read two ways is refused."""

import math
import re
from collections.abc import Iterable, Sequence
from enum import StrEnum, auto

_ENDS_IN_DECIMALS = re.compile(r"([.,])\d+$")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")
_PLAIN = re.compile(r"[-+]?(?:\d+|\d{1,3}(?:[ '.,]\d{3})+)[.,]\d+")
_AMOUNT = re.compile(rf"[€£$]? ?({_PLAIN.pattern}) ?(?:[€£$%]|k?Wh?|[A-Z]{{3}})?")
_SECONDS = {"d|days?|t|tage?|j": 86_400, "h|hrs?|hours?|std": 3600, "m|mins?|minutes?": 60}
_SECONDS |= {"s|secs?|seconds?|sek": 1}
_CLOCK_UNITS = {"d": 86_400, "h": 3600, "m": 60, "s": 1}


class DecimalMark(StrEnum):
    POINT = auto()
    COMMA = auto()

    @property
    def sign(self) -> str:
        return "." if self is DecimalMark.POINT else ","


class TwoWaysError(ValueError):
    """The caller knows the option that settles it."""


def shown_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell shows to be the decimal one, since it cannot group thousands."""
    return {
        match[1]
        for cell in cells
        if (match := _ENDS_IN_DECIMALS.search(cell[-60:])) and not _GROUPED.fullmatch(cell)
    }


def decimal_mark(cells: Iterable[str]) -> str | None:
    return column_mark(shown_marks(cells))


def column_mark(shown: set[str]) -> str | None:
    return "," if "," in shown else "." if shown else None


def file_mark(rows: Iterable[list[str]], separator: str | None) -> tuple[str | None, bool]:
    """The mark of all the numbers in a file, and whether they show it.

    Where none does, semicolons between the cells suggest that the comma was taken.
    """
    amounts = (_AMOUNT.fullmatch(cell) for row in rows for cell in row if len(cell) < 40)
    shown = shown_marks(match[1] for match in amounts if match)
    if len(shown) == 1:
        return shown.pop(), True
    # Coordinates and versions have points in any file, but nothing has a comma by chance.
    return ("," if shown or separator == ";" else None), False


def quantity(cell: str, mark: str | None) -> float:
    plain = cell
    if not cell.replace(".", "", 1).isdecimal() or mark == ",":
        plain = re.sub(r"(?<=\d)[ '\u2019](?=\d{3}\b)", "", cell)
        grouping = "." if mark == "," else ","
        if (match := _GROUPED.fullmatch(plain)) and match[2]:
            plain = plain.replace(match[1], "")  # No number has two decimal marks.
        elif mark and re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{grouping}\d{{3}})+([.,]\d+)?", plain):
            plain = plain.replace(grouping, "")
        if mark != "," and _PLAIN.fullmatch(plain) and "," in plain:
            raise TwoWaysError(f'"{cell[:40]}" could be read two ways')
    try:
        value = float(plain.replace(",", ".") if mark == "," else plain)
    except ValueError:
        value = math.nan
    if not math.isfinite(value) or "_" in plain:
        raise ValueError(f'"{cell[:40]}" is not a number')
    return value


def clock_units(title: str) -> list[int]:
    """The seconds in each part of a duration, where its heading shows them as "mm:ss" does."""
    shown = re.search(r"\b(d+:)?(h+:)?m+(:s+)?\b(?<=:\w\w)", title.lower())
    return [_CLOCK_UNITS[part[0]] for part in shown[0].split(":")] if shown else []


def duration_s(
    cell: str, unit_s: float | None, mark: str | None, units: Sequence[int] = ()
) -> float:
    if len(parts := cell.split(":", 4)) == len(units) and all(map(str.isdecimal, parts)):
        return sum(int(part[:9]) * unit for part, unit in zip(parts, units, strict=True))
    clock = r"(?:(\d{1,4})(?:\.| ?d | days?,? ))?(\d{1,6}):([0-5]\d)(?::([0-5]\d)(?:\.\d+)?)?"
    if match := re.fullmatch(clock, cell):
        days, hours, minutes, seconds = (int(part or 0) for part in match.groups())
        return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    if (spelt := _spelt_duration_s(cell)) is not None:
        return spelt
    if unit_s is None:
        raise ValueError(f'the duration "{cell[:40]}" has no unit in its column\'s name')
    return quantity(cell, mark) * unit_s


def _spelt_duration_s(cell: str) -> float | None:
    """As in "2h5m0s", "1 day 3 hrs" and "PT2H5M"."""
    text = re.sub(r"^p(\d+d)?t", r"\1", cell.lower()) if len(cell) < 60 else ""
    part = r"(\d+(?:[.,]\d+)?) ?([a-z]+)[., ]*"
    if not re.fullmatch(f"(?:{part})+", text):
        return None
    total_s = 0.0
    for number, unit in re.findall(part, text):
        unit_s = next((s for names, s in _SECONDS.items() if re.fullmatch(names, unit)), None)
        if unit_s is None:
            return None
        total_s += float(number.replace(",", ".")) * unit_s
    return total_s

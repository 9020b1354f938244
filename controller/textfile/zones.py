"""What a file says about the zone of its times: in a cell, a column, a heading or a title."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

# Only names that mean one offset wherever they are used. The site's own zone explains others.
_HOURS = {
    **{"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2},
    **{"MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "SAST": 2, "JST": 9, "KST": 9, "AWST": 8},
    **{"ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13, "HST": -10},
    **{"EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8},
}
# The winter name, the summer name, and names for whichever of the two is in force.
_REGIONS = {
    "Europe/Brussels": ("CET|MEZ", "CEST|MESZ", "(Central|W.) Europe(an)?( Standard)? Time"),
    "Europe/Helsinki": ("EET", "EEST", "Eastern European Time"),
    "Europe/Lisbon": ("WET", "WEST", "Western European Time"),
    "Europe/London": ("GMT Standard Time", "BST", "UK [Tt]ime"),
    "America/New_York": ("EST", "EDT", "EP?T|Eastern( Standard| Daylight| Prevailing)? Time"),
    "America/Chicago": ("CST", "CDT", "CP?T|Central( Standard| Daylight| Prevailing)? Time"),
    "America/Denver": ("MST", "MDT", "MP?T|Mountain( Standard| Daylight| Prevailing)? Time"),
    "America/Los_Angeles": ("PST", "PDT", "PP?T|Pacific( Standard| Daylight| Prevailing)? Time"),
}
_PLACE = r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc|US|Canada)/[\w/+-]+"
_OFFSET = r"([+\u2212-]) ?(\d{1,2})(?::?([0-5]\d))?(?::00)?"
AFTER_A_TIME = (
    rf"(?:[A-Za-z]{{1,5}} ?)?(?:[+\u2212-] ?\d[\d:]{{0,7}})? ?"
    rf"(?:[A-Z]{{2,5}}|[+-]\d{{2,4}}|\([^()]*\)|\[[^\[\]]*\]|{_PLACE}|[A-Za-z. ]+ Time)?"
)
"""The shape of all that may stand for a zone after a time of day."""
_COLUMN = re.compile(r"\b(time ?zone|tz|zeitzone|tijdzone|tidss?one|fuseau|horaria|utc offset)\b")
_STATEMENT = re.compile(
    r"(?:time ?zone|zeitzone|fuseau horaire|(?:times?|timestamps|zeiten)(?: \w+){0,2}? in)\b(.*)",
    re.IGNORECASE,
)


class ZoneError(ValueError):
    pass


class Named(NamedTuple):
    zone: tzinfo
    is_sure: bool
    """ "CET" alone mostly includes summer time, but not always."""


@lru_cache(maxsize=256)
def of_cell(text: str, home: tzinfo) -> tzinfo:
    """An offset means hours ahead of UTC, also after "GMT", where POSIX has it the other way."""
    bare = text.strip("()[] ")
    if place := _place(bare):
        return place
    if match := re.match(rf"(?:([A-Za-z]{{1,5}}) ?)?{_OFFSET}(?![\d:.])", bare):
        offset, name = _offset(*match.groups()[1:]), (match[1] or "Z").upper()
        if offset and (_HOURS.get(name) == 0 or _abbreviation(name, home) == offset):
            return offset
    elif found := _abbreviation(bare.upper(), home):
        return found
    elif re.fullmatch(r"1[0-4]|\d", bare):
        return timezone(timedelta(hours=int(bare)))
    elif bare.lower() == "local":
        return home
    for region, (*_, either) in _REGIONS.items():
        if re.fullmatch(either, bare):
            return ZoneInfo(region)
    raise ZoneError(f'the zone "{text[:40]}" is not known; write it as +01:00 or Europe/Berlin')


def in_zone_of_column(text: str, home: tzinfo, read: Callable[[tzinfo], datetime]) -> datetime:
    """`read` gives a cell's time in a zone, unless the cell has one of its own."""
    local = read(home)
    try:
        marked = read(of_cell(text, home))
    except ZoneError:
        if local != read(timezone(timedelta(minutes=1))):
            raise
        return local
    # Some exports write the summer's name beside local times all year. No clock runs so.
    summer = max(_seasons(home), key=lambda moment: moment.utcoffset() or timedelta())
    names = (summer.tzname(), local.tzname())
    return local if text == names[0] != names[1] else marked


def of_heading(title: str, home: tzinfo) -> Named | None:
    if (match := re.search(_PLACE, title)) and (place := _place(match[0])):
        return Named(place, True)
    spaced = re.sub("(?<=[a-z])(?=[A-Z])|(?<=UTC|GMT)(?=[A-Z][a-z])|_", " ", title)
    for region, (winter, summer, either) in _REGIONS.items():
        # In small letters, "est" and "et" are words, so only the longer European names count.
        text = spaced.upper() if winter[:3] in ("CET", "EET", "WET") else spaced
        if region.startswith("America") and not _is_american(home) and winter == "CST":
            continue
        if re.search(rf"\b({summer})\b", text) or re.search(rf"\b({either})\b", spaced):
            return Named(ZoneInfo(region), True)
        if re.search(rf"\b({winter})\b", text):
            is_own = any(re.fullmatch(winter, moment.tzname() or "") for moment in _seasons(home))
            return Named(home if is_own and text is spaced else ZoneInfo(region), False)
    if re.search(r"\bBST\b", spaced.upper()):
        return Named(ZoneInfo("Europe/London"), True)
    if match := re.search(rf"\b(?:UTC|GMT)\b(?: ?{_OFFSET})?", spaced.upper()):
        return Named((_offset(*match.groups()) if match[1] else None) or UTC, True)
    names = (_abbreviation(name, home) for name in re.findall(r"\b[A-Z]{2,3}[SD]T\b|JST", spaced))
    return next((Named(zone, False) for zone in names if zone), None)


def of_title(lines: Iterable[str], home: tzinfo) -> Named | None:
    """From a line above the table, such as "All times in UTC"."""
    said = (match[1] for line in lines if (match := _STATEMENT.search(line[:300])))
    return next(filter(None, (of_heading(text, home) for text in said)), None)


def is_column(name: str, sample: Sequence[str]) -> bool:
    """A heading of "zone" alone is as often a price area or a part of a car park."""
    if name in ("zone", "offset", "start zone", "end zone"):
        known = rf"{'|'.join(name for name in _HOURS if name[2:])}|{_PLACE}|[+-]\d\d:?\d\d"
        return bool(sample) and all(re.fullmatch(known, text) for text in sample)
    # ESIOS has times under "tz time".
    return bool(_COLUMN.search(name)) and not any(
        re.match(r"\d+[-/.:]\d+[-/.:]", t) for t in sample
    )


def _place(name: str) -> tzinfo | None:
    with suppress(ZoneInfoNotFoundError, ValueError, OSError):
        return ZoneInfo(name) if re.fullmatch(_PLACE, name) else None
    return None


def _offset(sign: str, hours: str, minutes: str | None) -> tzinfo | None:
    offset = timedelta(hours=int(hours), minutes=int(minutes or 0))
    return timezone(offset if sign == "+" else -offset) if int(hours) <= 14 else None


def _abbreviation(name: str, home: tzinfo) -> tzinfo | None:
    for moment in _seasons(home):
        if moment.tzname() == name:
            return timezone(moment.utcoffset() or timedelta())
    hours = _HOURS.get(name, {"CST": -6, "CDT": -5}.get(name) if _is_american(home) else None)
    return None if hours is None else timezone(timedelta(hours=hours))


def _seasons(home: tzinfo) -> list[datetime]:
    return [datetime(2025, month, 15, tzinfo=home) for month in (1, 7)]


def _is_american(home: tzinfo) -> bool:
    return str(home).startswith(("America/", "US/", "Canada/"))

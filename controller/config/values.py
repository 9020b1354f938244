"""The kinds of value that a configuration holds, each with the message for a wrong one."""

import re
from collections.abc import Iterable, Sequence
from datetime import time
from difflib import get_close_matches
from typing import Annotated, Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from controller.languages import LANGUAGES, language_of

MINUTES_A_DAY = 24 * 60
MAX_GRID_KW, MAX_GRID_A = 1_000_000, 100_000
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that names the nearest known word, if one is near."""
    by_lower = {name.lower(): name for name in sorted(known)}
    nearest = get_close_matches(word.lower(), by_lower, n=1)
    return f' Did you mean "{by_lower[nearest[0]]}"?' if nearest else ""


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number, not true or false")
    return value


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        hint = suggestion(name, available_timezones())
        raise ValueError(f'"{name}" is not a time zone such as "Europe/Berlin".{hint}') from None
    return name


def _currency(code: str) -> str:
    if not re.fullmatch("[A-Za-z]{3}", code):
        raise ValueError(f'"{code}" is not a three-letter code such as "EUR"')
    return code.upper()


def _language(tag: str) -> str:
    if language := language_of(tag):
        return language
    raise ValueError(f'"{tag[:20]}" is not one of {", ".join(LANGUAGES)}')


def _name(text: str) -> str:
    if not text or text != text.strip() or not text.isprintable() or len(text) > 64:
        raise ValueError("should be 1 to 64 printable characters, with no space at either end")
    return text


def _label(text: str) -> str:
    """For people to read, so any space will do, and so will the joiners in scripts and emoji."""
    label = " ".join(text.split())
    _name(label.replace("\u200c", "").replace("\u200d", ""))
    return label


def _minute_of_day(value: Any) -> int:
    text = value.isoformat() if isinstance(value, time) else str(value).strip()
    match = re.fullmatch(r"(\d{1,2}):([0-5]\d)(?::00)?", text)
    if not match or (minute := int(match[1]) * 60 + int(match[2])) > MINUTES_A_DAY:
        raise ValueError(f'"{value}" is not a time of day. Write it as "18:00"')
    return minute


def _position(value: Any, names: Sequence[str]) -> int:
    text = str(value).strip().lower()
    for position, name in enumerate(names):
        if len(text) >= 3 and name.startswith(text):
            return position
    raise ValueError(f'"{value}" is not one of {", ".join(name[:3] for name in names)}')


def _weekday(value: Any) -> int:
    # Numbers are refused: people count the week from Sunday or Monday, and from 0 or 1.
    return _position(value, WEEKDAYS)


def _month(value: Any) -> int:
    return value if type(value) is int and 1 <= value <= 12 else _position(value, MONTHS) + 1


Number = Annotated[float, BeforeValidator(_not_boolean)]
Count = Annotated[int, BeforeValidator(_not_boolean)]
Positive = Annotated[Number, Field(gt=0, le=1e6)]
Price = Annotated[Number, Field(ge=-1e6, le=1e6)]
Amps = Annotated[Number, Field(ge=0.1, le=1000)]
CircuitAmps = Annotated[Number, Field(ge=1, le=100_000)]
Kilowatts = Annotated[Number, Field(ge=0.1, le=1e6)]
Port = Annotated[Count, Field(ge=1, le=65535)]
Name = Annotated[str, AfterValidator(_name)]
Label = Annotated[str, AfterValidator(_label)]
ZoneName = Annotated[str, AfterValidator(_zone)]
Currency = Annotated[str, AfterValidator(_currency)]
Language = Annotated[str, AfterValidator(_language)]
MinuteOfDay = Annotated[int, BeforeValidator(_minute_of_day)]
Weekday = Annotated[int, BeforeValidator(_weekday)]
Month = Annotated[int, BeforeValidator(_month)]

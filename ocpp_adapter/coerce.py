"""Values as chargers really send them. What is not unambiguous becomes None."""

import re
from datetime import UTC, datetime, tzinfo
from typing import Any

from ocpp_adapter.frames import Payload

MAX_TEXT_LENGTH = 256
_LARGEST = 1e15
_NUMBER_TYPES = (str, int, float)
_DECIMAL_COMMA = re.compile(r"-?\d+,(\d{1,2}|\d{4,})")
_YEAR_3000 = 32_503_680_000


def number(value: Any) -> float | None:
    if type(value) not in _NUMBER_TYPES:
        return None
    try:
        result = float(value)
    except (ValueError, OverflowError):
        if not isinstance(value, str) or not _DECIMAL_COMMA.fullmatch(value):
            return None
        result = float(value.replace(",", "."))
    return result if -_LARGEST < result < _LARGEST else None


def positive(value: Any) -> float | None:
    result = number(value)
    return result if result is not None and result > 0 else None


def integer(value: Any) -> int | None:
    if type(value) is int:
        return value if -_LARGEST < value < _LARGEST else None
    result = number(value)
    return int(result) if result is not None and result.is_integer() else None


def count(value: Any) -> int | None:
    """A whole number above 0."""
    result = integer(value)
    return result if result is not None and result > 0 else None


def text(value: Any, limit: int = MAX_TEXT_LENGTH) -> str | None:
    if type(value) not in (str, int):
        return None
    # JSON can carry half a surrogate pair, which nothing downstream can encode.
    return str(value)[:limit].encode(errors="replace").decode().strip(" \t\r\n\0")


def setting(value: Any) -> str | None:
    """A setting's value, which should be text even where it is a truth value."""
    return str(value).lower() if isinstance(value, bool) else text(value)


def word(value: Any) -> str:
    """An enumeration's member, for comparing in lower case."""
    return value.strip().lower() if isinstance(value, str) else ""


def table(value: Any) -> Payload:
    return value if isinstance(value, dict) else {}


def tables(value: Any) -> list[Payload]:
    """The objects in an array, or a lone object in place of the array."""
    return [item for item in (value if isinstance(value, list) else [value]) if type(item) is dict]


def timestamp(value: Any, zone: tzinfo) -> float | None:
    """A time with no offset is read in `zone`."""
    if not isinstance(value, str):
        return None
    try:
        moment = datetime.fromisoformat(value.strip().upper())
        seconds = (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()
    except (ValueError, OverflowError):
        return None
    return seconds if 0 <= seconds < _YEAR_3000 else None


def utc_text(seconds: float) -> str:
    """UTC with a Z and whole seconds: the one spelling that every charger reads."""
    return datetime.fromtimestamp(int(seconds), UTC).strftime("%Y-%m-%dT%H:%M:%SZ")

"""Passwords and tokens that were copied from a manual and never replaced."""

import re
from collections.abc import Iterator

from pydantic import BaseModel, SecretStr

_STAND_INS = r"[\W_]+|x+|<.*>|(your|my)?[-_ ]?(password|secret|token)([-_ ]?here)?|todo|admin"
_CHANGE_ME = r"(change|replace)[-_ ]?(me|this|it)"
_OF_A_CHARGER = re.compile(f"{_STAND_INS}|{_CHANGE_ME}", re.IGNORECASE)
# The example sites' chargers have "change-me-..." passwords, so that they run as they are.
_OF_ANY_OTHER = re.compile(f"{_STAND_INS}|{_CHANGE_ME}.*", re.IGNORECASE)


def placeholder_keys(section: BaseModel, prefix: str = "") -> Iterator[str]:
    """Each secret that is a placeholder, by its key, as in `chargers[2].password`."""
    pattern = _OF_A_CHARGER if prefix.startswith("chargers[") else _OF_ANY_OTHER
    for name, value in section:
        is_list = isinstance(value, tuple)
        for number, entry in enumerate(value if is_list else [value], start=1):
            if not isinstance(entry, BaseModel | SecretStr):
                continue
            key = f"{prefix}{name}[{number}]" if is_list else f"{prefix}{name}"
            if isinstance(entry, BaseModel):
                yield from placeholder_keys(entry, f"{key}.")
            elif (text := entry.get_secret_value()) and pattern.fullmatch(text.strip() or text):
                yield key

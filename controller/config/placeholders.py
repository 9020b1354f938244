"""Passwords and tokens that were copied from a manual and never replaced."""

import re
from collections.abc import Iterator
from functools import cache
from typing import get_args

from pydantic import BaseModel, SecretStr

from controller.config.web import WebConfig

_STAND_INS = r"[\W_]+|x+|<.*>|(your|my)?[-_ ]?(password|secret|token)([-_ ]?here)?|todo|admin"
_CHANGE_ME = r"(change|replace)[-_ ]?(me|this|it)"
_OF_A_CHARGER = re.compile(f"{_STAND_INS}|{_CHANGE_ME}", re.IGNORECASE)
# The example sites' chargers have "change-me-..." passwords, so that they run as they are.
_OF_ANY_OTHER = re.compile(f"{_STAND_INS}|{_CHANGE_ME}.*", re.IGNORECASE)
# Their operators' passwords will do while nobody but the gateway itself can reach the page.
_EXAMPLE = "example-only"


def is_placeholder(secret: str) -> bool:
    return bool(_OF_ANY_OTHER.fullmatch(secret.strip() or secret))


def placeholder_warning(section: BaseModel) -> str | None:
    if not (keys := list(placeholder_keys(section))):
        return None
    return (
        f"{', '.join(keys[:5])}{' and more' * (len(keys) > 5)}: this is a placeholder that "
        "anyone could guess. Replace it with a value of your own."
    )


def placeholder_keys(section: BaseModel, prefix: str = "") -> Iterator[str]:
    """Each secret that is a placeholder, by its key, as in `chargers[2].password`."""
    is_unreachable = isinstance(section, WebConfig) and section.is_local_only
    pattern = _OF_A_CHARGER if prefix.startswith("chargers[") else _OF_ANY_OTHER
    for name in _keys_with_secrets(type(section)):
        value = getattr(section, name)
        is_list = isinstance(value, tuple)
        for number, entry in enumerate(value if is_list else [value], start=1):
            key = f"{prefix}{name}[{number}]" if is_list else f"{prefix}{name}"
            if isinstance(entry, SecretStr):
                text = entry.get_secret_value()
                is_an_example = text.startswith(_EXAMPLE) and not is_unreachable
                if is_an_example or pattern.fullmatch(text.strip() or text):
                    yield key
            elif isinstance(entry, BaseModel):
                yield from placeholder_keys(entry, f"{key}.")


@cache
def _keys_with_secrets(section: type[BaseModel]) -> list[str]:
    """A reload of a large site has no time to look at every key of every charger."""
    return [name for name, key in section.model_fields.items() if _holds_secret(key.annotation)]


def _holds_secret(kind: object) -> bool:
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        return bool(_keys_with_secrets(kind))
    return kind is SecretStr or any(map(_holds_secret, get_args(kind)))

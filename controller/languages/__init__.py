"""All that a driver reads, in one catalogue for each language."""

import re
import tomllib
from collections.abc import Mapping
from functools import cache
from importlib.resources import files

LANGUAGES = ("en", "de", "fr", "nl", "nb", "es")
_ALIASES = {"no": "nb", "nn": "nb"}
_MOST_WISHES = 20
_WISH = re.compile(r"\s*([\w-]+)\s*(?:;\s*q=([01](?:\.\d{0,3})?))?\s*", re.IGNORECASE)


def language_of(tag: str) -> str | None:
    """The catalogue for a tag such as "de-AT"."""
    primary = re.split("[-_]", tag.strip().lower())[0]
    primary = _ALIASES.get(primary, primary)
    return primary if primary in LANGUAGES else None


def preferred(accept_language: str, otherwise: str) -> str:
    wishes = filter(None, map(_WISH.fullmatch, accept_language.split(",")[:_MOST_WISHES]))
    weighed = [(float(wish[2] or 1), language_of(wish[1])) for wish in wishes]
    known = [(weight, language) for weight, language in weighed if weight and language]
    return max(known, key=lambda pair: pair[0])[1] if known else otherwise


@cache
def catalogue(language: str) -> Mapping[str, str]:
    """Texts by "section.key"."""
    sections = tomllib.loads(files(__name__).joinpath(f"{language}.toml").read_text("utf-8"))
    return {f"{name}.{key}": text for name, part in sections.items() for key, text in part.items()}


def say(language: str, key: str, /, **values: object) -> str:
    return catalogue(language)[key].format(**values)

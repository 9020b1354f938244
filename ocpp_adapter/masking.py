"""Frames as they may stand in a bug report: no whole tag, and no secret."""

import json
import re
from collections.abc import Container, Iterable, Sequence
from typing import Any

from ocpp_adapter import coerce, frames

HIDDEN = "***"
_TAG_FIELDS = {"idtag", "parentidtag", "idtoken", "additionalidtoken"}
# A signed reading names its driver's tag, in an encoding that cannot be searched.
_PRIVATE_FIELDS = {"signedmeterdata", "certificate", "exirequest", "iccid", "imsi", "simpin"}
_VALUE_FIELDS = {"value", "attributevalue", "actualvalue"}
_SECRET = re.compile(
    r"passw|pwd|passphrase|secret|psk|credential|(?<!id)token|.key$|pin$|pincode|idtag|rfid|groupid"
)
_LOGIN_IN_URL = re.compile(r"(?<=://)[^/@\s]+(?=@)")
_WORD = re.compile(r"[0-9A-Za-z]{4,}")
_HEAD = re.compile(r'\s*\[\s*(2\s*,\s*"[^"]{1,64}"\s*,\s*"\w{1,64}"|[34]\s*,\s*"[^"]{1,64}")')
_KEY_OR_TEXT = re.compile(r'("[a-z][A-Za-z]{1,39}"\s*:)|[^\s"\[\]{},:]+')
_SHORTEST_SOUGHT, _LONGEST_SOUGHT, _MOST_SOUGHT = 4, 64, 200


def masked_tag(tag: str) -> str:
    return HIDDEN + tag[len(tag) - min(len(tag) // 3, 4) :]


def is_secret(name: str) -> bool:
    """By the name of a setting or a field."""
    return bool(_SECRET.search(name.lower())) and not name.lower().endswith("unknownkey")


def mask(texts: Sequence[bytes], tags: Container[str], secrets: Iterable[str]) -> list[str]:
    """`tags`, in upper case, and `secrets` are also sought where they do not belong."""
    masker = _Masker(tags)
    # Twice: a tag may stand in free text before the frame that shows it to be one.
    documents = [masker.by_name(_read(text)) for text in texts]
    sought = [*sorted(masker.found, key=len, reverse=True)[:_MOST_SOUGHT], *secrets]
    words = "|".join(re.escape(word) for word in sought if len(word) >= _SHORTEST_SOUGHT)
    pattern = re.compile(words or "(?!)", re.IGNORECASE)
    return [
        pattern.sub(HIDDEN, _outline(text))
        if document is None
        else _written(masker.in_free_text(document, pattern))
        for text, document in zip(texts, documents, strict=True)
    ]


def _read(text: bytes | str) -> Any:
    """None for what is not a sound array or object."""
    try:
        document = json.loads(text, strict=False)
    except (ValueError, RecursionError):
        return None
    return document if isinstance(document, list | dict) else None


def _written(document: Any) -> str:
    text = json.dumps(document, ensure_ascii=False, separators=(",", ":"))
    return text.encode(errors="replace").decode()


def _outline(data: bytes) -> str:
    """Of a frame that is broken or was cut short, in which any value may be a tag."""
    text = data.decode(errors="replace")
    start = head.end() if (head := _HEAD.match(text)) else 0
    return text[:start] + _KEY_OR_TEXT.sub(lambda found: found[1] or "*", text[start:])


class _Masker:
    def __init__(self, tags: Container[str]) -> None:
        self._tags = tags
        self.found: set[str] = set()

    def by_name(self, value: Any, name: str = "", depth: int = 0) -> Any:
        if depth > frames.MAX_NESTING:
            return HIDDEN
        if isinstance(value, list):
            return [self.by_name(item, name, depth + 1) for item in value]
        if isinstance(value, dict):
            hides = _VALUE_FIELDS if _holds_secret_value(value) else ()
            return {
                key: HIDDEN if key.lower() in hides else self.by_name(item, key.lower(), depth + 1)
                for key, item in value.items()
            }
        if value is None or isinstance(value, bool):
            return value
        if name in _TAG_FIELDS:
            self.found.add(str(value)[:_LONGEST_SOUGHT])
            return masked_tag(str(value))
        if name in _PRIVATE_FIELDS or is_secret(name):
            return HIDDEN
        # DataTransfer carries JSON inside a string.
        if isinstance(value, str) and value[:1] in ("{", "[") and (inner := _read(value)):
            return _written(self.by_name(inner, name, depth + 1))
        return value

    def in_free_text(self, value: Any, sought: re.Pattern[str]) -> Any:
        if isinstance(value, list):
            return [self.in_free_text(item, sought) for item in value]
        if isinstance(value, dict):
            return {key: self.in_free_text(item, sought) for key, item in value.items()}
        if not isinstance(value, str):
            return value
        text = _LOGIN_IN_URL.sub(HIDDEN, sought.sub(HIDDEN, value))
        return _WORD.sub(lambda word: HIDDEN if word[0].upper() in self._tags else word[0], text)


def _holds_secret_value(table: frames.Payload) -> bool:
    setting = table.get("key", coerce.table(table.get("variable")).get("name"))
    return is_secret(coerce.word(setting)) or coerce.word(table.get("format")) == "signeddata"

"""Payloads as text. A charger's goes on as it was written, since a signature covers its bytes."""

import hashlib
import json
import re
from typing import Any

from ocpp_adapter import coerce
from ocpp_adapter.frames import Call

_STRING = r'"(?:[^"\\]|\\.)*"'
_HEAD = re.compile(rf"\s*\[\s*2\s*,\s*(?:{_STRING}|-?\d+)\s*,\s*{_STRING}\s*,\s*(?=\{{)")
# In a string the quotes would be escaped, so this finds only the field itself.
_TRANSACTION_ID = re.compile(rf'(?<!\\)("transactionId"\s*:\s*)({_STRING}|[^\s,}}]+)')
_decode_one = json.JSONDecoder(strict=False).raw_decode


def payload_text(call: Call, frame: bytes) -> str:
    text = frame.decode(errors="replace").strip("\ufeff\0")
    if head := _HEAD.match(text):
        return text[head.end() : _decode_one(text, head.end())[1]]
    return json.dumps(call.payload, separators=(",", ":"))


def with_transaction_id(payload: str, transaction_id: str) -> str:
    """A 1.6 payload with that one number changed."""
    changed, count = _TRANSACTION_ID.subn(rf"\g<1>{transaction_id}", payload, count=1)
    if count:
        return changed
    comma = "," if payload[1:].strip() != "}" else ""
    return f'{{"transactionId":{transaction_id}{comma}{payload[1:]}'


def digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:32]


def tag_key(tag: str) -> str:
    return digest(tag.upper())


def cleaned(value: Any, vendors: frozenset[str]) -> Any:
    """A back end's payload without nulls, and without the data of vendors that are not allowed."""
    if isinstance(value, list):
        return [cleaned(item, vendors) for item in value]
    if not isinstance(value, dict):
        return value
    return {
        name: cleaned(item, vendors)
        for name, item in value.items()
        if item is not None and (name != "customData" or is_allowed(coerce.table(item), vendors))
    }


def is_allowed(vendor_data: dict[str, Any], vendors: frozenset[str]) -> bool:
    return "*" in vendors or coerce.word(vendor_data.get("vendorId")) in vendors

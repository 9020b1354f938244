"""OCPP-J frames: lenient to read, and never a reason to drop a connection."""

import json
import re
from dataclasses import dataclass, field
from typing import Any

from pydantic_core import from_json

Payload = dict[str, Any]

MAX_FRAME_BYTES = 2 * 2**20
MAX_NESTING = 32

_CALL, _RESULT, _ERROR = 2, 3, 4
_HEAD = re.compile(r'\s*\[\s*([234])\s*,\s*"([^"\\]{1,200})"')
_NOT_OPENING = bytes(set(range(256)) - set(b"[{"))
_decode = json.JSONDecoder(strict=False).decode
_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


@dataclass(slots=True)
class Call:
    id: str
    action: str
    payload: Payload


@dataclass(slots=True)
class Reply:
    """A result, or an error. A reply that cannot be read is an error with an empty code."""

    id: str
    payload: Payload
    error_code: str | None = None


@dataclass(frozen=True, slots=True)
class Broken:
    reason: str
    call_id: str | None = None
    other_id: str | None = field(default=None, compare=False)
    """Of a frame whose type is unknown."""


def parse(data: bytes) -> Call | Reply | Broken:
    if len(data) > MAX_FRAME_BYTES:
        return _salvage(data[:256], f"larger than {MAX_FRAME_BYTES} bytes")
    try:
        frame = _json(data)
    except RecursionError:
        return _salvage(data, f"nested deeper than {MAX_NESTING}")
    except ValueError:
        return _salvage(data, "not valid JSON")
    if len(data.translate(None, _NOT_OPENING)) > MAX_NESTING and _too_deep(frame):
        return _salvage(data, f"nested deeper than {MAX_NESTING}")
    if not isinstance(frame, list) or len(frame) < 2 or not isinstance(frame[1], (str, int)):
        return Broken("not an OCPP frame")
    kind, frame_id, third, fourth = frame if len(frame) == 4 else [*frame[:4], None, None][:4]
    frame_id = str(frame_id)
    if kind == _CALL:
        # Some JSON writers spell an empty object as [].
        if isinstance(third, str) and (isinstance(fourth, dict) or fourth in (None, [])):
            return Call(frame_id, third, fourth or {})
        return Broken("a call needs an action and an object", frame_id)
    if kind == _RESULT:
        return Reply(frame_id, third if isinstance(third, dict) else {})
    if kind == _ERROR:
        return Reply(frame_id, {}, third if isinstance(third, str) else "")
    return Broken("unknown message type", other_id=frame_id)


def _json(data: bytes) -> Any:
    try:
        return from_json(data, cache_strings="keys")
    except ValueError:
        # The slow reader also takes bad bytes, control characters and padding.
        return _decode(_text(data))


def _text(data: bytes) -> str:
    return data.decode(errors="replace").strip("\ufeff\0")


def _salvage(data: bytes, reason: str) -> Reply | Broken:
    head = _HEAD.match(_text(data))
    if head is None:
        return Broken(reason)
    return Broken(reason, head[2]) if int(head[1]) == _CALL else Reply(head[2], {}, "")


def _too_deep(frame: object) -> bool:
    level = [frame]
    for _ in range(MAX_NESTING):
        level = [
            child
            for node in level
            if isinstance(node, dict | list)
            for child in (node.values() if isinstance(node, dict) else node)
            if isinstance(child, dict | list)
        ]
        if not level:
            return False
    return True


def call_frame(call: Call) -> str:
    return _encode([_CALL, call.id, call.action, call.payload])


def result_frame(call_id: str, payload: Payload) -> str:
    # Most replies are empty, and encoding a lone string is far quicker than a list.
    return f"[{_RESULT},{_encode(call_id)},{_encode(payload) if payload else '{}'}]"


def error_frame(call_id: str, code: str, description: str) -> str:
    return _encode([_ERROR, call_id, code, description[:255], {}])

"""OCPP-J frames: lenient to read, and never a reason to drop a connection."""

import json
import re
from dataclasses import dataclass
from typing import Any

Payload = dict[str, Any]

MAX_FRAME_BYTES = 2 * 2**20
MAX_NESTING = 32

_CALL, _RESULT, _ERROR = 2, 3, 4
_HEAD = re.compile(r'\s*\[\s*([234])\s*,\s*"([^"\\]{1,200})"')
_decode = json.JSONDecoder(strict=False).decode
_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


@dataclass(frozen=True, slots=True)
class Call:
    id: str
    action: str
    payload: Payload


@dataclass(frozen=True, slots=True)
class Reply:
    """A result, or an error. A reply that cannot be read is an error with an empty code."""

    id: str
    payload: Payload
    error_code: str | None = None


@dataclass(frozen=True, slots=True)
class Broken:
    reason: str
    call_id: str | None = None


def parse(data: bytes) -> Call | Reply | Broken:
    if len(data) > MAX_FRAME_BYTES:
        head = data[:256].decode(errors="replace")
        return _salvage(head, f"larger than {MAX_FRAME_BYTES} bytes")
    text = data.decode(errors="replace").strip("\ufeff\0")
    try:
        frame = _decode(text)
    except RecursionError:
        return _salvage(text, f"nested deeper than {MAX_NESTING}")
    except ValueError:
        return _salvage(text, "not valid JSON")
    if text.count("[") + text.count("{") > MAX_NESTING and _too_deep(frame):
        return _salvage(text, f"nested deeper than {MAX_NESTING}")
    if not isinstance(frame, list) or len(frame) < 2 or not isinstance(frame[1], str | int):
        return Broken("not an OCPP frame")
    kind, frame_id, third, fourth = frame[0], str(frame[1]), *[*frame[2:4], None, None][:2]
    if kind == _CALL:
        # Some JSON writers spell an empty object as [].
        if isinstance(third, str) and (isinstance(fourth, dict) or fourth in (None, [])):
            return Call(frame_id, third, fourth or {})
        return Broken("a call needs an action and an object", frame_id)
    if kind == _RESULT:
        return Reply(frame_id, third if isinstance(third, dict) else {})
    if kind == _ERROR:
        return Reply(frame_id, {}, third if isinstance(third, str) else "")
    return Broken("unknown message type")


def _salvage(text: str, reason: str) -> Reply | Broken:
    head = _HEAD.match(text)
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
    return _encode([_RESULT, call_id, payload])


def error_frame(call_id: str, code: str, description: str) -> str:
    return _encode([_ERROR, call_id, code, description[:255], {}])

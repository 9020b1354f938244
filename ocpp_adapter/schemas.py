"""The last check on a call of ours: the official schemas, as the `ocpp` package ships them."""

import json
from decimal import Decimal

from ocpp.messages import MessageType, get_validator

from ocpp_adapter.frames import Call


def violation(call: Call, version: str) -> str | None:
    """Where the call breaks its schema, if it does. Values are left out: they may be tags."""
    payload, parse_float = call.payload, (Decimal if version == "1.6" else float)
    if version == "1.6":
        # Its limits are multiples of 0.1, which binary floats cannot show.
        payload = json.loads(json.dumps(payload), parse_float=Decimal)
    validator = get_validator(MessageType.Call, call.action, version, parse_float=parse_float)
    error = next(validator.iter_errors(payload), None)
    return None if error is None else f"{error.json_path} fails {error.validator}"

"""The last check on a call of ours: the official schemas, as the `ocpp` package ships them."""

import json
from collections.abc import Callable
from functools import cache
from importlib.resources import files

import fastjsonschema

from ocpp_adapter.frames import Call, Payload

# Later drafts take 1.0 for an integer, which a charger may not.
_DRAFT = "http://json-schema.org/draft-04/schema#"
_FILES = {"1.6": "v16/schemas/{}.json", "2.0.1": "v201/schemas/{}Request.json"}


def violation(call: Call, version: str) -> str | None:
    """Where the call breaks its schema, if it does. Values are left out: they may be tags."""
    try:
        _validator(call.action, version)(call.payload)
    except fastjsonschema.JsonSchemaValueException as error:
        return str(error.message)
    return None


@cache
def _validator(action: str, version: str) -> Callable[[Payload], object]:
    # Compiled, since the package's own validator takes longer than planning the profile.
    text = files("ocpp").joinpath(_FILES[version].format(action)).read_text("utf-8-sig")
    schema = json.loads(text) | {"$schema": _DRAFT}
    # Detailed exceptions repeat the schema in every `raise`, which costs megabytes to compile.
    check: Callable[[Payload], object] = fastjsonschema.compile(
        schema, use_default=False, detailed_exceptions=False
    )
    return check

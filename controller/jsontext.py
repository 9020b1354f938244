"""JSON for the messages that a large site sends by the thousand."""

import json

from pydantic_core import PydanticSerializationError, to_json


def json_text(value: object) -> str:
    try:
        return to_json(value).decode()
    except PydanticSerializationError:
        # Half a surrogate pair, which UTF-8 cannot hold, may come in any text from outside.
        return json.dumps(value)

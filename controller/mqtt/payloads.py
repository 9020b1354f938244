"""The commands' payloads, and clear words for a wrong one."""

import json
from datetime import datetime
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from controller.config.model import EnergyKwh, PriceLimit
from controller.config.values import Positive, suggestion
from controller.errors import CommandError
from controller.station.effects import Json
from controller.station.session import Request
from ocpp_adapter.commands import MAX_TAG_LENGTH

MAX_PAYLOAD_BYTES = 4096
MAX_BRACKETS = 32


def _instant(value: Any) -> float:
    try:
        moment = datetime.fromisoformat(value)
    except (TypeError, ValueError):
        moment = None
    if moment is None or moment.tzinfo is None or not 1970 < moment.year < 3000:
        raise ValueError("should be ISO 8601 with an offset, such as 2030-01-07T17:00:00+01:00")
    return int(moment.timestamp())


class Payload(BaseModel):
    # A misspelt price limit must not pass for none.
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Need(Payload):
    energy_kwh: EnergyKwh
    departure: Annotated[float, BeforeValidator(_instant)]


class RequestPayload(Need):
    max_price_per_kwh: PriceLimit | None = None

    def as_request(self) -> Request:
        return Request(**self.model_dump())


class PreviewPayload(Need):
    max_rate_kw: Positive | None = None

    def as_request(self) -> Request:
        return Request(energy_kwh=self.energy_kwh, departure=self.departure)


class AnswerPayload(Payload):
    quote_id: str
    accept: Annotated[bool, Field(strict=True)]


class StartPayload(Payload):
    tag: Annotated[str, Field(min_length=1, max_length=MAX_TAG_LENGTH)] = "REMOTE"


P = TypeVar("P", bound=Payload)


def decode(data: bytes) -> Json:
    if len(data) > MAX_PAYLOAD_BYTES:
        raise CommandError(f"the payload is larger than {MAX_PAYLOAD_BYTES} bytes")
    if data.count(b"[") + data.count(b"{") > MAX_BRACKETS:
        raise CommandError(f"the payload has more than {MAX_BRACKETS} arrays and objects")
    try:
        # NaN stays text, since a reply that echoed it would not be JSON.
        fields = json.loads(data or b"{}", parse_constant=str, parse_float=_finite)
    except ValueError as error:
        raise CommandError(f"the payload is not JSON: {error}") from None
    if not isinstance(fields, dict):
        raise CommandError("the payload should be a JSON object")
    return fields


def validate(shape: type[P], fields: Json) -> P:
    try:
        return shape.model_validate(fields)
    except ValidationError as error:
        problems = []
        for problem in error.errors():
            key = ".".join(map(str, problem["loc"]))
            if problem["type"] == "extra_forbidden":
                problems.append(f"{key}: unknown key.{suggestion(key, shape.model_fields)}")
            else:
                problems.append(f"{key}: {problem['msg'].removeprefix('Value error, ')}")
        raise CommandError("; ".join(problems)) from None


def _finite(text: str) -> float | str:
    return float(text) if abs(float(text)) < 1e300 else text

"""The commands' payloads, and clear words for a wrong one."""

import json
from contextlib import suppress
from datetime import datetime
from typing import Annotated, Any, Self, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)
from pydantic_core import ErrorDetails

from controller.config.model import EnergyKwh, PriceLimit
from controller.config.values import MAX_GRID_A, MAX_GRID_KW, Number, Positive, Price, suggestion
from controller.errors import CommandError
from controller.mqtt.topics import CommandTopic
from controller.station import Json
from controller.station.records import Request
from controller.tariffs import PriceRow
from ocpp_adapter.commands import MAX_TAG_LENGTH

MAX_PAYLOAD_BYTES = 4096
MAX_BRACKETS = 32
PRICES = CommandTopic("prices")
# 31 days of quarter hours, with room for indentation.
MAX_PRICES, MAX_PRICES_BYTES = 3000, 512 * 1024
_MAX_PROBLEMS = 5


def _instant(value: Any) -> float:
    try:
        moment = datetime.fromisoformat(value)
    except (TypeError, ValueError):
        moment = None
    if moment is None or moment.tzinfo is None or not 1970 < moment.year < 3000:
        raise ValueError("should be ISO 8601 with an offset, such as 2030-01-07T17:00:00+01:00")
    return int(moment.timestamp())


Time = Annotated[float, BeforeValidator(_instant)]
GridAmps = Annotated[Number, Field(ge=-MAX_GRID_A, le=MAX_GRID_A)]


class Payload(BaseModel):
    # A misspelt price limit must not pass for none.
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Need(Payload):
    energy_kwh: EnergyKwh
    departure: Time


class RequestPayload(Need):
    max_price_per_kwh: PriceLimit | None = None
    then_standby: Annotated[bool, Field(strict=True)] = False

    def as_request(self) -> Request:
        return Request(**self.model_dump())


class PreviewPayload(Need):
    max_rate_kw: Positive | None = None

    def as_request(self) -> Request:
        return Request(energy_kwh=self.energy_kwh, departure=self.departure)


class AnswerPayload(Payload):
    quote_id: str
    accept: Annotated[bool, Field(strict=True)]


class StandbyPayload(Payload):
    on: Annotated[bool, Field(strict=True)]


class StartPayload(Payload):
    tag: Annotated[str, Field(min_length=1, max_length=MAX_TAG_LENGTH)] = "REMOTE"

    def tag_to_send(self, *, is_hex: bool) -> str:
        """A tag that was given stays as it is."""
        return "CEB0000000000000" if is_hex and "tag" not in self.model_fields_set else self.tag


class LimitPayload(Payload):
    # It has no default, so that an empty or cut-off command does not lift a limit.
    kw: Annotated[Number, Field(ge=0, le=MAX_GRID_KW)] | None
    until: Time | None = None


class MeterPayload(Payload):
    power_kw: Annotated[Number, Field(ge=-MAX_GRID_KW, le=MAX_GRID_KW)] | None = None
    current_a: tuple[GridAmps, GridAmps, GridAmps] | None = None

    @field_validator("current_a", mode="before")
    @classmethod
    def _three_lines(cls, currents: object) -> object:
        if currents is None or (isinstance(currents, list) and len(currents) == 3):
            return currents
        raise ValueError("should be [L1, L2, L3], with 0 for a line that the site lacks")

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.power_kw is None and self.current_a is None:
            raise ValueError("give power_kw, current_a or both")
        return self


class PriceEntry(Payload):
    start: Time
    end: Time
    price_per_kwh: Price

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if self.end <= self.start:
            raise ValueError("end should be after start")
        return self


class PricesPayload(Payload):
    prices: Annotated[list[PriceEntry], Field(max_length=MAX_PRICES, fail_fast=True)]


P = TypeVar("P", bound=Payload)


def check_size(topic: CommandTopic, data: bytes) -> None:
    most_bytes = MAX_PRICES_BYTES if topic == PRICES else MAX_PAYLOAD_BYTES
    if len(data) > most_bytes:
        raise CommandError(f"the payload is larger than {most_bytes} bytes")
    if data.count(b"[") + data.count(b"{") <= MAX_BRACKETS + MAX_PRICES * (topic == PRICES):
        return
    if topic == PRICES:
        raise CommandError(f"the payload has more than {MAX_PRICES} prices; send them in parts")
    raise CommandError(f"the payload has more than {MAX_BRACKETS} arrays and objects")


def peek_id(data: bytes) -> object:
    """The id of a command that is refused unread, if it is cheap to find."""
    with suppress(CommandError):
        check_size(CommandTopic(""), data)
        return take_id(decode(data))
    return None


def take_id(fields: Json) -> object:
    command_id = fields.pop("id", None)
    # Only a list of prices leaves room for an id that no reply should carry.
    with suppress(RecursionError):
        text = json.dumps(command_id, ensure_ascii=False, separators=(",", ":"))
        if len(text) <= MAX_PAYLOAD_BYTES and text.count("[") + text.count("{") <= MAX_BRACKETS:
            return command_id
    raise CommandError("id: is too large. Use a number or a short text")


def decode(data: bytes) -> Json:
    try:
        # NaN stays text, since a reply that echoed it would not be JSON.
        fields = json.loads(data or b"{}", parse_constant=str, parse_float=_finite)
    except ValueError as error:
        raise CommandError(f"the payload is not JSON: {error}") from None
    except RecursionError:
        raise CommandError("the payload is nested too deeply") from None
    if not isinstance(fields, dict):
        raise CommandError("the payload should be a JSON object")
    return fields


def validate(shape: type[P], fields: Json) -> P:
    try:
        return shape.model_validate(fields)
    except ValidationError as error:
        problems = [_explain(shape, problem) for problem in error.errors()[:_MAX_PROBLEMS]]
        raise CommandError("; ".join(problems)) from None


def price_rows(fields: Json) -> list[PriceRow]:
    entries = validate(PricesPayload, fields).prices
    return [PriceRow(entry.start, entry.end, entry.price_per_kwh) for entry in entries]


def _explain(shape: type[Payload], problem: ErrorDetails) -> str:
    place = problem["loc"]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part[:64]}" for part in place)[1:]
    if problem["type"] == "extra_forbidden":
        known = (shape if len(place) == 1 else PriceEntry).model_fields
        return f"{key}: unknown key.{suggestion(str(place[-1])[:64], known)}"
    text = problem["msg"].removeprefix("Value error, ")
    return f"{key}: {text}" if key else text


def _finite(text: str) -> float | str:
    return float(text) if abs(float(text)) < 1e300 else text

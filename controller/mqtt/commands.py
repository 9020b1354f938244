"""Carrying out a command, and what its reply says."""

from collections.abc import Awaitable
from typing import Protocol

from controller.errors import CommandError
from controller.mqtt import payloads
from controller.mqtt.topics import CommandTopic
from controller.slots import Instant
from controller.station import views
from controller.station.connector import Connector
from controller.station.effects import Json, Order
from controller.station.session import Refusal
from controller.station.station import Station
from ocpp_adapter.commands import Outcome

_NOT_STORED = "the gateway cannot write to its disk, so this is not confirmed"
_FAILURES = {
    Outcome.NO_ANSWER: "the charger did not answer; it may still do it",
    Outcome.NOT_SENT: "the charger is offline",
}


class Controls(Protocol):
    station: Station

    def now(self) -> Instant: ...
    def commit(self) -> bool: ...
    async def execute(self, order: Order) -> Outcome: ...


def failure(error: object) -> Json:
    return {"ok": False, "error": str(error)}


def carry_out(controls: Controls, topic: CommandTopic, fields: Json) -> Json | Awaitable[Json]:
    """The reply, or for a command that waits on a charger, the reply to come."""
    station, now = controls.station, controls.now()
    if topic == CommandTopic("preview"):
        asked = payloads.validate(payloads.PreviewPayload, fields)
        found = station.preview(now, asked.as_request(), asked.max_rate_kw)
        return _refused(station, found) if isinstance(found, Refusal) else _success(found)
    if topic.charger is None:
        raise CommandError("unknown command; the site takes preview")
    connector = station.connector(topic.charger, topic.connector)
    match topic.name:
        case "request":
            request = payloads.validate(payloads.RequestPayload, fields).as_request()
            station.request(now, connector, request)
            reply = _committed(controls, connector)
            if connector.session and connector.session.refusal:
                return reply | _refused(station, connector.session.refusal)
            return reply
        case "answer":
            answer = payloads.validate(payloads.AnswerPayload, fields)
            station.answer(now, connector, answer.quote_id, answer.accept)
            return _committed(controls, connector)
        case "start":
            tag = payloads.validate(payloads.StartPayload, fields).tag
            return _relayed(controls, station.remote_start(now, connector, tag))
        case "stop":
            payloads.validate(payloads.Payload, fields)
            return _relayed(controls, station.remote_stop(connector))
    raise CommandError("unknown command; a connector takes request, answer, start and stop")


def _success(details: Json) -> Json:
    return {"ok": True, "error": None} | details


def _committed(controls: Controls, connector: Connector) -> Json:
    if not controls.commit():
        raise CommandError(_NOT_STORED)
    return _success({"session": views.connector_view(controls.station.site, connector)["session"]})


def _refused(station: Station, refusal: Refusal) -> Json:
    details = views.refusal_view(station.site, refusal)
    return failure(details.pop("message")) | details


async def _relayed(controls: Controls, order: Order) -> Json:
    outcome = await controls.execute(order)
    if outcome is Outcome.ACCEPTED:
        return _success({})
    return failure(_FAILURES.get(outcome, "the charger refused"))

"""Carrying out a command, and what its reply says."""

from collections.abc import Awaitable
from typing import Self

import structlog

from controller.controls import Controls, relay
from controller.errors import CommandError
from controller.mqtt import payloads
from controller.mqtt.topics import CommandTopic
from controller.station import Json, Order, Station
from controller.station.records import Refusal
from controller.station.views import ConnectorView
from controller.tariffs import PriceRow

_NOT_STORED = "the gateway cannot write to its disk, so this is not confirmed"
_NOT_KEPT = "this is in force, but the gateway cannot write to its disk and a restart may undo it"

log = structlog.get_logger()


class Attempt:
    """Whatever goes wrong with a command inside it becomes the reply."""

    def __init__(self) -> None:
        self.id: object = None
        self.reply: Json = {}

    def open(self, topic: CommandTopic, data: bytes) -> Json:
        payloads.check_size(topic, data)
        fields = payloads.decode(data)
        self.id = payloads.take_id(fields)
        return fields

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> bool:
        if isinstance(error, CommandError):
            self.reply = failure(error)
        elif isinstance(error, Exception):
            log.error("a command failed", exc_info=error)
            self.reply = failure("the command failed; see the gateway's log")
        return isinstance(error, Exception)


def failure(error: object) -> Json:
    return {"ok": False, "error": str(error)}


def carry_out(controls: Controls, topic: CommandTopic, fields: Json) -> Json | Awaitable[Json]:
    """The reply, or for a command that waits on a charger, the reply to come."""
    station, now = controls.station, controls.now()
    if topic == CommandTopic("preview"):
        asked = payloads.validate(payloads.PreviewPayload, fields)
        found = station.preview(now, asked.as_request(), asked.max_rate_kw)
        return _refused(station, found) if isinstance(found, Refusal) else _success(found)
    if topic == payloads.PRICES:
        return push_prices(controls, payloads.price_rows(fields))
    if topic.charger is None:
        raise CommandError("unknown command; the site takes limit, meter, preview and prices")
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
        case "standby":
            on = payloads.validate(payloads.StandbyPayload, fields).on
            station.set_standby(now, connector, on)
            return _committed(controls, connector)
        case "start":
            start, web = payloads.validate(payloads.StartPayload, fields), station.view.config.web
            tag = start.tag_to_send(is_hex=web is not None and web.hex_tags)
            return _relayed(controls, station.remote_start(now, connector, tag))
        case "stop":
            payloads.validate(payloads.Payload, fields)
            return _relayed(controls, station.remote_stop(connector))
    raise CommandError("unknown command; a connector takes request, answer, standby, start, stop")


def set_limit(controls: Controls, fields: Json) -> Json:
    limit = payloads.validate(payloads.LimitPayload, fields)
    controls.station.set_limit(controls.now(), limit.kw, limit.until)
    return _success({}) if controls.commit() else failure(_NOT_KEPT)


def push_prices(controls: Controls, rows: list[PriceRow]) -> Json:
    controls.station.push_prices(controls.now(), rows)
    return _success({}) if controls.commit() else failure(_NOT_KEPT)


def note_meter(
    controls: Controls, power_kw: float | None, current_a: tuple[float, float, float] | None
) -> Json:
    controls.station.note_meter(controls.now(), power_kw, current_a)
    controls.commit()  # A reading needs no disk to count.
    return _success({})


def _success(details: Json) -> Json:
    return {"ok": True, "error": None} | details


def _committed(controls: Controls, connector: ConnectorView) -> Json:
    if not controls.commit():
        raise CommandError(_NOT_STORED)
    return _success({"session": connector.as_json()["session"]})


def _refused(station: Station, refusal: Refusal) -> Json:
    details = refusal.as_json(station.view.iso)
    return failure(details.pop("message")) | details


async def _relayed(controls: Controls, order: Order) -> Json:
    try:
        await relay(controls, order)
    except CommandError as error:
        return failure(error)
    return _success({})

"""Limits, dimming and meter readings. No rate limit or queue stands before them."""

import asyncio
import time
from collections import deque

import structlog

from controller.controls import Controls
from controller.errors import CommandError
from controller.mqtt import commands, payloads
from controller.mqtt.contact import ContactTopics
from controller.mqtt.link import Incoming, Link
from controller.mqtt.meter import GridReading, Meter
from controller.mqtt.publisher import MAX_WAITING, Publisher
from controller.mqtt.topics import CommandTopic, Topics
from controller.station import Json

# A meter that floods us gets this share of the time, and its newest reading counts.
_METER_SHARE = 0.2
_LONGEST_REST_S = 0.2
_COMPLAIN_EVERY_S = 600
_NOT_RETAINED = "nothing is on its topic; have it published retained, and see the access list"

log = structlog.get_logger()


class GridInputs:
    def __init__(self, controls: Controls, topics: Topics, publisher: Publisher) -> None:
        self._controls, self._publisher = controls, publisher
        self._limit_topic, self._meter_topic = topics["limit/set"], topics["meter/set"]
        self._meter: Meter | None = None
        self._contact: ContactTopics | None = None
        self._newest = GridReading()
        self._unanswered: deque[object] = deque(maxlen=MAX_WAITING)
        self._has_reading = asyncio.Event()
        self._complained_at: float | None = None

    def owns(self, topic: str) -> bool:
        is_command = topic in (self._limit_topic, self._meter_topic)
        devices = (self._meter, self._contact)
        return is_command or any(device and topic in device.topics for device in devices)

    async def subscribe(self, link: Link, *, with_commands: bool) -> None:
        building = self._controls.station.view.config.building
        # Afresh, since changes may have been missed while there was no connection.
        self._meter = Meter(building.meter, building.meter_timeout_s) if building.meter else None
        # At QoS 0, readings take no place in the broker's window that a limit might need.
        await link.follow(self._meter.topics if self._meter else (), qos=0)
        dimming = building.dimming
        self._contact = ContactTopics(dimming) if dimming and dimming.topic else None
        self.lose_contact(_NOT_RETAINED)
        await link.follow(self._contact.topics if self._contact else (), qos=1)
        if with_commands:
            await link.follow([self._meter_topic], qos=0)
            await link.follow([self._limit_topic], qos=1)

    def lose_contact(self, problem: str = "there is no connection to the broker") -> None:
        dimming = self._controls.station.view.config.building.dimming
        if dimming and dimming.topic:
            self._controls.station.lose_contact(problem)

    def take(self, message: Incoming) -> None:
        # A contact is a state, so what the broker has retained still holds.
        if self._contact and message.topic in self._contact.topics:
            self._take_contact(self._contact, message)
        if message.is_replayed:
            return
        if message.topic == self._limit_topic:
            self._take_limit(message.payload)
        elif message.topic == self._meter_topic:
            self._take_reading(message.payload)
        elif self._meter and message.topic in self._meter.topics:
            self._take_from_meter(self._meter, message)

    async def run(self) -> None:
        while True:
            await self._has_reading.wait()
            self._has_reading.clear()
            began = time.monotonic()
            self._apply_reading()
            await asyncio.sleep(min((time.monotonic() - began) / _METER_SHARE, _LONGEST_REST_S))

    def _take_contact(self, contact: ContactTopics, message: Incoming) -> None:
        controls = self._controls
        with commands.Attempt() as attempt:
            if (is_closed := contact.take(message.topic, message.payload)) is not None:
                controls.station.note_contact(controls.now(), is_closed=is_closed)
                controls.commit()
        if attempt.reply:
            self.lose_contact(attempt.reply["error"])

    def _take_limit(self, data: bytes) -> None:
        with commands.Attempt() as attempt:
            fields = attempt.open(CommandTopic("limit"), data)
            attempt.reply = commands.set_limit(self._controls, fields)
        self._answer(attempt.id, attempt.reply)

    def _take_reading(self, data: bytes) -> None:
        with commands.Attempt() as attempt:
            fields = attempt.open(CommandTopic("meter"), data)
            reading = payloads.validate(payloads.MeterPayload, fields)
            self._note(GridReading(reading.power_kw, reading.current_a))
            self._unanswered.append(attempt.id)
        if attempt.reply:
            self._answer(attempt.id, attempt.reply)

    def _take_from_meter(self, meter: Meter, message: Incoming) -> None:
        now = self._controls.now()
        try:
            if reading := meter.take(now, message.topic, message.payload):
                self._note(reading)
        except CommandError as error:
            if self._complained_at is None or abs(now - self._complained_at) >= _COMPLAIN_EVERY_S:
                self._complained_at = now
                cause = f"{error}; see [building.meter]"
                log.warning("a meter message is ignored", topic=message.topic, cause=cause)

    def _note(self, reading: GridReading) -> None:
        power_kw = self._newest.power_kw if reading.power_kw is None else reading.power_kw
        self._newest = GridReading(power_kw, reading.current_a or self._newest.current_a)
        self._has_reading.set()

    def _apply_reading(self) -> None:
        reading, self._newest = self._newest, GridReading()
        with commands.Attempt() as attempt:
            attempt.reply = commands.note_meter(self._controls, *reading)
        while self._unanswered:
            self._answer(self._unanswered.popleft(), attempt.reply)

    def _answer(self, command_id: object, reply: Json) -> None:
        self._publisher.reply({"id": command_id} | reply, to_grid=True)

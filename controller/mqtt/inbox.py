"""Drivers' and operators' commands: admitted at a limited rate, and carried out one at a time."""

import asyncio
from collections.abc import Awaitable

from controller.controls import Controls, wait_out_replanning
from controller.errors import CommandError
from controller.mqtt import commands, payloads
from controller.mqtt.client import cancel_all
from controller.mqtt.link import Incoming
from controller.mqtt.publisher import Publisher
from controller.mqtt.topics import CommandTopic, Topics
from controller.station import Json

COMMANDS_A_SECOND, COMMAND_BURST = 50, 500


class Inbox:
    def __init__(self, controls: Controls, topics: Topics, publisher: Publisher) -> None:
        self._controls, self._topics, self._publisher = controls, topics, publisher
        self._waiting: asyncio.Queue[tuple[CommandTopic, bytes]] = asyncio.Queue()
        self._relays: set[asyncio.Task[None]] = set()
        self._credit, self._credited_at = float(COMMAND_BURST), controls.now()

    def take(self, message: Incoming) -> None:
        if message.is_replayed:
            return
        topic, data = self._topics.command(message.topic), message.payload
        with commands.Attempt() as attempt:
            payloads.check_size(topic, data)
            if not self._spend_credit(1 + len(data) // (payloads.MAX_PAYLOAD_BYTES + 1)):
                attempt.id = payloads.peek_id(data)
                raise CommandError(f"too many commands; the limit is {COMMANDS_A_SECOND} a second")
            self._waiting.put_nowait((topic, data))
        if attempt.reply:
            self._answer(topic, attempt.id, attempt.reply)

    async def run(self) -> None:
        try:
            while True:
                topic, data = await self._waiting.get()
                if topic == payloads.PRICES:
                    await self._take_prices(data)
                else:
                    await wait_out_replanning(self._controls)
                    self._carry_out(topic, data)
                await asyncio.sleep(0)
        finally:
            await cancel_all(set(self._relays))

    def _spend_credit(self, cost: int) -> bool:
        now = self._controls.now()
        earned = abs(now - self._credited_at) * COMMANDS_A_SECOND
        self._credit, self._credited_at = min(self._credit + earned, COMMAND_BURST), now
        if self._credit < cost or len(self._relays) + self._waiting.qsize() >= COMMAND_BURST:
            return False
        self._credit -= cost
        return True

    async def _take_prices(self, data: bytes) -> None:
        with commands.Attempt() as attempt:
            # A month of them takes longer to read than chargers should wait.
            rows = await asyncio.to_thread(
                lambda: payloads.price_rows(attempt.open(payloads.PRICES, data))
            )
            attempt.reply = commands.push_prices(self._controls, rows)
        self._answer(payloads.PRICES, attempt.id, attempt.reply)

    def _carry_out(self, topic: CommandTopic, data: bytes) -> None:
        with commands.Attempt() as attempt:
            reply = commands.carry_out(self._controls, topic, attempt.open(topic, data))
            if isinstance(reply, dict):
                attempt.reply = reply
            else:
                relay = asyncio.create_task(self._answer_later(topic, attempt.id, reply))
                self._relays.add(relay)
                relay.add_done_callback(self._relays.discard)
        if attempt.reply:
            self._answer(topic, attempt.id, attempt.reply)

    async def _answer_later(
        self, topic: CommandTopic, command_id: object, reply: Awaitable[Json]
    ) -> None:
        self._answer(topic, command_id, await reply)

    def _answer(self, topic: CommandTopic, command_id: object, reply: Json) -> None:
        about = (topic.charger, topic.connector) if topic.charger else None
        self._publisher.reply({"id": command_id} | reply, about)

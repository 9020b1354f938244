"""The link to the broker. Nothing in the daemon ever waits for it."""

import asyncio
import json
from collections import deque
from collections.abc import Awaitable, Callable

import aiomqtt
import structlog

from controller.config.model import MqttConfig
from controller.errors import CommandError
from controller.mqtt import commands, payloads
from controller.mqtt.client import cancel_all, client_tls, new_client
from controller.mqtt.commands import Controls
from controller.mqtt.topics import Topics
from controller.station import views
from controller.station.connector import Connector
from controller.station.effects import Effects, Json

FIRST_RETRY_S, LONGEST_RETRY_S = 0.25, 8
SITE_VIEWS_EVERY_S = 0.25
MAX_WAITING = 5000
COMMANDS_A_SECOND, COMMAND_BURST = 50, 500
_GOODBYE_S = 2

log = structlog.get_logger()


class Bridge:
    def __init__(
        self,
        config: MqttConfig,
        controls: Controls,
        unpublished: list[Json],
        on_published: Callable[[int], None],
    ) -> None:
        self.connected = asyncio.Event()
        self._config = config
        self._tls = client_tls(config)
        self._controls = controls
        self._site = controls.station.site
        self._topics = Topics(self._site.config.site.id)
        self._on_published = on_published
        self._events = deque(unpublished, maxlen=MAX_WAITING)
        self._replies: deque[Json] = deque(maxlen=MAX_WAITING)
        self._changed: dict[Connector, None] = {}
        self._ended: dict[tuple[str, int], Json] = {}
        self._retained: dict[str, object] = {}
        self._slot = self._site.ledger.first_slot
        self._news, self._site_news = asyncio.Event(), asyncio.Event()
        self._relays: set[asyncio.Task[None]] = set()
        self._credit, self._credited_at = float(COMMAND_BURST), controls.now()
        self._stopping = False

    def notify(self, effects: Effects) -> None:
        self._changed.update(dict.fromkeys(effects.changed))
        self._events.extend(effects.events)
        for event in effects.events:
            if event["type"] == "ended":
                self._ended[event["charger"], event["connector"]] = event["session"]
        if effects.changed or effects.events or self._slot != self._site.ledger.first_slot:
            self._slot = self._site.ledger.first_slot
            self._news.set()
            self._site_news.set()

    async def run(self) -> None:
        will = aiomqtt.Will(self._topics["status"], "offline", qos=1, retain=True)
        # A fixed id makes the broker drop our dead connection, and its will, before we say online.
        identifier = f"chargequote-{self._site.config.site.id}"
        delay_s, last_error = FIRST_RETRY_S, ""
        while not self._stopping:
            try:
                async with new_client(self._config, self._tls, identifier, will) as client:
                    await self._converse(client)
            except (aiomqtt.MqttError, UnicodeError) as error:
                if self.connected.is_set():
                    delay_s, last_error = FIRST_RETRY_S, ""
                self.connected.clear()
                if str(error) != last_error:
                    last_error = str(error)
                    log.warning(
                        "no broker; charging goes on", host=self._config.host, error=last_error
                    )
                await asyncio.sleep(0 if self._stopping else delay_s)
                delay_s = min(2 * delay_s, LONGEST_RETRY_S)

    async def stop(self, running: asyncio.Task[None]) -> None:
        """Publish what is left and say offline, since a clean disconnect sends no will."""
        self._stopping = True
        self._news.set()
        if self.connected.is_set():
            await asyncio.wait([running], timeout=_GOODBYE_S)
        await cancel_all({running, *self._relays})

    async def _converse(self, client: aiomqtt.Client) -> None:
        for topic in self._topics.command_filters:
            await client.subscribe(topic, qos=1)
        await client.publish(self._topics["status"], "online", qos=1, retain=True)
        log.info("broker connected", host=self._config.host, port=self._config.port)
        # A restarted broker may have lost what it retained.
        self._retained.clear()
        self._changed = dict.fromkeys(self._site.connectors)
        self._news.set()
        self._site_news.set()
        self.connected.set()
        loops = (self._read_commands, self._publish_news, self._publish_site)
        tasks = {asyncio.create_task(loop(client)) for loop in loops}
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            await cancel_all(tasks)
        for task in done:
            task.result()

    async def _publish_news(self, client: aiomqtt.Client) -> None:
        while True:
            await self._news.wait()
            self._news.clear()
            # A reply goes last, so that whoever has it can trust the retained state.
            stopping, replies = self._stopping, len(self._replies)
            changed, self._changed = self._changed, {}
            ended, self._ended = self._ended, {}
            for connector in changed:
                place = (connector.config.id, connector.number)
                topic = self._topics.connector(*place, "state")
                # A follower of the state sees the bill once. The next driver does not.
                if place in ended:
                    last = views.connector_view(self._site, connector) | {"session": ended[place]}
                    await self._retain(client, topic, last)
                await self._retain(client, topic, views.connector_view(self._site, connector))
            for _ in range(len(self._events)):
                seq = self._events[0]["seq"]
                await self._send_oldest(client, "events", self._events)
                self._on_published(seq)
            for _ in range(replies):
                await self._send_oldest(client, "replies", self._replies)
            if stopping:
                await client.publish(self._topics["status"], "offline", qos=1, retain=True)
                return

    async def _publish_site(self, client: aiomqtt.Client) -> None:
        while True:
            await self._site_news.wait()
            self._site_news.clear()
            utilization = views.utilization_view(self._site)
            await self._retain(client, self._topics["utilization"], utilization)
            await self._retain(client, self._topics["plan"], views.plan_view(self._site))
            await asyncio.sleep(SITE_VIEWS_EVERY_S)

    async def _retain(self, client: aiomqtt.Client, topic: str, payload: Json) -> None:
        # A payload with a time is news once a slot, even if nothing else in it is.
        essence = payload | {"time": self._slot} if "time" in payload else payload
        if self._retained.get(topic) != essence:
            await client.publish(topic, json.dumps(payload), qos=1, retain=True)
            self._retained[topic] = essence

    async def _send_oldest(self, client: aiomqtt.Client, name: str, queue: deque[Json]) -> None:
        message = queue[0]
        await client.publish(self._topics[name], json.dumps(message), qos=1)
        if queue[0] is message:
            queue.popleft()

    async def _read_commands(self, client: aiomqtt.Client) -> None:
        async for message in client.messages:
            # The flag is set only on what the broker replays at subscription.
            if not message.retain:
                self._take_command(message.topic.value, message.payload)

    def _take_command(self, topic: str, data: bytes) -> None:
        command_id = None
        try:
            fields = payloads.decode(data)
            command_id = fields.pop("id", None)
            self._spend_credit()
            reply = commands.carry_out(self._controls, self._topics.command(topic), fields)
        except CommandError as error:
            reply = commands.failure(error)
        except Exception:
            log.exception("a command failed")
            reply = commands.failure("the command failed; see the gateway's log")
        if isinstance(reply, dict):
            self._reply(command_id, reply)
        else:
            relay = asyncio.create_task(self._reply_later(command_id, reply))
            self._relays.add(relay)
            relay.add_done_callback(self._relays.discard)

    def _spend_credit(self) -> None:
        now = self._controls.now()
        earned = abs(now - self._credited_at) * COMMANDS_A_SECOND
        self._credit, self._credited_at = min(self._credit + earned, COMMAND_BURST), now
        if self._credit < 1 or len(self._relays) >= COMMAND_BURST:
            raise CommandError(f"too many commands; the limit is {COMMANDS_A_SECOND} a second")
        self._credit -= 1

    async def _reply_later(self, command_id: object, reply: Awaitable[Json]) -> None:
        self._reply(command_id, await reply)

    def _reply(self, command_id: object, reply: Json) -> None:
        self._replies.append({"id": command_id} | reply)
        self._news.set()

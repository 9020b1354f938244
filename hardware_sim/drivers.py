"""Drivers with phones: they state their needs and answer quotes over MQTT."""

import asyncio
import json
import uuid
from collections.abc import Callable

import aiomqtt
import structlog

from hardware_sim.car import Visit
from hardware_sim.messages import stamp
from hardware_sim.profiles import Json, parse_time

_RECONNECT_S = 0.5

log = structlog.get_logger()


def _level(name: str) -> str:
    for character in "%/+#":
        name = name.replace(character, f"%{ord(character):02X}")
    return name


class Drivers:
    """Keep `listen` running as a task. The other methods raise TimeoutError if nobody answers."""

    def __init__(
        self, connect: Callable[[], aiomqtt.Client], site_id: str, patience_s: float = 60
    ) -> None:
        self.root = f"chargequote/{_level(site_id)}"
        self._connect = connect
        self._patience_s = patience_s
        self._client: aiomqtt.Client | None = None
        self._states: dict[str, Json] = {}
        self._replies: dict[str, Json | None] = {}
        self._heard = asyncio.Condition()

    def topic(self, charger: str, connector: int, name: str) -> str:
        return f"{self.root}/chargers/{_level(charger)}/{connector}/{name}"

    async def listen(self) -> None:
        warned = False
        while True:
            try:
                async with self._connect() as client:
                    await client.subscribe(f"{self.root}/replies", qos=1)
                    await client.subscribe(f"{self.root}/chargers/+/+/state", qos=1)
                    self._client, warned = client, False
                    await self._wake()
                    async for message in client.messages:
                        self._hear(message.topic.value, message.payload)
                        await self._wake()
            except aiomqtt.MqttError as error:
                self._client = None
                if not warned:
                    warned = True
                    log.warning("the drivers have no broker", error=str(error))
                await asyncio.sleep(_RECONNECT_S)

    async def request(self, charger: str, connector: int, visit: Visit) -> Json:
        need = {"energy_kwh": visit.energy_kwh, "departure": stamp(visit.departure)}
        return await self.command(self.topic(charger, connector, "request/set"), need)

    async def await_quote(self, charger: str, connector: int, visit: Visit) -> Json:
        """The session, once it shows this visit's request."""
        topic = self.topic(charger, connector, "state")

        def session() -> Json:
            return self._states.get(topic, {}).get("session") or {}

        await self._until(
            lambda: (
                session().get("state") != "ended"
                and session().get("source") in ("driver", "car")
                and parse_time(session()["departure"]) == int(visit.departure)
            )
        )
        visit.outcome, visit.price = session()["state"], session()["price"]
        return session()

    async def decide(self, charger: str, connector: int, visit: Visit) -> None:
        """Accept the quote if it is within the driver's value, and decline it if not."""
        session = await self.await_quote(charger, connector, visit)
        if session["state"] == "quoted":
            accept = session["price"] <= visit.value
            answer = {"quote_id": session["quote_id"], "accept": accept}
            reply = await self.command(self.topic(charger, connector, "answer/set"), answer)
            visit.outcome = ("accepted" if accept else "declined") if reply["ok"] else "expired"

    async def command(self, topic: str, fields: Json) -> Json:
        """The controller's reply."""
        await self._until(lambda: self._client is not None)
        assert self._client is not None
        command_id = uuid.uuid4().hex
        self._replies[command_id] = None
        try:
            await self._client.publish(topic, json.dumps(fields | {"id": command_id}), qos=1)
            await self._until(lambda: self._replies[command_id] is not None)
            return self._replies[command_id] or {}
        except aiomqtt.MqttError as error:
            raise TimeoutError from error
        finally:
            del self._replies[command_id]

    def _hear(self, topic: str, data: bytes) -> None:
        try:
            fields = json.loads(data)
        except ValueError:
            return
        if isinstance(fields, dict) and topic.endswith("/state"):
            self._states[topic] = fields
        elif isinstance(fields, dict) and str(fields.get("id")) in self._replies:
            self._replies[fields["id"]] = fields

    async def _wake(self) -> None:
        async with self._heard:
            self._heard.notify_all()

    async def _until(self, holds: Callable[[], bool]) -> None:
        async with asyncio.timeout(self._patience_s), self._heard:
            await self._heard.wait_for(holds)

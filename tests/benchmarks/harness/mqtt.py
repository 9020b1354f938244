"""An operator's MQTT client."""

import asyncio
import json
from contextlib import asynccontextmanager

import aiomqtt

from tests.benchmarks.harness import site
from tests.benchmarks.harness.run import until

_ROOT = f"chargequote/{site.ID}/"


class Operator:
    def __init__(self, client):
        self.latest = {}
        """The last payload of each topic."""
        self._client = client

    async def command(self, name, **fields):
        await self._client.publish(f"{_ROOT}{name}/set", json.dumps(fields), qos=1)

    async def listen(self):
        async for message in self._client.messages:
            self.latest[message.topic.value.removeprefix(_ROOT)] = message.payload

    async def hears_total_of(self, chargers):
        """Wait until the site's measured power is the sum of their last readings."""
        total_kw = sum(charger.power_w for charger in chargers) / 1000

        def is_current():
            measured_kw = json.loads(self.latest.get("utilization", "{}")).get("measured_kw", -1)
            return abs(measured_kw - total_kw) < 0.002

        await until(is_current, "the site's measured power", 20)

    async def hears_readings_of(self, chargers):
        """Wait until the state topic of each shows its last reading."""
        for charger in chargers:

            def is_current(charger=charger):
                state = json.loads(self.latest.get(f"chargers/{charger.name}/1/state", "{}"))
                return state.get("power_kw") == charger.power_w / 1000

            await until(is_current, f"the state of {charger.name}")


@asynccontextmanager
async def operator(port, *topics):
    async with aiomqtt.Client("127.0.0.1", port) as client:
        for topic in (*topics, "status"):
            await client.subscribe(_ROOT + topic)
        listener = Operator(client)
        listening = asyncio.create_task(listener.listen())
        try:
            await until(lambda: listener.latest.get("status") == b"online", "the daemon on MQTT")
            yield listener
        finally:
            listening.cancel()

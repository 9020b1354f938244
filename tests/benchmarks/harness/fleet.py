"""Many chargers at once, and the ways in which they load a server."""

import asyncio
import itertools
import time
from contextlib import asynccontextmanager

from tests.benchmarks.harness import site
from tests.benchmarks.harness.charger import Charger
from tests.benchmarks.harness.run import until

BOTH_VERSIONS = ("1.6", "2.0.1")
METER_INTERVAL_S = 30
_AT_ONCE = 20


class Fleet:
    def __init__(self, count, versions=BOTH_VERSIONS, now=time.time):
        named = zip(site.charger_ids(count), itertools.cycle(versions))
        self.chargers = [Charger(name, version, now) for name, version in named]

    async def each(self, action, at_once=_AT_ONCE):
        waiting = iter(self.chargers)

        async def work():
            for charger in waiting:
                await action(charger)

        await asyncio.gather(*(work() for _ in range(at_once)))

    async def come_online(self, port, at_once=_AT_ONCE, *, compress=False):
        """Returns once each holds its default, and the profile of any transaction."""
        began = time.monotonic()

        async def join(charger):
            await charger.connect(port, offer_compression=compress)
            await charger.boot()

        def is_controlled(charger):
            return charger.default_at > began and (
                not charger.periods or charger.profile_at > began
            )

        await self.each(join, at_once)
        await until(lambda: all(map(is_controlled, self.chargers)), "every charger's profiles")

    async def start_sessions(self):
        await self.each(lambda charger: charger.start(site.tag_at(charger.name)))
        await until(lambda: all(charger.periods for charger in self.chargers), "every schedule")

    async def drop(self):
        await asyncio.gather(*(charger.drop() for charger in self.chargers))

    async def quiet(self, for_s=1.5):
        """Wait until the server has made no call for a while."""
        began = time.monotonic()
        await until(lambda: time.monotonic() - max(began, self.called_at) > for_s, "a quiet server")

    @property
    def called_at(self):
        return max(charger.called_at for charger in self.chargers)

    @property
    def limit_kw(self):
        return sum(charger.limit_kw for charger in self.chargers)

    async def sample_flat_out(self, messages):
        """Each sends its next message as soon as the last is answered."""
        left = iter(range(messages))

        async def keep_sampling(charger):
            for _ in left:
                await charger.sample()

        await asyncio.gather(*map(keep_sampling, self.chargers))

    async def sample_in_real_time(self, rounds=None):
        """Each sends a message every 30 s, spread evenly. With no `rounds` it never ends."""
        began, count = time.monotonic(), len(self.chargers)
        for number in range(rounds * count) if rounds else itertools.count():
            await asyncio.sleep(began + (number + 1) * METER_INTERVAL_S / count - time.monotonic())
            await self.chargers[number % count].sample()

    @asynccontextmanager
    async def sampling(self):
        task = asyncio.create_task(self.sample_in_real_time())
        try:
            yield
        finally:
            if not task.cancel():
                task.result()

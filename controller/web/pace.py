"""How much of the daemon's time the pages may take."""

import asyncio
import math
from collections import OrderedDict
from collections.abc import AsyncIterator, Callable, Hashable
from contextlib import asynccontextmanager

from aiohttp import web

_MAX_REMEMBERED = 10_000


class RateLimit:
    """A token bucket for each key."""

    def __init__(self, monotonic: Callable[[], float], *, burst: int, per_s: float) -> None:
        self._monotonic, self._burst, self._per_s = monotonic, burst, per_s
        self._buckets: OrderedDict[Hashable, tuple[float, float]] = OrderedDict()

    def take(self, key: Hashable) -> None:
        now = self._monotonic()
        tokens, at = self._buckets.get(key, (self._burst, now))
        tokens = min(tokens + (now - at) * self._per_s, self._burst)
        if tokens < 1:
            wait_s = math.ceil((1 - tokens) / self._per_s)
            raise web.HTTPTooManyRequests(
                text=f"too many requests; try again in {wait_s} s",
                headers={"Retry-After": str(wait_s)},
            )
        self._buckets[key] = (tokens - 1, now)
        self._buckets.move_to_end(key)
        if len(self._buckets) > _MAX_REMEMBERED:
            self._buckets.popitem(last=False)


class Turns:
    """Lets one piece of heavy work through in each pass of the event loop.

    Yielding alone would not do: a hundred requests would each do their piece in the same pass.
    """

    def __init__(self) -> None:
        self._lock = asyncio.Lock()

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        async with self._lock:
            await asyncio.sleep(0)
            yield

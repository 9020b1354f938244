"""How fast the demo's clock runs: at its set speed, but slower while somebody is on the pages."""

import asyncio
import math
import time
from collections.abc import Callable

from controller.slots import Instant

WATCHING_SPEED = 300
WATCHES_FOR_S = 10
# An open form asks for a new price each minute, which must be soon enough to renew this.
DECIDES_FOR_S = 75
_LOOK_EVERY_S = 0.1


class Pace:
    def __init__(self, speed: float, monotonic: Callable[[], float] = time.monotonic) -> None:
        self.set_speed = speed
        """Simulated seconds a real second."""
        self._monotonic = monotonic
        self._counted_to = monotonic()
        self._watched_until = self._deciding_until = -math.inf

    @property
    def is_deciding(self) -> bool:
        return self._monotonic() < self._deciding_until

    @property
    def speed(self) -> float:
        if self.is_deciding:
            return min(self.set_speed, 1)
        is_watched = self._monotonic() < self._watched_until
        return min(self.set_speed, WATCHING_SPEED if is_watched else math.inf)

    def hear(self, activity: str) -> None:
        """A request to the pages."""
        self._watched_until = self._monotonic() + WATCHES_FOR_S
        if activity == "deciding":
            self._deciding_until = self._monotonic() + DECIDES_FOR_S

    def has_decided(self) -> None:
        self._deciding_until = -math.inf

    async def wait(self, now: Instant, due: Instant) -> Instant:
        """Returns `due` when its time has come, or each second on the way while a driver decides.

        Time that was spent on the last instant's work counts, but a delay is not made up for.
        """
        reached = now
        while True:
            speed, began, self._counted_to = self.speed, self._counted_to, self._monotonic()
            goal = min(due, now + 1) if self.is_deciding else due
            reached += (self._counted_to - began) * speed if speed < math.inf else math.inf
            await asyncio.sleep(
                min((goal - reached) / speed, _LOOK_EVERY_S) if reached < goal else 0
            )
            if reached >= goal:
                return goal

"""What the grid meter's last reading left of the connection. No raise may take more.

The ledgers rest on an estimate of the building's load, which gives the chargers the benefit of the
doubt. So a car that is turned down may free less than they count: it may not have been drawing.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from controller.slots import Instant
from controller.station.control.limiter import Limiter

_ROUNDING_W = 1e-3


class Share(NamedTuple):
    """A running connector's part of a reading."""

    allowed_a: float
    least_w: Sequence[float]
    """In all, and on each line."""


_NO_SHARE = Share(0.0, (0.0,) * 4)


class Headroom:
    """`left_w` has an entry for each row of the ledgers that was measured."""

    def __init__(
        self, left_w: Sequence[float], shares: Mapping[Limiter, Share], until: Instant
    ) -> None:
        self.until = until
        """When the meter counts as silent."""
        self.has_held_back = False
        self._free_w, self._shares = list(left_w), shares
        self._taken_w: dict[Limiter, dict[int, float]] = {}

    @classmethod
    def unmeasured(cls) -> "Headroom":
        return cls((), {}, -math.inf)

    def update(self, limiter: Limiter, now: Instant) -> None:
        """A raise counts in full, and a reduction by what the car was surely drawing."""
        if now > self.until:
            return
        for row, watts in self._taken_w.pop(limiter, {}).items():
            self._free_w[row] += watts
        share, amps = self._shares.get(limiter, _NO_SHARE), allowed_a(limiter, now)
        taken_w = self._taken_w[limiter] = {}
        for row, w_per_a in self._weights(limiter):
            raise_w = (amps - share.allowed_a) * w_per_a
            taken_w[row] = raise_w if raise_w >= 0 else min(amps * w_per_a - share.least_w[row], 0)
            self._free_w[row] -= taken_w[row]

    def most_a(self, limiter: Limiter, now: Instant) -> float:
        """The highest limit that it can have now."""
        if now > self.until:
            return math.inf
        share, taken_w = self._shares.get(limiter, _NO_SHARE), self._taken_w.get(limiter, {})

        def within(row: int, w_per_a: float) -> float:
            left_w = self._free_w[row] + taken_w.get(row, 0) + _ROUNDING_W
            from_w = share.allowed_a * w_per_a if left_w >= 0 else share.least_w[row]
            return (from_w + left_w) / w_per_a

        return min((within(*weight) for weight in self._weights(limiter)), default=math.inf)

    def _weights(self, limiter: Limiter) -> list[tuple[int, float]]:
        return [each for each in limiter.footprint.weights if each[0] < len(self._free_w)]


def allowed_a(limiter: Limiter, now: Instant) -> float:
    return limiter.exposure.at(now) if limiter.running else 0.0

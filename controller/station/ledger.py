"""Power claimed by connectors, slot by slot."""

import math
from collections.abc import Hashable

import numpy as np
from numpy.typing import NDArray

from controller.slots import Instant, SlotGrid
from controller.station.schedule import Schedule

Watts = NDArray[np.int64]


def watts(amps: float, watts_per_a: float) -> int:
    """Whole watts, so that booking and freeing cancel exactly."""
    return math.ceil(round(amps * watts_per_a, 6))


class Ledger:
    """Arrays start at the current slot, and their last entry stands for all later time.

    A claim counts at its peak for the whole of each slot that it touches.
    """

    def __init__(self, grid: SlotGrid, slots: int, capacity_kw: float, now: Instant) -> None:
        self.first_slot = grid.index(now)
        self.capacity_w = math.floor(round(capacity_kw * 1000, 6))
        self.total_w: Watts = np.zeros(slots + 1, dtype=np.int64)
        self._grid = grid
        self._claims: dict[Hashable, tuple[Schedule, float, Watts]] = {}

    def roll(self, now: Instant) -> None:
        """Move to the slot of `now`."""
        if self._grid.index(now) == self.first_slot:
            return
        self.first_slot = self._grid.index(now)
        claims, self._claims = self._claims, {}
        self.total_w[:] = 0
        for owner, (claim, watts_per_a, _) in claims.items():
            self.book(owner, claim, watts_per_a, now)

    def book(
        self, owner: Hashable, claim: Schedule, watts_per_a: float, now: Instant
    ) -> Watts | None:
        """Replace the owner's claim. Returns the change, or None if the claim is the same."""
        claim = claim.since(now)
        if owner in self._claims and self._claims[owner][0] == claim:
            return None
        row = self.by_slot(claim, watts_per_a, now)
        change: Watts = row - self.own_w(owner)
        self._claims[owner] = (claim, watts_per_a, row)
        self.total_w += change
        return change

    def own_w(self, owner: Hashable) -> Watts:
        return self._claims[owner][2] if owner in self._claims else np.zeros_like(self.total_w)

    def room_w(self, owner: Hashable) -> Watts:
        """What the others leave. Negative where they are over the capacity by themselves."""
        return self.capacity_w - self.total_w + self.own_w(owner)

    def overbooked(self) -> NDArray[np.bool_]:
        return self.total_w > self.capacity_w

    def by_slot(self, claim: Schedule, watts_per_a: float, now: Instant) -> Watts:
        row = np.zeros_like(self.total_w)
        for start, end, amps in claim.blocks(now):
            span = row[self._position(start) : self._position(end - 1e-3) + 1]
            np.maximum(span, watts(amps, watts_per_a), out=span)
        return row

    def ceiling(self, owner: Hashable, levels_a: tuple[float, ...], watts_per_a: float) -> Schedule:
        """The highest of the levels that fits the owner's room, at each time."""
        needs_w = [watts(level, watts_per_a) for level in levels_a]
        fitting = np.searchsorted(needs_w, self.room_w(owner), side="right").tolist()
        options = (0.0, *levels_a)
        return Schedule.of(
            (self._grid.start(self.first_slot + offset) if offset else 0, options[count])
            for offset, count in enumerate(fitting)
        )

    def _position(self, instant: Instant) -> int:
        last = len(self.total_w) - 1
        if instant == math.inf:
            return last
        return min(max(self._grid.index(instant) - self.first_slot, 0), last)

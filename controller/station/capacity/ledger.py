"""What connectors claim of each constraint, slot by slot."""

from collections.abc import Callable, Hashable
from copy import copy
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol, Self

import numpy as np
from numpy.typing import NDArray

from controller.pricing.curve import Floats
from controller.station.capacity.constraints import Footprint
from controller.station.capacity.supply import Supply, Watts
from controller.station.common import IDLE, Schedule

AmpsBySlot = Floats
_ROUNDING = 1e-6


class Claimant(Hashable, Protocol):
    """Whoever books room: a connector."""

    @property
    def footprint(self) -> Footprint: ...

    @property
    def levels_a(self) -> tuple[float, ...]: ...

    @property
    def has_one_period(self) -> bool: ...

    @property
    def cap_by_slot(self) -> Callable[[], Floats] | None:
        """The most current that it could give, whatever the room."""


@dataclass(slots=True)
class _Booking:
    claim: Schedule
    footprint: Footprint
    first_slot: int
    watts: Watts

    def watts_from(self, first_slot: int) -> Watts:
        if first_slot != self.first_slot:
            self.watts = _rolled(self.watts, first_slot - self.first_slot)
            self.first_slot = first_slot
        return self.watts


def _rolled(table: Watts, slots: int) -> Watts:
    return table.take(np.arange(table.shape[1]) + slots, axis=1, mode="clip")


# The ledgers mostly hold the same claims, and so share them.
@lru_cache(maxsize=8)
def _booking(supply: Supply, first_slot: int, claim: Schedule, footprint: Footprint) -> _Booking:
    # Whole watts, so that booking and freeing cancel exactly.
    watts = np.ceil(amps_by_slot(supply, claim) * footprint.w_per_a - _ROUNDING)
    return _Booking(claim, footprint, first_slot, watts.astype(np.int64))


def amps_by_slot(supply: Supply, claim: Schedule) -> Floats:
    """A claim counts at its peak for the whole of each slot that it touches."""
    row, last_end = np.zeros(supply.watts.shape[1]), 0
    for start, end, amps in claim.blocks():
        first = supply.position(start)
        if first < last_end and row[first] > amps:
            first += 1
        last_end = supply.position(end - 1e-3) + 1
        row[first:last_end] = amps
    row[-1] = claim.peak(supply.grid.start(supply.first_slot + len(row) - 1))
    return row


class Ledger:
    """Its tables are shaped like the supply's. Claims come with their past forgotten."""

    def __init__(self, supply: Supply) -> None:
        self.supply = supply
        self.first_slot = supply.first_slot
        self.total_w: Watts = np.zeros_like(supply.watts)
        self.overbooked: set[int] = set()
        """The rows that are over their capacity in some slot."""
        self._bookings: dict[Hashable, _Booking] = {}

    def trial(self) -> Self:
        """A copy to try things on."""
        other = copy(self)
        other.total_w, other.overbooked = self.total_w.copy(), set(self.overbooked)
        other._bookings = dict(self._bookings)
        return other

    def follow_supply(self) -> None:
        """Take up its slot and its capacities."""
        supply = self.supply
        if slots := supply.first_slot - self.first_slot:
            # The last column holds only the peak of what a claim does past the table's end.
            end = supply.grid.start(self.first_slot + self.total_w.shape[1] - 1)
            blurred = {o: b for o, b in self._bookings.items() if b.claim.steps[-1][0] > end}
            self.total_w, self.first_slot = _rolled(self.total_w, slots), supply.first_slot
            for owner, booking in blurred.items():
                claim = booking.claim.since(supply.grid.start(self.first_slot))
                self.book(owner, IDLE, booking.footprint)
                self.book(owner, claim, booking.footprint)
        self.overbooked = set(np.flatnonzero((self.total_w > supply.watts).any(axis=1)).tolist())

    def book(self, owner: Hashable, claim: Schedule, footprint: Footprint) -> bool:
        """Replace the owner's claim. True if that frees anything."""
        old = self._bookings.get(owner)
        if (claim == old.claim and old.footprint is footprint) if old else claim == IDLE:
            return False
        new = None
        if claim == IDLE:
            del self._bookings[owner]
        else:
            new = self._bookings[owner] = _booking(self.supply, self.first_slot, claim, footprint)
        if old and new and old.footprint is footprint:
            change = new.watts - old.watts_from(self.first_slot)
            self._add(footprint, change)
            return _any(change < 0)
        if old:
            self._add(old.footprint, -old.watts_from(self.first_slot))
        if new:
            self._add(footprint, new.watts)
        return old is not None

    def claim(self, owner: Hashable) -> Schedule:
        return self._bookings[owner].claim if owner in self._bookings else IDLE

    def room_w(self, claimant: Claimant) -> Watts:
        """What the others leave of its constraints. Negative where they are over by themselves."""
        rows = claimant.footprint.index
        room_w: Watts = self.supply.watts[rows] - self.total_w[rows]
        if own := self._bookings.get(claimant):
            room_w += own.watts_from(self.first_slot)
        return room_w

    def room_a(self, claimant: Claimant) -> Floats:
        return amps_within(self.room_w(claimant), claimant)

    def fits(self, claimant: Claimant, claim: Schedule) -> bool:
        return claim == IDLE or not _any(amps_by_slot(self.supply, claim) > self.room_a(claimant))

    def ceiling(self, claimant: Claimant) -> Schedule:
        """The highest of its currents that fits its room, at each time."""
        return self.levels_within(self.room_a(claimant), claimant.levels_a)

    def levels_within(self, room_a: Floats, levels_a: tuple[float, ...]) -> Schedule:
        fitting: NDArray[np.intp] = np.searchsorted(levels_a, room_a, side="right")
        changes = (np.flatnonzero(fitting[1:] != fitting[:-1]) + 1).tolist()
        options, start = (0.0, *levels_a), self.supply.grid.start
        later = ((start(self.first_slot + at), options[fitting[at]]) for at in changes)
        return Schedule.of([(0, options[fitting[0]]), *later])

    def _add(self, footprint: Footprint, change: Watts) -> None:
        rows = footprint.index
        self.total_w[rows] = total_w = self.total_w[rows] + change
        is_over = total_w > self.supply.watts[rows]
        if self.overbooked:
            self.overbooked.difference_update(footprint.rows.tolist())
        if _any(is_over):
            self.overbooked.update(footprint.rows[is_over.any(axis=1)].tolist())


def _any(table: NDArray[np.bool_]) -> bool:
    """Several times quicker than the array's own method, on tables as small as these."""
    return bool(np.count_nonzero(table))


def amps_within(room_w: Watts, claimant: Claimant) -> Floats:
    """The most current that each slot has room for, on the tightest of the constraints."""
    each_a = (room_w + _ROUNDING / 2) / claimant.footprint.w_per_a
    room_a: Floats = np.maximum(each_a[0] if len(each_a) == 1 else each_a.min(axis=0), 0.0)
    if claimant.cap_by_slot:
        room_a = np.minimum(room_a, claimant.cap_by_slot())
    # With one period, a charger may keep for ever what it is told.
    return np.minimum.accumulate(room_a[::-1])[::-1] if claimant.has_one_period else room_a

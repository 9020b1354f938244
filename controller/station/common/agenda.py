"""Which connectors are to be looked at, when, and how much of this turn is left."""

import heapq
import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

from controller.slots import Instant
from controller.station.chargers import Connector, Connectors
from controller.station.common.site import Site

# Effort is counted in tenths of a millisecond or so, since the station has no clock. Past this
# much, the rest waits until the driver has let others run.
EFFORT_A_TURN, _EFFORT_A_SHORT_TURN = 150, 30
EFFORT_A_LOOK, EFFORT_A_GLANCE = 3, 0.5


class Work(Protocol):
    """Something that a room has yet to do, in short steps."""

    @property
    def is_pending(self) -> bool: ...

    def step(self) -> None: ...


class Agenda:
    """As `Work`, it touches each connector whose time has come."""

    def __init__(self, site: Site) -> None:
        self._clock = site
        self.clear()

    def clear(self) -> None:
        self.touched: Connectors = {}
        """To be booked anew before anything else is done."""
        self.to_review: Connectors = {}
        self._due_at: dict[Connector, Instant] = {}
        self._timers: list[tuple[Instant, int, Connector]] = []
        self._timer_order = itertools.count()
        self.begin_turn()

    def begin_turn(self) -> None:
        self.effort_left: float = EFFORT_A_TURN

    def spend(self, effort: float) -> None:
        self.effort_left -= effort

    def shorten_turn(self) -> None:
        """For long work that nobody waits for. A start takes several turns to get its profile."""
        if self.effort_left < math.inf:
            self.effort_left = min(self.effort_left, _EFFORT_A_SHORT_TURN)

    @contextmanager
    def endless_turn(self) -> Iterator[None]:
        effort_left, self.effort_left = self.effort_left, math.inf
        yield
        self.effort_left = effort_left

    def touch(self, *connectors: Connector) -> None:
        """Have these connectors booked anew and then reviewed."""
        self.touched.update(dict.fromkeys(connectors))

    def review_soon(self, connector: Connector) -> None:
        self.to_review[connector] = None

    def take_touched(self) -> Connector:
        connector = take_first(self.touched)
        self.review_soon(connector)
        return connector

    def wake(self, connector: Connector, at: Instant) -> None:
        """Touch it then. Only its earliest time is kept, and each review sets the next."""
        if self._clock.now < at < self._due_at.get(connector, math.inf):
            self._due_at[connector] = at
            heapq.heappush(self._timers, (at, next(self._timer_order), connector))

    @property
    def is_pending(self) -> bool:
        return bool(self._timers) and self._timers[0][0] <= self._clock.now

    def step(self) -> None:
        at, _, connector = heapq.heappop(self._timers)
        if self._due_at.get(connector) == at:
            del self._due_at[connector]
            self.touch(connector)


def take_first(connectors: Connectors) -> Connector:
    connector = next(iter(connectors))
    del connectors[connector]
    return connector

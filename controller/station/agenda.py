"""The work that the station has yet to do. Dicts with no values are sets that keep their order,
so that a run can be repeated."""

import heapq
import itertools
import math
from dataclasses import dataclass, field

from controller.slots import Instant
from controller.station.connector import Connector

Connectors = dict[Connector, None]

# Effort is counted in tenths of a millisecond or so, since the station has no clock. Past this
# much, the rest waits until the driver has let others run.
EFFORT_A_TURN = 150


@dataclass
class Agenda:
    effort_left: float = EFFORT_A_TURN
    to_rebook: Connectors = field(default_factory=dict)
    to_cut: list[Connector] = field(default_factory=list)
    """The last is the first to give way."""
    to_recall: list[Connector] = field(default_factory=list)
    to_repair: list[Connector] = field(default_factory=list)
    """The last is the first to be made whole."""
    was_cut: Connectors = field(default_factory=dict)
    """Cut to fit, and not yet planned anew."""
    to_attend: Connectors = field(default_factory=dict)
    to_lend: Connectors = field(default_factory=dict)
    to_steer: Connectors = field(default_factory=dict)
    to_unclip: Connectors = field(default_factory=dict)

    may_need_cuts: bool = False
    may_need_recalls: bool = False
    may_repair: bool = False
    may_unclip: bool = False
    lend_at: Instant = 0
    """When idle capacity is next shared out."""

    _wakes: list[tuple[Instant, int, Connector]] = field(default_factory=list)
    _wake_order: "itertools.count[int]" = field(default_factory=itertools.count)

    def wake(self, connector: Connector, at: Instant) -> None:
        connector.due_at = at
        heapq.heappush(self._wakes, (at, next(self._wake_order), connector))

    def has_due(self, now: Instant) -> bool:
        return bool(self._wakes) and self._wakes[0][0] <= now

    def take_due(self) -> Connector | None:
        """None for a wake that an earlier one has replaced."""
        at, _, connector = heapq.heappop(self._wakes)
        if connector.due_at != at:
            return None
        connector.due_at = math.inf
        return connector


def take_first(connectors: Connectors) -> Connector:
    connector = next(iter(connectors))
    del connectors[connector]
    return connector

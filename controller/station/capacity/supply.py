"""What each constraint leaves for the chargers, slot by slot."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from controller.config.model import Config
from controller.slots import Instant, SlotGrid
from controller.station.capacity.caps import CapRows
from controller.station.capacity.constraints import SITE_ROW, Constraints, whole_watts
from controller.station.capacity.contact import Dimmed
from controller.tariffs.time_of_use import TimeOfUse
from ocpp_adapter.events import CapSteps

Watts = NDArray[np.int64]

# A building over its base load is expected to stay there for at least this long.
LIVE_LOAD_LASTS_S = 900


@dataclass(frozen=True)
class Limit:
    """A curtailment of all chargers together."""

    kw: float
    until: Instant | None = None


@dataclass(kw_only=True)
class Conditions:
    """What the world outside has said. It is stored."""

    limit: Limit | None = None
    dimmed: Dimmed | None = None
    building_w: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)
    """The building's measured load: in all, and on each line as amps times the voltage."""
    meter_is_silent: bool = False
    caps: dict[str, CapSteps] = field(default_factory=dict)
    """A back end's, by charger. It is replaced, never changed."""

    def without_meter(self) -> "Conditions":
        return Conditions(limit=self.limit, dimmed=self.dimmed, caps=self.caps)


class Supply:
    """`watts` is a table of constraints by slots. It starts at the current slot, and its last
    column stands for all later time."""

    def __init__(self, config: Config, grid: SlotGrid, slots: int, now: Instant) -> None:
        building, site = config.building, config.site
        self.constraints = Constraints(config)
        self.grid, self.first_slot = grid, grid.index(now)
        self.rated_w: Watts = np.array([[row.capacity_w] for row in self.constraints.rows])
        self.watts: Watts = np.repeat(self.rated_w, slots + 1, axis=1)
        self.is_whole = True
        """The chargers have all of the site's capacity at all times."""

        connection_w = (building.connection_kw or site.capacity_kw) * 1000
        line_w = (building.max_current_a or math.inf) * site.voltage
        self.connection_w = np.array([connection_w, line_w, line_w, line_w])
        self.connection_w *= 1 - building.margin_percent / 100
        periods = [(period, period.load_kw) for period in building.periods]
        self._base_kw = TimeOfUse(building.base_load_kw, periods, site.zone, grid, max)
        self._highest_base_kw = max([building.base_load_kw, *(kw for _, kw in periods)])
        safe_w = math.inf if building.safe_kw is None else building.safe_kw * 1000
        safe_a = building.safe_current_a
        safe_line_w = safe_w / 3 if safe_a is None else safe_a * site.voltage
        self._safe_w = np.array([safe_w, safe_line_w, safe_line_w, safe_line_w])
        self._cap_rows = CapRows(self.constraints, grid, site.voltage)
        dimming = building.dimming
        self.dimmed_kw = dimming.cap_for(config.chargers, site.voltage) if dimming else math.inf

    def refresh(self, now: Instant, conditions: Conditions) -> bool:
        """Work the table out anew. True if any of it has grown."""
        self.first_slot = self.grid.index(now)
        left_w = self.left_w(self.watts.shape[1] - 1, conditions)
        change: Watts = left_w - self.watts[: len(left_w)]
        self.watts[: len(left_w)] = left_w
        self.is_whole = bool((left_w[SITE_ROW] == self.rated_w[SITE_ROW]).all())
        has_cap_grown = self._cap_rows.write(self.watts, self.first_slot, conditions.caps)
        return has_cap_grown or bool(change.max() > 0)

    def left_w(self, slots: int, conditions: Conditions) -> Watts:
        """The rows that can vary, for that many slots and then for all later time."""
        base_kw = np.append(self._base_kw.by_slot(self.first_slot, slots), self._highest_base_kw)
        taken_w = np.array([[1], [1 / 3], [1 / 3], [1 / 3]]) * base_kw * 1000
        live = taken_w[:, : min(1 + math.ceil(LIVE_LOAD_LASTS_S / self.grid.slot_s), slots)]
        np.maximum(live, np.array(conditions.building_w)[:, None], out=live)
        left_w = self.connection_w[:, None] - taken_w
        if conditions.meter_is_silent:
            left_w = np.minimum(left_w, self._safe_w[:, None])
        if conditions.dimmed:
            # The contact does not say for how long, and chargers must keep to it with no gateway.
            left_w[SITE_ROW] = np.minimum(left_w[SITE_ROW], self.dimmed_kw * 1000)
        if limit := conditions.limit:
            end = limit.until and self.grid.index(limit.until - 1e-3) - self.first_slot + 1
            span = left_w[SITE_ROW, : None if end is None else max(int(end), 0)]
            np.minimum(span, whole_watts(limit.kw * 1000), out=span)
        rows = self.constraints.grid_rows
        return np.asarray(np.clip(left_w[:rows] + 1e-6, 0, self.rated_w[:rows]), dtype=np.int64)

    def position(self, instant: Instant) -> int:
        """The column of an instant."""
        last: int = self.watts.shape[1] - 1
        if instant == math.inf:
            return last
        column = self.grid.index(instant) - self.first_slot
        return 0 if column < 0 else last if column > last else column

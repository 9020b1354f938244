"""The building beside the chargers: an invented load, and the meter that reports it."""

import random

from controller.config.model import Config
from controller.demo.scenario import Scenario
from controller.slots import Instant, SlotGrid
from controller.tariffs.time_of_use import TimeOfUse
from hardware_sim.grid import Meter, Triple
from hardware_sim.profiles import Json

_LINE_SHARES = (0.38, 0.33, 0.29)
# Of the configured base load. Even the heaviest line then stays within its third of it.
_LIGHTEST, _HEAVIEST, _DRIFT_A_MINUTE = 0.6, 0.85, 0.02
# Of the connection.
_SURGE, _SURGE_A_MINUTE = 0.4, 0.01
_SURGE_PEAKS_AT = 0.65


def has_building(config: Config) -> bool:
    building = config.building
    return bool(building.expects_meter or building.base_load_kw or building.periods)


class Building:
    """It keeps under its configured base load. With a meter, it also surges once above that."""

    def __init__(self, scenario: Scenario) -> None:
        site, self._config = scenario.config.site, scenario.config.building
        periods = [(period, period.load_kw) for period in self._config.periods]
        self._base_kw = TimeOfUse(self._config.base_load_kw, periods, site.zone, SlotGrid(60))
        self._connection_kw = self._config.connection_kw or site.capacity_kw
        self._surge_at = scenario.start + _SURGE_PEAKS_AT * (scenario.end - scenario.start)
        self._rng = random.Random(scenario.seed)
        self._minute, self._share = 0, _LIGHTEST

    def lines_kw(self, now: Instant) -> Triple:
        if (minute := int(now // 60)) != self._minute:
            drifted = self._share + self._rng.uniform(-_DRIFT_A_MINUTE, _DRIFT_A_MINUTE)
            self._minute, self._share = minute, min(max(drifted, _LIGHTEST), _HEAVIEST)
        load_kw = self._base_kw.by_minute(minute)[0] * self._share
        if self._config.expects_meter:
            surge = _SURGE - _SURGE_A_MINUTE * abs(now - self._surge_at) / 60
            load_kw += max(surge, 0) * max(self._connection_kw - load_kw, 0)
        l1, l2, l3 = (load_kw * share for share in _LINE_SHARES)
        return l1, l2, l3

    def reading(self, grid: Meter) -> Json | None:
        """For `meter/set`, with the quantities that the site's own meter gives."""
        if not self._config.expects_meter:
            return None
        meter, reading = self._config.meter, dict[str, object]()
        if meter is None or meter.power_fields:
            reading["power_kw"] = round(grid.power_kw, 3)
        if meter is None or meter.current_fields:
            reading["current_a"] = [round(amps, 2) for amps in grid.currents_a]
        return reading

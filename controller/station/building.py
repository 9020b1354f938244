"""The building's load, from a meter at the grid connection that counts the chargers too."""

import math
from collections import deque

import numpy as np

from controller.config.charger import ALL_LINES
from controller.pricing.curve import Floats
from controller.slots import Instant
from controller.station.connector import Connector
from controller.station.site import Site
from controller.station.supply import Conditions

Lines = tuple[float, float, float]

# A rise counts at once and a fall only after this long, so that a kettle does not cycle the cars.
HOLD_S = 60
_WORTH_A_CHANGE = 0.02
_ALL_THREE_PHASES = 2.7
# A current between two lines is 30 degrees off each, and so adds only this share to its meter.
_LINE_TO_LINE = math.cos(math.radians(30))


class Building:
    """Its vectors hold the total and then each line, in watts."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._recent: deque[tuple[Instant, Floats]] = deque()
        self._load_w = np.array(site.conditions.building_w)
        self._was_over = np.zeros(4, dtype=np.bool_)
        self._heard_at = math.inf
        self.measured_kw: float | None = None
        self.expect_meter()

    def expect_meter(self) -> None:
        """Start the wait for a reading anew."""
        site = self._site
        self._recent.clear()
        if site.config.building.expects_meter or self._heard_at < math.inf:
            self._heard_at = site.now

    def follow_configuration(self) -> None:
        """A silent meter that is not configured, or no longer, is forgotten."""
        site = self._site
        if site.conditions.meter_is_silent and not site.config.building.expects_meter:
            site.conditions = Conditions(limit=site.conditions.limit)
            self._load_w, self._heard_at = np.zeros(4), math.inf
            site.refresh_supply()
        self.expect_meter()

    def watch(self) -> None:
        site = self._site
        timeout_s = site.config.building.meter_timeout_s
        if site.now > self._heard_at + timeout_s and not site.conditions.meter_is_silent:
            site.conditions.meter_is_silent, self.measured_kw = True, None
            site.refresh_supply()
        message = "the grid meter is silent; the chargers keep to the safe value"
        site.alarm("meter_silent", message if site.conditions.meter_is_silent else None)

    def read(self, power_kw: float | None, current_a: Lines | None) -> None:
        site, voltage = self._site, self._site.config.site.voltage
        lines_w = np.array(current_a or (0, 0, 0)) * voltage
        total_w = lines_w.sum() if power_kw is None else power_kw * 1000
        meter_w = np.array([total_w, *lines_w])
        least_w, known_w, most_w = self._chargers_w()
        # The chargers report less often than the meter. What they may have added since is put
        # down to them, unless the connection is over its limit: then only what is sure counts.
        load_w = np.clip(self._load_w, meter_w - most_w, meter_w - least_w)
        is_over = meter_w > site.supply.connection_w
        # An excess that has been answered, and has not grown, is cars that have yet to follow.
        is_answered = self._was_over & (meter_w - known_w <= self._load_w + self._step_w())
        worst_w = np.where(is_answered, np.maximum(load_w, meter_w - known_w), meter_w - least_w)
        load_w = np.where(is_over, worst_w, load_w).clip(0)
        self._was_over = is_over
        if current_a is None:
            load_w[1:] = load_w[0] / 3
        self._load_w, self._heard_at, self.measured_kw = load_w, site.now, total_w / 1000
        self._hold(load_w)

    def _hold(self, load_w: Floats) -> None:
        site, recent, conditions = self._site, self._recent, self._site.conditions
        if recent and recent[-1][0] == site.now:
            load_w = np.maximum(load_w, recent.pop()[1])
        recent.append((site.now, load_w))
        while recent[0][0] <= site.now - HOLD_S:
            recent.popleft()
        peak_w, held_w = np.max([w for _, w in recent], axis=0), np.array(conditions.building_w)
        stays = (held_w >= peak_w) & (peak_w > np.maximum(held_w - self._step_w(), 0))
        building_w = tuple(np.where(stays, held_w, np.ceil(peak_w - 1e-6)).tolist())
        if building_w != conditions.building_w or conditions.meter_is_silent:
            conditions.building_w, conditions.meter_is_silent = building_w, False
            site.refresh_supply()
            self.watch()

    def _step_w(self) -> Floats:
        connection_w = self._site.supply.connection_w
        return np.asarray(_WORTH_A_CHANGE * np.minimum(connection_w, connection_w[0]))

    def _chargers_w(self) -> Floats:
        """The least that they draw, what their readings say, and the most."""
        site = self._site
        by_line = site.supply.constraints.grid_rows > 1
        sums = [[0.0] * 4 for _ in range(3)]
        for connector in site.connectors:
            if connector.session or connector.power_kw:
                _add_draw(site, connector, sums, by_line)
        return np.array(sums)


def _add_draw(site: Site, connector: Connector, sums: list[list[float]], by_line: bool) -> None:
    config, applied, settle_s = connector.config, connector.applied, site.config.ocpp.settle_s
    now, read_at = site.now, connector.power_at - settle_s
    sent_a = site.envelope.ledger.claim(connector).at(now)
    if applied.next_change(read_at) > now:
        applied_a = recent_a = read_under_a = highest_a = applied.at(now)
    else:
        applied_a, read_under_a = applied.at(now), applied.at(read_at)
        # A car takes a while to follow a lower limit.
        recent_a, highest_a = applied.peak(now - settle_s, now + 1), applied.peak(read_at, now + 1)
    limit_a = sent_a if sent_a < applied_a or connector.is_unbounded else applied_a
    recent_a = max(recent_a, sent_a)
    is_new = connector.session is not None and read_at < connector.session.started_at
    may_have_risen = is_new or highest_a > read_under_a or sent_a > read_under_a

    per_phase = connector.voltage / config.efficiency
    phases = connector.narrowed_to or range(config.phases)
    read_w: float | None = connector.power_kw * 1000 / config.efficiency
    draws = [(0, read_w, per_phase * len(phases))]
    if by_line:
        read_a = _read_by_line(connector)
        lines = {line for phase in phases for line in config.lines[phase]}
        draws += [(1 + n, read_a[n] * per_phase if read_a else None, per_phase) for n in lines]
    for index, read_w, w_per_a in draws:
        known_w = min(read_w or 0, recent_a * w_per_a)
        sums[0][index] += min(known_w, limit_a * w_per_a)
        sums[1][index] += known_w
        sums[2][index] += recent_a * w_per_a if may_have_risen or read_w is None else known_w


def _read_by_line(connector: Connector) -> list[float] | None:
    """The amps of its last reading on each line of the grid, if that can be told."""
    config, reading, read_a = connector.config, connector.reading, [0.0, 0.0, 0.0]
    if reading is None or not connector.power_kw:
        return read_a
    mean_a = connector.power_kw * 1000 / connector.watts_per_a
    own_a = (reading.phase_currents_a or (None,) * 3)[: config.phases]
    if config.phases == 1:
        own_a = (reading.current_a or mean_a,)
    if config.wiring and None not in own_a:
        for lines, amps in zip(config.lines, own_a, strict=True):
            for line in lines:
                read_a[line] = (amps or 0.0) * (1 if len(lines) == 1 else _LINE_TO_LINE)
        return read_a
    is_even = reading.power_kw and 3 * mean_a > _ALL_THREE_PHASES * (reading.current_a or math.inf)
    return [mean_a for _ in ALL_LINES] if config.is_dc or (config.phases == 3 and is_even) else None

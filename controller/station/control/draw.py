"""What the chargers draw at this moment, to tell their share of a grid meter's reading."""

import math
from dataclasses import dataclass, field

from controller.config.charger import ALL_LINES
from controller.slots import Instant
from controller.station.chargers import Connector
from controller.station.control.headroom import Share, allowed_a
from controller.station.control.limiter import Limiter
from controller.station.control.limiters import Limiters
from ocpp_adapter.events import Status

_ALL_THREE_PHASES = 2.7
_PAUSED = (Status.PAUSED_BY_CAR, Status.PAUSED_BY_CHARGER)
# A current between two lines is 30 degrees off each, and so adds only this share to its meter.
_LINE_TO_LINE = math.cos(math.radians(30))


@dataclass
class Draw:
    sums_w: list[list[float]] = field(default_factory=lambda: [[0.0] * 4 for _ in range(3)])
    """The least, what their readings say, and the most: each in all and then on each line."""
    shares: dict[Limiter, Share] = field(default_factory=dict)


def of_chargers(limiters: Limiters) -> Draw:
    draw, by_line = Draw(), limiters.capacity.supply.constraints.grid_rows > 1
    for connector, limiter in limiters.of.items():
        if limiter.running or connector.power_kw:
            _add_draw(limiters, limiter, draw, by_line)
    return draw


def _add_draw(limiters: Limiters, limiter: Limiter, draw: Draw, by_line: bool) -> None:
    site, connector = limiters.site, limiter.connector
    config, applied, settle_s = connector.config, limiter.applied, site.config.ocpp.settle_s
    now, read_at = site.now, connector.power_at - settle_s
    sent_a = limiters.envelope.ledger.claim(limiter).at(now)
    if applied.next_change(read_at) > now:
        applied_a = recent_a = read_under_a = highest_a = applied.at(now)
    else:
        applied_a, read_under_a = applied.at(now), applied.at(read_at)
        # A car takes a while to follow a lower limit.
        recent_a, highest_a = applied.peak(now - settle_s, now + 1), applied.peak(read_at, now + 1)
    limit_a = sent_a if sent_a < applied_a or limiter.is_unbounded else applied_a
    recent_a = max(recent_a, sent_a)
    is_new = limiter.running is not None and read_at < limiter.running.started_at
    may_have_risen = is_new or highest_a > read_under_a or sent_a > read_under_a

    per_phase = connector.voltage / config.efficiency
    phases = limiter.narrowed_to or range(config.phases)
    read_w: float | None = connector.power_kw * 1000 / config.efficiency
    fewest = min(_fewest_phases(limiter, read_at - site.config.ocpp.meter_interval_s), len(phases))
    draws = [(0, read_w, per_phase * fewest, per_phase * len(phases))]
    if by_line:
        read_a = _read_by_line(connector)
        for n in {line for phase in phases for line in config.lines[phase]}:
            draws.append((1 + n, read_a[n] * per_phase if read_a else None, per_phase, per_phase))
    # One that is away may have no power itself.
    sure_a = limit_a if connector.charger.online and connector.status not in _PAUSED else 0.0
    sums, least_w = draw.sums_w, [0.0] * 4
    for index, read_w, least_w_per_a, w_per_a in draws:
        known_w, most_w = min(read_w or 0, recent_a * least_w_per_a), recent_a * w_per_a
        least_w[index] = min(known_w, sure_a * least_w_per_a)
        sums[0][index] += least_w[index]
        sums[1][index] += known_w
        sums[2][index] += most_w if may_have_risen or read_w is None else min(read_w, most_w)
    draw.shares[limiter] = Share(allowed_a(limiter, now), least_w)


def _fewest_phases(limiter: Limiter, since: Instant) -> float:
    """That its last reading can have been drawn on. Under a lower limit, fewer draw less.

    A power with no current may be an average from as early as `since`.
    """
    connector, config = limiter.connector, limiter.config
    stated_a = connector.reading.current_a if connector.reading else None
    highest_a = stated_a or limiter.applied.peak(since, connector.power_at + 1)
    if config.is_dc or not highest_a:
        return config.phases
    return max(connector.power_kw * 1000 / (highest_a * connector.voltage), 1)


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

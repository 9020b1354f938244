"""Telling an overdraw from one unlabelled current that is the sum of a charger's phases.

Only a current that would be an overdraw on one phase, and none when shared by all, is in question.
"""

from dataclasses import replace

from controller.slots import Instant
from controller.station.chargers import TOLERATED_SKEW_S
from controller.station.control import audit
from controller.station.control.limiter import Limiter
from controller.station.control.limiters import Limiters
from controller.station.control.obedience import CURRENT_MARGIN, NOISE_A
from ocpp_adapter.events import Reading

# A sum carries its power once. The current of each of two phases carries it twice.
_LEAST_SHARE, _MOST_SHARE = 0.5, 1.5
_FOLLOWS_WITHIN_A = 0.5
_USUAL_CAR_A = 16


def without_sum(
    limiters: Limiters, limiter: Limiter, reading: Reading, at: Instant, step: tuple[float, float]
) -> Reading:
    """A sum becomes the power that it stands for. `step` is the register's kWh and seconds."""
    amps, config, setup = reading.current_a, limiter.config, limiter.setup
    if not amps or reading.phase_currents_a or not config.reports_phase_current:
        return reading
    since = at - limiters.site.config.ocpp.settle_s
    limit_a = limiter.allowed.peak(since, at + 1)
    if amps <= _tolerated_a(limit_a):
        return reading
    if amps > config.phases * _tolerated_a(limiter.allowed.peak(since, at + TOLERATED_SKEW_S)):
        return reading
    sum_kw = amps * limiter.connector.voltage / 1000
    share = _share(limiter, reading, sum_kw, *step)
    if share is not None and share >= _MOST_SHARE:
        setup.highest_sum_a = 0
    elif share is not None:
        if _may_be_one_phase_let_loose(limiters, limiter, amps, limit_a):
            return reading
        setup.highest_sum_a = max(setup.highest_sum_a, amps)
    if not setup.highest_sum_a:
        return reading
    return replace(reading, current_a=None, power_kw=reading.power_kw or sum_kw)


def _tolerated_a(limit_a: float) -> float:
    return limit_a * CURRENT_MARGIN + NOISE_A


def _share(
    limiter: Limiter, reading: Reading, sum_kw: float, step_kwh: float, step_s: float
) -> float | None:
    """Its power against that of a sum. None if the reading does not tell."""
    if reading.power_kw and reading.power_kw >= _LEAST_SHARE * sum_kw:
        return reading.power_kw / sum_kw
    if step_kwh <= 0 or step_s <= 0:
        return None
    resolution_kwh = audit.resolution_kwh(limiter.audit, step_kwh)
    # The least that it can have been. What a coarse register hides here, its audit finds.
    return (step_kwh - resolution_kwh) * 3600 / step_s / sum_kw


def _may_be_one_phase_let_loose(
    limiters: Limiters, limiter: Limiter, amps: float, limit_a: float
) -> bool:
    """Such a car has the power of a sum too. It gives itself away by sitting at a ceiling.

    Where a phase has a fuse of its own, it gets no benefit of the doubt at any current.
    """
    config, rows = limiter.config, limiters.capacity.supply.constraints.rows
    if abs(amps / config.phases - limit_a) <= _FOLLOWS_WITHIN_A:
        return False
    is_in_doubt = amps <= _tolerated_a(config.max_current_a) and not limiter.setup.highest_sum_a
    if is_in_doubt and any(rows[row].in_amps for row, _ in limiter.footprint.weights):
        return True
    return any(
        abs(amps - ceiling_a) <= NOISE_A and limiter.setup.highest_sum_a <= _tolerated_a(ceiling_a)
        for ceiling_a in (config.max_current_a, _USUAL_CAR_A)
    )

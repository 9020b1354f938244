"""Limits that a charger or a car states."""

from functools import partial, reduce

import numpy as np

from controller.station.capacity import AmpsBySlot, amps_by_slot
from controller.station.chargers import NO_LIMIT, Charger, Connector
from controller.station.common import Schedule
from controller.station.control.limiter import Limiter
from controller.station.control.limiters import Limiters
from ocpp_adapter.events import Rates

_CAR_LAG_S, _CAR_ROUNDING_A = 30, 0.2


def admits_car_schedule(limiters: Limiters, limiter: Limiter, rates: Rates) -> bool:
    """If not, the car is sent its profile again, to plan anew (K15.FR.12)."""
    now = limiters.site.now
    wished, limit = _in_amps(limiter.connector, rates, 0).since(now), limiter.confirmed.since(now)
    # A car rounds, and its clock is not ours.
    lenient = limit.upper(limit.shifted(_CAR_LAG_S)).upper(limit.shifted(-_CAR_LAG_S))
    lenient = Schedule.of((at, amps + _CAR_ROUNDING_A) for at, amps in lenient.steps)
    if limiter.running and wished.lower(lenient) == wished:
        return True
    limiters.rewrite(limiter)
    limiters.agenda.touch(limiter.connector)
    return False


def follow_limits(limiters: Limiters, charger: Charger) -> None:
    """Have all planning keep within what another system allows the charger."""
    for limiter in limiters.at(charger):
        limiter.cap_by_slot = partial(_cap_by_slot, limiters, limiter) if charger.limits else None
    sources = ", ".join(sorted({limit.source.upper() for limit in charger.limits}))
    message = f"another system ({sources or 'unnamed'}) limits it; quotes keep within that"
    limiters.journal.alarm("charger_limited", message if charger.limits else None, charger)


def can_run(limiters: Limiters, limiter: Limiter, schedule: Schedule) -> bool:
    ahead = schedule.since(limiters.site.now)
    if limiter.runnable(ahead) != ahead:
        return False
    booked_a = amps_by_slot(limiters.capacity.supply, ahead)
    return limiter.cap_by_slot is None or bool((booked_a <= limiter.cap_by_slot()).all())


def _cap_by_slot(limiters: Limiters, limiter: Limiter) -> AmpsBySlot:
    """A limit on the whole charger is shared with what its other connectors have booked."""
    supply, plan = limiters.capacity.supply, limiters.capacity.plan
    others = (other for other in limiters.at(limiter.charger) if other is not limiter)
    taken_a = sum(amps_by_slot(supply, plan.claim(other)) for other in others)
    own_a, whole_a = (_lowest_by_slot(limiters, limiter, n) for n in (limiter.connector.number, 0))
    cap_a: AmpsBySlot = np.minimum(own_a, whole_a - taken_a).clip(0).round(4)
    return cap_a


def _lowest_by_slot(limiters: Limiters, limiter: Limiter, number: int) -> AmpsBySlot:
    stated = (rates for s in limiter.charger.limits if s.connector == number for rates in s.limits)
    each = (_in_amps(limiter.connector, rates, NO_LIMIT) for rates in stated)
    limit = reduce(Schedule.lower, each, Schedule.constant(NO_LIMIT)).since(limiters.site.now)
    # The lowest of a slot is where the most is missing.
    missing = Schedule.of((at, NO_LIMIT - amps) for at, amps in limit.steps)
    return NO_LIMIT - amps_by_slot(limiters.capacity.supply, missing)


def _in_amps(connector: Connector, rates: Rates, before_a: float) -> Schedule:
    """Watts are spread over all its phases, as in a profile."""
    per_a = connector.watts_per_a if rates.unit == "W" else 1
    return Schedule.of([(0, before_a), *((at, rate / per_a) for at, rate in rates.steps)])

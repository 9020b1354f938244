"""Ending sessions that no limit can hold back, once all others have given way."""

from controller.pricing.curve import Floats
from controller.station.control import Limiter
from controller.station.delivery.allocation import Allocation
from controller.station.delivery.books import Books

_ROUNDING_W = 1


def needs_a_stop_to_yield(limiter: Limiter) -> bool:
    return limiter.charger.online and not (limiter.can_be_paused and limiter.takes_schedules)


def stop_the_excess(books: Books) -> None:
    """As few as bring the cars that are here within each limit now. Old promises go last."""
    running = [each for each in books.running() if not each.limiter.is_stopping]
    stoppable = list(filter(_may_be_stopped, running))
    if not stoppable:
        return
    draws_w = {allocation: _least_draw_w(allocation) for allocation in running}
    excess_w = -books.capacity.supply.watts[:, 0].astype(float)
    for allocation, draw_w in draws_w.items():
        excess_w[allocation.limiter.footprint.rows] += draw_w
    # From all of them stopped, each that still fits is spared.
    for allocation in stoppable:
        excess_w[allocation.limiter.footprint.rows] -= draws_w[allocation]
    for allocation in sorted(stoppable, key=lambda each: (not each.promise, each.seniority)):
        rows, draw_w = allocation.limiter.footprint.rows, draws_w[allocation]
        if ((excess_w[rows] + draw_w > _ROUNDING_W) & (draw_w > _ROUNDING_W)).any():
            books.control.stop(allocation.limiter)
        else:
            excess_w[rows] += draw_w


def _may_be_stopped(allocation: Allocation) -> bool:
    limiter, site = allocation.limiter, allocation.site
    if limiter.stop_at is not None or not needs_a_stop_to_yield(limiter):
        return False
    # Profiles also fail on a link that is dead. Its charger will take them when it is back.
    is_heard = site.now - allocation.connector.power_at <= 2 * site.config.ocpp.meter_interval_s
    return is_heard or not limiter.can_be_paused


def _least_draw_w(allocation: Allocation) -> Floats:
    """On each of its limits: what it is being turned down to, or else what it draws."""
    limiter, now = allocation.limiter, allocation.site.now
    w_per_a, read_w = limiter.footprint.w_per_a[:, 0], _read_w(allocation)
    may_obey = limiter.config.smart_charging and limiter.takes_schedules
    if may_obey and not (limiter.has_no_limit and read_w is not None):
        return w_per_a * allocation.booked.upper(limiter.floor).at(now)
    most_w = w_per_a * limiter.exposure.at(now)
    return most_w if read_w is None else most_w.clip(max=read_w)


def _read_w(allocation: Allocation) -> Floats | None:
    """None unless its car has had time to start, and has been read over this link since."""
    limiter, connector = allocation.limiter, allocation.connector
    settled_at = allocation.session.started_at + allocation.site.config.ocpp.settle_s
    is_read = connector.power_at >= max(settled_at, limiter.charger.online_since)
    if not (is_read and connector.reading) or limiter.is_blind:
        return None
    power_w = connector.power_kw * 1000
    # With no current to go on, all of its power may be on one phase.
    highest_a = connector.reading.current_a or power_w / connector.voltage
    by_current_w = limiter.footprint.w_per_a[:, 0] * highest_a
    return by_current_w.clip(max=power_w / limiter.config.efficiency)

"""Saying at once what an accepted quote will lack, and why."""

import math
from dataclasses import replace

from controller.slots import Instant
from controller.station.common import IDLE, Schedule
from controller.station.control import GRACE_S, Limiter
from controller.station.delivery.allocation import TOP_UP_KWH, Allocation, Cause, Shortfall
from controller.station.delivery.books import Books
from controller.station.sessions import Doubt
from ocpp_adapter.events import Status

SHORTFALL_KWH = 0.05
_NEWS_KWH = 0.25


def review(books: Books, allocation: Allocation) -> None:
    """Announce what the promise will lack, as things stand."""
    if allocation.is_delivered:
        _note_shortfall(books, allocation, 0.0)
    elif _is_catching_up(allocation):
        return
    elif Doubt.ENERGY_MISMATCH not in allocation.session.meter.doubts:
        _note_shortfall(books, allocation, _foreseen_kwh(allocation))
        # With all in order, only a reading or a message can bring news, and each does so itself.
        limiter, lacks = allocation.limiter, allocation.is_short() and not allocation.is_released
        in_order = limiter.follows_closely and not (lacks or limiter.held_back_since)
        again_at = math.inf if in_order else books.site.now + GRACE_S
        books.agenda.wake(allocation.connector, min(again_at, allocation.owed.departure))


def is_as_foreseen(allocation: Allocation) -> bool:
    """A reading gives neither `top_up` nor `review` anything to do before their next turn."""
    if allocation.promise is None:
        return True
    if allocation.is_delivered:
        return not (allocation.shortfall or allocation.goes_on)
    if _is_catching_up(allocation):
        return True
    missing_kwh, known = _foreseen_kwh(allocation), allocation.shortfall
    if known is None:
        return missing_kwh <= TOP_UP_KWH or (
            missing_kwh <= SHORTFALL_KWH and not allocation.may_replan_again
        )
    return missing_kwh > TOP_UP_KWH and abs(missing_kwh - known.energy_kwh) <= _NEWS_KWH


def final_shortfall(allocation: Allocation, at: Instant, car_left: bool) -> Shortfall | None:
    session, known = allocation.session, allocation.shortfall
    missing_kwh = round(allocation.owed.energy_kwh - session.meter.delivered_kwh, 3)
    if missing_kwh <= SHORTFALL_KWH:
        return None
    if known and missing_kwh <= known.energy_kwh + _NEWS_KWH:
        return replace(known, energy_kwh=missing_kwh)
    if allocation.schedule.peak(at) and not session.car.takes_nothing:
        return Shortfall(missing_kwh, Cause.LEFT_EARLY if car_left else Cause.STOPPED)
    return Shortfall(missing_kwh, _cause(allocation))


def announce(books: Books, allocation: Allocation) -> None:
    shortfall = allocation.shortfall
    books.journal.announce_session(
        "shortfall",
        allocation.session,
        shortfall_kwh=shortfall.energy_kwh if shortfall else 0,
        cause=shortfall and shortfall.cause.value,
    )


def _is_catching_up(allocation: Allocation) -> bool:
    """Its time is up and its shortfall is known. Each kWh that it gets late is no news."""
    return bool(allocation.shortfall and allocation.is_past_promise and allocation.borrows)


def _foreseen_kwh(allocation: Allocation) -> float:
    usable, limiter = allocation.schedule, allocation.limiter
    if allocation.session.car.takes_nothing or allocation.connector.status is Status.FAULTED:
        usable = IDLE
    elif _is_out_of_reach(limiter, allocation.site.now):
        if limiter.in_doubt and not limiter.charger.online:
            return max(_missing_under(allocation, limit) for limit in limiter.in_doubt)
        usable = usable.lower(limiter.confirmed)
    return allocation.lacking_kwh(usable)


def _missing_under(allocation: Allocation, limit: Schedule) -> float:
    """Two schedules may each bring all the energy, though what they have in common does not."""
    promise, meter = allocation.owed, allocation.session.meter
    ahead_ah = limit.amp_hours(meter.at, promise.departure, allocation.session.car.limit_a)
    return promise.energy_kwh - meter.delivered_kwh - ahead_ah * allocation.kwh_per_amp_hour


def _is_out_of_reach(limiter: Limiter, now: Instant) -> bool:
    """The charger will run only what it holds already."""
    if limiter.has_no_limit:
        return False
    if not limiter.charger.online:
        return now >= limiter.charger.outage[0] + GRACE_S
    since = limiter.held_back_since
    return (since is not None and now >= since + GRACE_S) or not limiter.takes_schedules


def _note_shortfall(books: Books, allocation: Allocation, missing_kwh: float) -> None:
    known = allocation.shortfall
    if missing_kwh <= (TOP_UP_KWH if known else SHORTFALL_KWH):
        books.short.pop(allocation.connector, None)
        if known:
            allocation.shortfall, allocation.curtailed = None, False
            announce(books, allocation)
        return
    books.short[allocation.connector] = None
    if known is None or abs(missing_kwh - known.energy_kwh) > _NEWS_KWH:
        allocation.shortfall = Shortfall(round(missing_kwh, 3), _cause(allocation))
        announce(books, allocation)


def _cause(allocation: Allocation) -> Cause:
    limiter, car = allocation.limiter, allocation.session.car
    suspects = (
        (allocation.connector.status is Status.FAULTED, Cause.CHARGER_FAULT),
        (
            car.takes_nothing or allocation.connector.status is Status.PAUSED_BY_CAR,
            Cause.CAR_NOT_DRAWING,
        ),
        (allocation.curtailed or limiter.held_back_since is not None, Cause.CAPACITY_LOST),
        (not limiter.charger.online, Cause.CHARGER_OFFLINE),
        (not limiter.takes_schedules, Cause.CHARGER_REFUSES_LIMITS),
        (car.uptake < 1 or car.seen_max_a is not None, Cause.CAR_DRAWS_LESS),
    )
    so_far = (allocation.session.started_at, allocation.site.now)
    was_late = limiter.applied.amp_hours(*so_far) < allocation.schedule.amp_hours(*so_far)
    otherwise = Cause.LATE_START if was_late else Cause.CAR_DRAWS_LESS
    earlier = allocation.shortfall.cause if allocation.shortfall else otherwise
    return next((cause for holds, cause in suspects if holds), earlier)

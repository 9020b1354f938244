"""How far a promise has come, by the meter and by its schedule."""

import math

from controller.station.connector import Connector
from controller.station.planner import kwh_per_amp_hour
from controller.station.schedule import IDLE, Schedule
from controller.station.session import Session
from controller.station.site import Site

TOP_UP_KWH = 0.02
NEARLY_OVER_S = 120
REPLAN_EVERY_S, REPLAN_NEAR_THE_END_S = 300, 60
_SPARE = 1.01
_FULL_AFTER_KWH = 0.5


def delivered_by_now_kwh(site: Site, connector: Connector, session: Session) -> float:
    """The last reading, and what the confirmed limit has let through since."""
    if session.meter.at >= site.now or session.car.idle or session.promise is None:
        return session.meter.delivered_kwh
    end = min(site.now, session.promise.request.departure)
    offered_ah = connector.applied.amp_hours(session.meter.at, end, session.car.limit_a)
    return session.meter.delivered_kwh + offered_ah * kwh_per_amp_hour(connector, session)


def scheduled_kwh(site: Site, connector: Connector, session: Session, schedule: Schedule) -> float:
    assert session.promise is not None
    ahead_ah = schedule.amp_hours(site.now, session.promise.request.departure, session.car.limit_a)
    return ahead_ah * kwh_per_amp_hour(connector, session)


def lacking_kwh(site: Site, connector: Connector, session: Session, schedule: Schedule) -> float:
    promise = session.promise
    assert promise is not None
    ahead_kwh = scheduled_kwh(site, connector, session, schedule)
    had_kwh = delivered_by_now_kwh(site, connector, session)
    return promise.request.energy_kwh - had_kwh - ahead_kwh


def needed_kwh(site: Site, connector: Connector, session: Session) -> float:
    """A little over, or each small difference between car and plan would rewrite the profile."""
    return lacking_kwh(site, connector, session, IDLE) * _SPARE + TOP_UP_KWH


def is_short(
    site: Site, connector: Connector, session: Session, schedule: Schedule | None = None
) -> bool:
    return lacking_kwh(site, connector, session, schedule or session.schedule) > TOP_UP_KWH


def gains(
    site: Site, connector: Connector, session: Session, schedule: Schedule, *, over: Schedule
) -> bool:
    more_kwh = scheduled_kwh(site, connector, session, schedule)
    return more_kwh > scheduled_kwh(site, connector, session, over) + TOP_UP_KWH / 2


def without_loan(site: Site, connector: Connector, session: Session) -> Schedule:
    """What it has booked, less what its loan has brought it already."""
    if session.loan is None:
        return session.schedule
    car = session.car
    amp_hours = session.schedule.amp_hours(site.now, math.inf, car.limit_a)
    missing_kwh = lacking_kwh(site, connector, session, session.schedule)
    amp_hours += max(missing_kwh, 0) / kwh_per_amp_hour(connector, session)
    return session.loan.booked.until_delivered(site.now, amp_hours, car.limit_a)


def is_full(site: Site, session: Session) -> bool:
    """One that has drawn next to nothing is more likely on a timer of its own, or asleep."""
    has_charged = session.meter.delivered_kwh >= _FULL_AFTER_KWH
    return session.car.idle and has_charged and not site.config.pricing.hold_schedules


def is_released(site: Site, connector: Connector, session: Session) -> bool:
    """It is full, and needs no booking to keep a way back."""
    may_pause = connector.can_be_paused and site.config.pricing.max_pauses > 0
    return is_full(site, session) and may_pause and connector.max_periods > 1


def may_replan_again(site: Site, session: Session) -> bool:
    goes_on = session.schedule.peak(site.now + NEARLY_OVER_S) > 0
    return site.now >= session.replanned_at + (REPLAN_EVERY_S if goes_on else REPLAN_NEAR_THE_END_S)

"""Promise 2: follow each accepted quote, make up what it has missed, and say what cannot be."""

import math
from dataclasses import replace

from controller.station import views
from controller.station.connector import Connector
from controller.station.ledger import Ledger
from controller.station.meter import Doubt
from controller.station.planner import Planner, kwh_per_amp_hour, usable_levels_a
from controller.station.schedule import IDLE, Schedule
from controller.station.session import Cause, Loan, Session, Shortfall
from controller.station.site import Site
from ocpp_adapter.events import Status

SHORTFALL_KWH = 0.05
REPLAN_EVERY_S = 300
_TOP_UP_KWH = 0.02
_NEWS_KWH = 0.25
_SPARE = 1.01
_PROBE_A = 4
_FULL_AFTER_KWH = 0.5
_EFFORT_A_CHANGE = 15
_NEARLY_OVER_S = 120
# A link that is back within this time, as after a restart, is not worth alarming a driver for.
GRACE_S = 60


def delivered_by_now_kwh(site: Site, connector: Connector, session: Session) -> float:
    """The last reading, and what the confirmed limit has let through since."""
    if session.meter.at >= site.now or session.car.idle or session.promise is None:
        return session.meter.delivered_kwh
    end = min(site.now, session.promise.request.departure)
    offered_ah = connector.applied.amp_hours(session.meter.at, end, session.car.limit_a)
    return session.meter.delivered_kwh + offered_ah * kwh_per_amp_hour(connector, session)


def top_up(site: Site, connector: Connector, session: Session) -> bool:
    """Follow the meter with the schedule. True if free room was tried just now."""
    assert session.promise is not None
    goes_on = session.schedule.peak(site.now + _NEARLY_OVER_S) > 0
    if session.meter.delivered_kwh >= session.promise.request.energy_kwh:
        # The last moments are not worth a write to the charger's flash.
        if goes_on:
            set_schedule(site, connector, session, IDLE)
        return False
    if Doubt.ENERGY_MISMATCH in session.meter.doubts:
        return False  # The register says nothing of what the car has had, so it runs as sold.
    if is_released(site, connector, session):
        if session.booked.peak(site.now):
            site.agenda.to_lend[connector] = None
        return False
    if is_full(site, session) and can_replan(site, connector, session):
        lowest = _at_the_lowest_rate(connector, session, session.schedule)
        set_schedule(site, connector, session, lowest, is_final=True)
    # A car that takes nothing keeps its schedule, and after that a way back at the lowest rate.
    if not _may_replan_again(site, session) or (session.car.idle and goes_on):
        return False
    replan(site, connector, session, site.ledger)
    return True


def review(site: Site, connector: Connector, session: Session) -> None:
    """Announce what the promise will lack, as things stand."""
    assert session.promise is not None
    request = session.promise.request
    if session.meter.delivered_kwh >= request.energy_kwh:
        _note_shortfall(site, connector, session, 0.0)
    elif Doubt.ENERGY_MISMATCH not in session.meter.doubts:
        _note_shortfall(site, connector, session, _foreseen_kwh(site, connector, session))
        # With all in order, only a reading or a message can bring news, and each does so itself.
        lacks = is_short(site, connector, session) and not is_released(site, connector, session)
        in_order = connector.follows_closely and not (lacks or connector.clipped_since)
        site.wake(connector, min(math.inf if in_order else site.now + GRACE_S, request.departure))


def is_as_foreseen(site: Site, connector: Connector, session: Session) -> bool:
    """A reading gives neither `top_up` nor `review` anything to do before their next turn."""
    if (promise := session.promise) is None:
        return True
    if session.meter.delivered_kwh >= promise.request.energy_kwh:
        return not (session.shortfall or session.schedule.peak(site.now + _NEARLY_OVER_S))
    missing_kwh, known = _foreseen_kwh(site, connector, session), session.shortfall
    if known is None:
        return missing_kwh <= _TOP_UP_KWH or (
            missing_kwh <= SHORTFALL_KWH and not _may_replan_again(site, session)
        )
    return missing_kwh > _TOP_UP_KWH and abs(missing_kwh - known.energy_kwh) <= _NEWS_KWH


def replan(
    site: Site, connector: Connector, session: Session, ledger: Ledger, *, forced: bool = False
) -> None:
    """Plan the rest anew if the schedule falls short, or if `forced` because it cannot stay."""
    assert session.promise is not None
    departure = session.promise.request.departure
    if not (
        can_replan(site, connector, session) and (forced or is_short(site, connector, session))
    ):
        return
    session.replanned_at = site.now
    planner = Planner(site, connector, session, ledger)
    schedule = planner.as_much_as_fits(needed_kwh(site, connector, session), departure)
    if session.car.idle and (not forced or is_full(site, session)):
        schedule = _at_the_lowest_rate(connector, session, schedule)
    elif session.car.seen_max_a and is_short(site, connector, session, schedule):
        probing = Planner(site, connector, session, ledger, _PROBE_A)
        probe = probing.as_much_as_fits(math.inf, departure)
        schedule = min(probe, schedule, key=lambda s: _missing_kwh(site, connector, session, s))
    if forced or gains(site, connector, session, schedule, over=session.schedule):
        set_schedule(site, connector, session, schedule)


def can_replan(site: Site, connector: Connector, session: Session) -> bool:
    assert session.promise is not None
    is_over = site.now >= session.promise.request.departure
    return connector.is_steerable and site.storage_works and not is_over


def set_schedule(
    site: Site,
    connector: Connector,
    session: Session,
    schedule: Schedule,
    *,
    loan: Loan | None = None,
    is_final: bool = False,
) -> None:
    """Unless it `is_final`, idle capacity is added to it before it is sent."""
    before, session.schedule = session.schedule, session.schedule.then(site.now, schedule)
    session.loan = loan
    site.rebook(connector)
    if not is_final:
        site.agenda.to_lend[connector] = None
    if before != session.schedule:
        site.spend(_EFFORT_A_CHANGE)
        views.announce(site, "replanned", session)


def without_loan(site: Site, connector: Connector, session: Session) -> Schedule:
    """What it has booked, less what its loan has brought it already."""
    if session.loan is None:
        return session.schedule
    car = session.car
    amp_hours = session.schedule.amp_hours(site.now, math.inf, car.limit_a)
    missing_kwh = _missing_kwh(site, connector, session, session.schedule)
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


def needed_kwh(site: Site, connector: Connector, session: Session) -> float:
    """A little over, or each small difference between car and plan would rewrite the profile."""
    return _missing_kwh(site, connector, session, IDLE) * _SPARE + _TOP_UP_KWH


def scheduled_kwh(site: Site, connector: Connector, session: Session, schedule: Schedule) -> float:
    assert session.promise is not None
    ahead_ah = schedule.amp_hours(site.now, session.promise.request.departure, session.car.limit_a)
    return ahead_ah * kwh_per_amp_hour(connector, session)


def is_short(
    site: Site, connector: Connector, session: Session, schedule: Schedule | None = None
) -> bool:
    return _missing_kwh(site, connector, session, schedule or session.schedule) > _TOP_UP_KWH


def gains(
    site: Site, connector: Connector, session: Session, schedule: Schedule, *, over: Schedule
) -> bool:
    more_kwh = scheduled_kwh(site, connector, session, schedule)
    return more_kwh > scheduled_kwh(site, connector, session, over) + _TOP_UP_KWH / 2


def final_shortfall(
    site: Site, connector: Connector, session: Session, car_left: bool
) -> Shortfall | None:
    assert session.promise is not None
    assert session.ended_at is not None
    missing_kwh = round(session.promise.request.energy_kwh - session.meter.delivered_kwh, 3)
    if missing_kwh <= SHORTFALL_KWH:
        return None
    if session.shortfall and missing_kwh <= session.shortfall.energy_kwh + _NEWS_KWH:
        return replace(session.shortfall, energy_kwh=missing_kwh)
    if session.schedule.peak(session.ended_at) and not session.car.idle:
        return Shortfall(missing_kwh, Cause.LEFT_EARLY if car_left else Cause.STOPPED)
    return Shortfall(missing_kwh, _cause(site, connector, session))


def announce_shortfall(site: Site, session: Session) -> None:
    shortfall = session.shortfall
    views.announce(
        site,
        "shortfall",
        session,
        shortfall_kwh=shortfall.energy_kwh if shortfall else 0,
        cause=shortfall and shortfall.cause.value,
    )


def _missing_kwh(site: Site, connector: Connector, session: Session, schedule: Schedule) -> float:
    promise = session.promise
    assert promise is not None
    ahead_kwh = scheduled_kwh(site, connector, session, schedule)
    had_kwh = delivered_by_now_kwh(site, connector, session)
    return promise.request.energy_kwh - had_kwh - ahead_kwh


def _may_replan_again(site: Site, session: Session) -> bool:
    goes_on = session.schedule.peak(site.now + _NEARLY_OVER_S) > 0
    return site.now >= session.replanned_at + (REPLAN_EVERY_S if goes_on else GRACE_S)


def _foreseen_kwh(site: Site, connector: Connector, session: Session) -> float:
    usable = session.schedule
    if session.car.idle or connector.status is Status.FAULTED:
        usable = IDLE
    elif _is_out_of_reach(site, connector):
        if connector.in_doubt and not connector.charger.online:
            return max(_missing_under(connector, session, limit) for limit in connector.in_doubt)
        usable = usable.lower(connector.confirmed)
    return _missing_kwh(site, connector, session, usable)


def _missing_under(connector: Connector, session: Session, limit: Schedule) -> float:
    """Two schedules may each bring all the energy, though what they have in common does not."""
    assert session.promise is not None
    request, meter = session.promise.request, session.meter
    ahead_ah = limit.amp_hours(meter.at, request.departure, session.car.limit_a)
    return (
        request.energy_kwh - meter.delivered_kwh - ahead_ah * kwh_per_amp_hour(connector, session)
    )


def _at_the_lowest_rate(connector: Connector, session: Session, schedule: Schedule) -> Schedule:
    return schedule.lower(Schedule.constant(usable_levels_a(connector, session)[0]))


def _is_out_of_reach(site: Site, connector: Connector) -> bool:
    """The charger will run only what it holds already."""
    if connector.has_no_limit:
        return False
    if not connector.charger.online:
        return site.now >= connector.charger.outage[0] + GRACE_S
    clipped_since = connector.clipped_since
    held_back = clipped_since is not None and site.now >= clipped_since + GRACE_S
    return held_back or not connector.is_steerable


def _note_shortfall(site: Site, connector: Connector, session: Session, missing_kwh: float) -> None:
    known = session.shortfall
    if missing_kwh <= (_TOP_UP_KWH if known else SHORTFALL_KWH):
        site.short.pop(connector, None)
        if known:
            session.shortfall, session.squeezed = None, False
            announce_shortfall(site, session)
        return
    site.short[connector] = None
    if known is None or abs(missing_kwh - known.energy_kwh) > _NEWS_KWH:
        session.shortfall = Shortfall(round(missing_kwh, 3), _cause(site, connector, session))
        announce_shortfall(site, session)


def _cause(site: Site, connector: Connector, session: Session) -> Cause:
    car = session.car
    suspects = (
        (connector.status is Status.FAULTED, Cause.CHARGER_FAULT),
        (car.idle, Cause.CAR_NOT_DRAWING),
        (session.squeezed or connector.clipped_since is not None, Cause.CAPACITY_LOST),
        (not connector.charger.online, Cause.CHARGER_OFFLINE),
        (not connector.is_steerable, Cause.CHARGER_REFUSES_LIMITS),
        (car.uptake < 1 or car.seen_max_a is not None, Cause.CAR_DRAWS_LESS),
    )
    so_far = (session.started_at, site.now)
    was_late = connector.applied.amp_hours(*so_far) < session.schedule.amp_hours(*so_far)
    otherwise = Cause.LATE_START if was_late else Cause.CAR_DRAWS_LESS
    earlier = session.shortfall.cause if session.shortfall else otherwise
    return next((cause for holds, cause in suspects if holds), earlier)

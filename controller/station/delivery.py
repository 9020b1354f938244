"""Promise 2: follow each accepted quote, make up what it has missed, and say what cannot be."""

import math
from dataclasses import replace

from controller.station import views
from controller.station.connector import Connector
from controller.station.ledger import Ledger
from controller.station.meter import Doubt
from controller.station.planner import Planner, kwh_per_amp_hour, usable_levels_a
from controller.station.schedule import IDLE, Schedule
from controller.station.session import Cause, Session, Shortfall
from controller.station.site import Site
from ocpp_adapter.events import Status

SHORTFALL_KWH = 0.05
REPLAN_EVERY_S = 300
_TOP_UP_KWH = 0.02
_NEWS_KWH = 0.25
_SPARE = 1.01
_PROBE_A = 4
_NEARLY_OVER_S = 120
# A link that is back within this time, as after a restart, is not worth alarming a driver for.
_GRACE_S = 60


def delivered_by_now_kwh(site: Site, connector: Connector, session: Session) -> float:
    """The last reading, and what the confirmed limit has let through since."""
    if session.car.idle or session.promise is None:
        return session.meter.delivered_kwh
    end = min(site.now, session.promise.request.departure)
    offered_ah = connector.applied.amp_hours(session.meter.at, end, session.car.limit_a)
    return session.meter.delivered_kwh + offered_ah * kwh_per_amp_hour(connector, session)


def review(site: Site, connector: Connector, session: Session) -> None:
    promise = session.promise
    if promise is None:
        return
    departure = promise.request.departure
    goes_on = session.schedule.peak(site.now + _NEARLY_OVER_S) > 0
    if session.meter.delivered_kwh >= promise.request.energy_kwh:
        # The last moments are not worth a write to the charger's flash.
        if goes_on:
            set_schedule(site, connector, session, IDLE)
        _note_shortfall(site, connector, session, 0.0)
        return
    if Doubt.ENERGY_MISMATCH in session.meter.doubts:
        return  # The register says nothing of what the car has had, so the schedule runs as sold.
    # A car that takes nothing keeps its schedule, and after that a way back at the lowest rate.
    is_due = site.now >= session.replanned_at + (REPLAN_EVERY_S if goes_on else _GRACE_S)
    if is_due and not (session.car.idle and goes_on):
        replan(site, connector, session, site.ledger)
    usable = session.schedule
    if _is_out_of_reach(site, connector):
        usable = usable.lower(connector.confirmed)
    if session.car.idle or connector.status is Status.FAULTED:
        usable = IDLE
    _note_shortfall(site, connector, session, _missing_kwh(site, connector, session, usable))
    if site.now < departure:
        site.wake(connector, min(site.now + _GRACE_S, departure))


def replan(
    site: Site, connector: Connector, session: Session, ledger: Ledger, *, forced: bool = False
) -> None:
    """Plan the rest anew if the schedule falls short, or if `forced` because it cannot stay."""
    assert session.promise is not None
    request = session.promise.request
    missing_kwh = _missing_kwh(site, connector, session, session.schedule)
    can_change = connector.is_steerable and site.storage_works and site.now < request.departure
    if not can_change or (missing_kwh <= _TOP_UP_KWH and not forced):
        return
    session.replanned_at = site.now
    # A little over, or each small difference between car and plan would rewrite the profile.
    needed_kwh = (request.energy_kwh - delivered_by_now_kwh(site, connector, session)) * _SPARE
    needed_kwh += _TOP_UP_KWH
    schedule = Planner(site, connector, ledger).as_much_as_fits(needed_kwh, request.departure)
    if session.car.idle and not forced:
        schedule = schedule.lower(Schedule.constant(usable_levels_a(connector, session)[0]))
    elif session.car.seen_max_a and _missing_kwh(site, connector, session, schedule) > _TOP_UP_KWH:
        probing = Planner(site, connector, ledger, _PROBE_A)
        probe = probing.as_much_as_fits(math.inf, request.departure)
        schedule = min(probe, schedule, key=lambda s: _missing_kwh(site, connector, session, s))
    if forced or _missing_kwh(site, connector, session, schedule) < missing_kwh - _TOP_UP_KWH / 2:
        set_schedule(site, connector, session, schedule)


def set_schedule(site: Site, connector: Connector, session: Session, schedule: Schedule) -> None:
    changed = session.schedule.then(site.now, schedule)
    if changed != session.schedule:
        session.schedule = changed
        site.rebook(connector)
        views.announce(site, "replanned", session)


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
    assert session.promise is not None
    request = session.promise.request
    ahead_ah = schedule.amp_hours(site.now, request.departure, session.car.limit_a)
    ahead_kwh = ahead_ah * kwh_per_amp_hour(connector, session)
    return request.energy_kwh - delivered_by_now_kwh(site, connector, session) - ahead_kwh


def _is_out_of_reach(site: Site, connector: Connector) -> bool:
    """The charger will run only what it holds already."""
    if connector.has_no_limit:
        return False
    if not connector.charger.online:
        return site.now >= connector.charger.outage[0] + _GRACE_S
    clipped_since = connector.clipped_since
    held_back = clipped_since is not None and site.now >= clipped_since + _GRACE_S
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

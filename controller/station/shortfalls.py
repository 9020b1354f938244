"""Promise 2: say at once what an accepted quote will lack, and why."""

import math
from dataclasses import replace

from controller.station import progress, views
from controller.station.connector import Connector
from controller.station.meter import Doubt
from controller.station.planner import kwh_per_amp_hour
from controller.station.progress import NEARLY_OVER_S, TOP_UP_KWH
from controller.station.schedule import IDLE, Schedule
from controller.station.session import Cause, Session, Shortfall
from controller.station.site import Site
from ocpp_adapter.events import Status

SHORTFALL_KWH = 0.05
_NEWS_KWH = 0.25
# A link that is back within this time, as after a restart, is not worth alarming a driver for.
GRACE_S = 60


def review(site: Site, connector: Connector, session: Session) -> None:
    """Announce what the promise will lack, as things stand."""
    assert session.promise is not None
    request = session.promise.request
    if session.meter.delivered_kwh >= request.energy_kwh:
        _note_shortfall(site, connector, session, 0.0)
    elif Doubt.ENERGY_MISMATCH not in session.meter.doubts:
        _note_shortfall(site, connector, session, _foreseen_kwh(site, connector, session))
        # With all in order, only a reading or a message can bring news, and each does so itself.
        lacks = progress.is_short(site, connector, session) and not progress.is_released(
            site, connector, session
        )
        in_order = connector.follows_closely and not (lacks or connector.clipped_since)
        site.wake(connector, min(math.inf if in_order else site.now + GRACE_S, request.departure))


def is_as_foreseen(site: Site, connector: Connector, session: Session) -> bool:
    """A reading gives neither `top_up` nor `review` anything to do before their next turn."""
    if (promise := session.promise) is None:
        return True
    if session.meter.delivered_kwh >= promise.request.energy_kwh:
        return not (session.shortfall or session.schedule.peak(site.now + NEARLY_OVER_S))
    missing_kwh, known = _foreseen_kwh(site, connector, session), session.shortfall
    if known is None:
        return missing_kwh <= TOP_UP_KWH or (
            missing_kwh <= SHORTFALL_KWH and not progress.may_replan_again(site, session)
        )
    return missing_kwh > TOP_UP_KWH and abs(missing_kwh - known.energy_kwh) <= _NEWS_KWH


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


def _foreseen_kwh(site: Site, connector: Connector, session: Session) -> float:
    usable = session.schedule
    if session.car.idle or connector.status is Status.FAULTED:
        usable = IDLE
    elif _is_out_of_reach(site, connector):
        if connector.in_doubt and not connector.charger.online:
            return max(_missing_under(connector, session, limit) for limit in connector.in_doubt)
        usable = usable.lower(connector.confirmed)
    return progress.lacking_kwh(site, connector, session, usable)


def _missing_under(connector: Connector, session: Session, limit: Schedule) -> float:
    """Two schedules may each bring all the energy, though what they have in common does not."""
    assert session.promise is not None
    request, meter = session.promise.request, session.meter
    ahead_ah = limit.amp_hours(meter.at, request.departure, session.car.limit_a)
    return (
        request.energy_kwh - meter.delivered_kwh - ahead_ah * kwh_per_amp_hour(connector, session)
    )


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
    if missing_kwh <= (TOP_UP_KWH if known else SHORTFALL_KWH):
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

"""Promise 2: follow each accepted quote, and make up what it has missed."""

import math

from controller.station import progress, views
from controller.station.connector import Connector
from controller.station.ledger import Ledger
from controller.station.meter import Doubt
from controller.station.planner import Planner, usable_levels_a
from controller.station.progress import NEARLY_OVER_S
from controller.station.schedule import IDLE, Schedule
from controller.station.session import Loan, Session
from controller.station.site import Site

_PROBE_A = 4
_EFFORT_A_CHANGE = 15


def top_up(site: Site, connector: Connector, session: Session) -> bool:
    """Follow the meter with the schedule. True if free room was tried just now."""
    assert session.promise is not None
    goes_on = session.schedule.peak(site.now + NEARLY_OVER_S) > 0
    if session.meter.delivered_kwh >= session.promise.request.energy_kwh:
        # The last moments are not worth a write to the charger's flash.
        if goes_on:
            set_schedule(site, connector, session, IDLE)
        return False
    if Doubt.ENERGY_MISMATCH in session.meter.doubts:
        return False  # The register says nothing of what the car has had, so it runs as sold.
    if progress.is_released(site, connector, session):
        if session.booked.peak(site.now):
            site.agenda.to_lend[connector] = None
        return False
    if progress.is_full(site, session) and can_replan(site, connector, session):
        lowest = _at_the_lowest_rate(connector, session, session.schedule)
        set_schedule(site, connector, session, lowest, is_final=True)
    # A car that takes nothing keeps its schedule, and after that a way back at the lowest rate.
    if not progress.may_replan_again(site, session) or (session.car.idle and goes_on):
        return False
    replan(site, connector, session, site.ledger)
    return True


def replan(
    site: Site, connector: Connector, session: Session, ledger: Ledger, *, forced: bool = False
) -> None:
    """Plan the rest anew if the schedule falls short, or if `forced` because it cannot stay."""
    assert session.promise is not None
    departure = session.promise.request.departure
    if not (
        can_replan(site, connector, session)
        and (forced or progress.is_short(site, connector, session))
    ):
        return
    session.replanned_at = site.now
    planner = Planner(site, connector, session, ledger)
    schedule = planner.as_much_as_fits(progress.needed_kwh(site, connector, session), departure)
    if session.car.idle and (not forced or progress.is_full(site, session)):
        schedule = _at_the_lowest_rate(connector, session, schedule)
    elif session.car.seen_max_a and progress.is_short(site, connector, session, schedule):
        probing = Planner(site, connector, session, ledger, _PROBE_A)
        probe = probing.as_much_as_fits(math.inf, departure)
        schedule = min(
            probe, schedule, key=lambda s: progress.lacking_kwh(site, connector, session, s)
        )
    if forced or progress.gains(site, connector, session, schedule, over=session.schedule):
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


def _at_the_lowest_rate(connector: Connector, session: Session, schedule: Schedule) -> Schedule:
    return schedule.lower(Schedule.constant(usable_levels_a(connector, session)[0]))

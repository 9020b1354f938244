"""Idle capacity, lent to accepted cars for a short while: to charge ahead of plan, or as a full
car's way back. It stays for sale at the same price, and is called in when somebody buys it."""

import math

from controller.slots import Instant
from controller.station import delivery, progress
from controller.station.connector import Connector
from controller.station.planner import kwh_per_amp_hour, planned_levels_a
from controller.station.schedule import IDLE, Schedule
from controller.station.session import Loan, Session
from controller.station.site import Site

# Short, since a charger that goes offline keeps its loan.
TERM_S = 900
# A loan is renewed this long before its end, so that the current does not dip.
RENEWAL_LEAD_S = 60
WAY_BACK_EVERY_S = 3600
_WORTH_A_WRITE_KWH = 0.1


def term_end(site: Site) -> Instant:
    slots = math.ceil(TERM_S / site.grid.slot_s)
    return site.grid.start((site.grid.index(site.now + RENEWAL_LEAD_S) // slots + 1) * slots)


def next_round(site: Site) -> Instant:
    """When loans are renewed, or a new slot may bring room and a lower price."""
    return min(term_end(site) - RENEWAL_LEAD_S, site.grid.start(site.supply.first_slot + 1))


def in_turn(site: Site, connectors: list[Connector]) -> list[Connector]:
    """A full car that has waited long, then the others by departure, then other full cars."""

    def turn(connector: Connector) -> tuple[int, Instant]:
        session = connector.session
        if session is None or session.promise is None:
            return 3, 0
        has_waited = site.now >= session.offered_at + WAY_BACK_EVERY_S
        rank = (0 if has_waited else 2) if session.car.idle else 1
        return rank, session.promise.request.departure

    site.spend(len(connectors) / 100)
    return sorted(connectors, key=turn)


def lend(site: Site, connector: Connector) -> None:
    """Make, raise, renew, lower or end its loan, as the room now allows."""
    session = connector.session
    if session is None or session.promise is None:
        return
    if session.loan and session.loan.until <= site.now and not connector.is_steerable:
        session.loan = None
        site.rebook(connector)
    if not (site.storage_works and connector.is_steerable):
        return
    until = min(term_end(site), session.promise.request.departure)
    is_full = progress.is_released(site, connector, session)
    if session.loan is None and not is_full and not _could_run_sooner(site, connector, session):
        return
    site.spend(2)
    booked = IDLE if is_full else progress.without_loan(site, connector, session)
    extra = _idle_current(site, connector, session, until) if _may_borrow(site, connector) else IDLE
    schedule = extra if is_full else _brought_forward(site, session, booked, extra)
    if is_full and extra.at(site.now):
        session.offered_at = site.now
    if not _is_worth_a_write(site, connector, session, schedule, until, is_full):
        return
    is_loan = schedule.since(site.now) != booked.since(site.now)
    loan = Loan(booked.since(site.now), until) if is_loan else None
    delivery.set_schedule(site, connector, session, schedule, loan=loan, is_final=True)


def is_overdrawn(site: Site, connector: Connector) -> bool:
    """Its loan lies in capacity that has been sold or lost."""
    session = connector.session
    if not (site.in_use.overbooked and session and session.loan):
        return False
    return not site.in_use.fits(connector, _before(session.schedule, site.now, session.loan.until))


def _may_borrow(site: Site, connector: Connector) -> bool:
    is_able = connector.follows_closely and connector.can_be_paused
    return is_able and not site.config.pricing.hold_schedules


def _could_run_sooner(site: Site, connector: Connector, session: Session) -> bool:
    schedule, top_a = session.schedule, planned_levels_a(connector, session)[-1]
    if session.car.idle or schedule.steps[-1][0] <= site.now:
        return False
    drop_at = site.now if schedule.at(site.now) < top_a else schedule.next_change(site.now)
    return drop_at < min(term_end(site), schedule.steps[-1][0])


def _idle_current(site: Site, connector: Connector, session: Session, until: Instant) -> Schedule:
    """What it can have from now on without a break."""
    levels_a = planned_levels_a(connector, session)
    slots = site.supply.position(until - 1) + 1
    room_a = site.in_use.room_a(connector)[:slots].clip(max=site.ledger.room_a(connector)[:slots])
    ceiling = site.ledger.levels_within(room_a, levels_a[:1] if session.car.idle else levels_a)
    break_at = next((at for at, amps in ceiling.steps if not amps), math.inf)
    return _before(ceiling, site.now, min(until, break_at))


def _brought_forward(site: Site, session: Session, booked: Schedule, extra: Schedule) -> Schedule:
    """The booked schedule with energy from its end moved into `extra`, if that is no dearer."""
    now, cap_a = site.now, session.car.limit_a
    if session.car.idle or _too_many_runs(site, session, booked, extra):
        return booked
    amp_hours, first = booked.amp_hours(now, math.inf, cap_a), site.supply.first_slot
    while extra != IDLE:
        sooner = booked.upper(extra).until_delivered(now, amp_hours, cap_a)
        end = sooner.steps[-1][0]
        saved = [_prices(site, a, b) for a, b, _ in booked.blocks(max(end, now))]
        if not saved:
            break
        lowest = min(min(prices) for prices in saved)
        paid = _prices(site, now, min(extra.steps[-1][0], end))
        dearer = next((slot for slot, price in enumerate(paid) if price > lowest + 1e-9), None)
        if dearer is None:
            return sooner
        extra = _before(extra, now, site.grid.start(first + dearer))
    return booked


def _too_many_runs(site: Site, session: Session, booked: Schedule, extra: Schedule) -> bool:
    """Also if the loan were called in a moment from now."""
    most = site.config.pricing.max_pauses + 1
    running = session.schedule.then(site.now, booked.upper(extra))
    called_in = running.then(site.now + 1, booked)
    return max(running.runs(math.inf), called_in.runs(math.inf)) > most


def _is_worth_a_write(
    site: Site,
    connector: Connector,
    session: Session,
    schedule: Schedule,
    until: Instant,
    is_full: bool,
) -> bool:
    loan = session.loan
    if is_full or (loan and (loan.until != until or is_overdrawn(site, connector))):
        return True
    if loan and not _may_borrow(site, connector):
        return site.config.pricing.hold_schedules
    gain_ah = schedule.upper(session.schedule).amp_hours(site.now, until)
    gain_ah -= session.schedule.amp_hours(site.now, until)
    return gain_ah * kwh_per_amp_hour(connector, session) >= _WORTH_A_WRITE_KWH


def _prices(site: Site, start: Instant, end: Instant) -> list[float]:
    first = site.grid.index(start)
    count = site.grid.index(max(end - 1, start)) - first + 1
    return [float(price) for price in site.tariff.prices(first, count)]


def _before(schedule: Schedule, now: Instant, end: Instant) -> Schedule:
    return schedule.then(end, IDLE).since(now)

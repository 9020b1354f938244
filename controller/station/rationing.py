"""Sharing out a loss of capacity, and its return. Earlier promises come first.

The newest are cut until the plan fits, which is quick. Then each that falls short is planned anew,
oldest first: in free room, else in what newer promises hold, else by moving the others.
"""

from controller.pricing.curve import Floats
from controller.station import delivery, moves, progress, quotes
from controller.station.connector import Connector
from controller.station.ledger import Ledger
from controller.station.planner import Planner
from controller.station.schedule import IDLE, Schedule
from controller.station.session import QuoteState, Session
from controller.station.site import Site

_MOVE_OTHERS_EVERY_S, _MOVE_OTHERS_AT_LEAST_EVERY_S = 300, 1800


def who_gives_way(site: Site) -> list[Connector]:
    """Taken from the end: open quotes, and then promises from the newest."""
    site.spend(len(site.connectors) / 100)
    busy = [connector for connector in site.connectors if connector.session]
    offered = [c for c in busy if c.session and c.session.offer]
    return [*sorted(busy, key=seniority), *offered]


def who_is_short(site: Site) -> list[Connector]:
    """Taken from the end: the oldest promise first."""
    waiting = site.short | site.agenda.was_cut
    site.spend(len(waiting) / 100)
    return sorted(waiting, key=seniority, reverse=True)


def seniority(connector: Connector) -> tuple[float, int]:
    session = connector.session
    return (session.promise.made_at, session.id) if session and session.promise else (0, 0)


def give_way(site: Site, connector: Connector) -> None:
    """One step toward a plan that fits: withdraw its open quote, or else cut its schedule."""
    session = connector.session
    if session is None:
        return
    offer = session.offer
    if offer and not site.plan.fits(connector, connector.claim_for(offer.schedule, site.now)):
        quotes.close_offer(site, connector, QuoteState.WITHDRAWN)
        session.ask_at = site.now
        site.touch(connector)
    elif not _has_a_turn_left(site, connector) and can_give_way(site, connector):
        _cut(site, connector, session, site.plan)


def can_give_way(site: Site, connector: Connector) -> bool:
    session = connector.session
    if not (site.plan.overbooked and session and connector.is_steerable):
        return False
    return not site.plan.fits(connector, connector.claim_for(session.booked, site.now))


def note_excess(site: Site) -> None:
    """For what is left over once all have given way."""
    if site.plan.overbooked:
        _stop_what_cannot_pause(site)
    rows = [site.supply.constraints.rows[row] for row in sorted(site.plan.overbooked)]
    names = ", ".join(dict.fromkeys(f"{row.kind} {row.name}" for row in rows[:10]))
    message = f"chargers that cannot be turned down may draw more than is left of {names}"
    site.alarm("over_capacity", message if rows else None)


def repair(site: Site, connector: Connector) -> None:
    """Give a promise what it lacks, before any new arrival can buy it."""
    session, agenda = connector.session, site.agenda
    was_cut = connector in agenda.was_cut
    if session and session.promise and (was_cut or not session.car.idle):
        before, departure = session.schedule, session.promise.request.departure
        ledger = site.plan if session.squeezed else site.ledger
        if was_cut or moves.can_take_more(site, ledger, connector, session, departure):
            delivery.replan(site, connector, session, ledger, forced=was_cut)
        if was_cut:
            session.may_move_others_again()
        make_up(site, connector, session)
        session.squeezed &= progress.is_short(site, connector, session)
        if was_cut or session.schedule != before:
            site.touch(connector)
    agenda.was_cut.pop(connector, None)


def make_up(site: Site, connector: Connector, session: Session) -> None:
    """For a promise that free room cannot keep."""
    wait_s = min(_MOVE_OTHERS_EVERY_S * 2**session.vain_moves, _MOVE_OTHERS_AT_LEAST_EVERY_S)
    may_move = session.squeezed or not site.config.pricing.hold_schedules
    may_move = may_move and site.now >= session.moved_others_at + wait_s
    is_wanted = may_move and not session.car.idle and progress.is_short(site, connector, session)
    if not (is_wanted and delivery.can_replan(site, connector, session)):
        return
    assert session.promise is not None
    session.moved_others_at = site.now
    departure = session.promise.request.departure
    trial = (site.plan if session.squeezed else site.ledger).trial()
    # Only capacity that the site took from it outranks other promises. A slow car does not.
    juniors = _juniors(site, connector, departure) if session.squeezed else []
    for junior in juniors:
        moves.book(site, trial, junior, IDLE)
    needed_kwh = progress.needed_kwh(site, connector, session)
    schedule = Planner(site, connector, session, trial).as_much_as_fits(needed_kwh, departure)
    moved: dict[Connector, Schedule] = {}
    if progress.is_short(site, connector, session, schedule):
        need = moves.Need(connector, session, needed_kwh, site.now, departure)
        way = moves.make_way(site, trial, need, or_part=True)
        if way and progress.gains(site, connector, session, way.schedule, over=schedule):
            schedule, moved, trial = way.schedule, way.moved, way.ledger
    if not progress.gains(site, connector, session, schedule, over=session.schedule):
        session.vain_moves += 1
        return
    session.vain_moves = 0
    moves.book(site, trial, connector, schedule)
    moves.carry_out(site, {connector: schedule, **moved})
    for junior in reversed(juniors):
        assert junior.session is not None
        if not trial.fits(junior, junior.claim_for(junior.session.booked, site.now)):
            _cut(site, junior, junior.session, trial)
        moves.book(site, trial, junior, junior.session.booked)


def _stop_what_cannot_pause(site: Site) -> None:
    """From the newest, for as long as the cars that are here exceed a limit now."""
    running = [c for c in site.connectors if c.session and c.stop_at is None]
    if all(connector.can_be_paused for connector in running):
        return
    excess_w = -site.supply.watts[:, 0].astype(float)
    for connector in running:
        excess_w[connector.footprint.rows] += _least_draw_w(site, connector)
    for connector in sorted(running, key=seniority, reverse=True):
        rows = connector.footprint.rows
        if connector.charger.online and not connector.can_be_paused and excess_w[rows].max() > 1:
            excess_w[rows] -= _least_draw_w(site, connector)
            connector.stop_at, site.agenda.to_steer[connector] = site.now, None


def _least_draw_w(site: Site, connector: Connector) -> Floats:
    assert connector.session is not None
    amps = connector.session.booked.upper(connector.floor).at(site.now)
    takes_limits = connector.config.smart_charging and not connector.has_no_limit
    if not (takes_limits and connector.is_steerable):
        amps = connector.exposure.at(site.now)
    return connector.footprint.w_per_a[:, 0] * amps


def _juniors(site: Site, connector: Connector, until: float) -> list[Connector]:
    """The newest promises that hold something it could use, from the newest."""
    site.spend(len(site.connectors) / 50)
    rank, rows = seniority(connector), moves.tight_rows(site.plan, connector, until)
    found = [
        other
        for other in site.connectors
        if other.session
        and seniority(other) > rank
        and other.session.booked.peak(site.now, until)
        and other.is_steerable
        and not other.session.offer
        and moves.shares_a_limit(connector, other, rows)
    ]
    return sorted(found, key=seniority, reverse=True)[: moves.MOST_MOVERS]


def _has_a_turn_left(site: Site, connector: Connector) -> bool:
    """One with an open quote comes up twice. The first time is for the quote alone."""
    return bool(connector.session and connector.session.offer) and connector in site.agenda.to_cut


def _cut(site: Site, connector: Connector, session: Session, ledger: Ledger) -> None:
    """It stays within what was stored, so it also works with the disk down."""
    site.agenda.was_cut[connector] = None
    site.agenda.may_repair = session.squeezed = True
    booked = progress.without_loan(site, connector, session)
    delivery.set_schedule(site, connector, session, booked.lower(ledger.ceiling(connector)))

"""What a charger says of a connector: its status, and what a live reading shows."""

from dataclasses import replace

from controller.slots import Instant
from controller.station.chargers import POWER_LASTS_S, Connector
from controller.station.dispatch import audits
from controller.station.dispatch.rooms import Rooms
from controller.station.sales import Deal
from controller.station.sessions import Session
from ocpp_adapter.events import Reading, Status, TransactionReport


def note_status(rooms: Rooms, connector: Connector, status: Status) -> None:
    session = rooms.sessions.at(connector)
    rooms.control.note_status(connector, status)
    connector.note_status(status, rooms.site.now, has_session=session is not None)
    if session:
        session.standing.note_status(status, rooms.site.now)
        session.note_presence(status is not Status.AVAILABLE, rooms.site.now)
    if deal := rooms.sales.at(connector):
        audits.note_status(rooms, deal)
    rooms.agenda.touch(connector)


def without_sums(
    rooms: Rooms, connector: Connector, session: Session | None, report: TransactionReport
) -> TransactionReport:
    """Before its register is counted, so that all rooms take a sum of phases for a power."""
    if connector.config.phases == 1:
        return report
    taken, has_changed = [], False
    for reading in report.readings:
        kept = reading
        if reading.current_a and not reading.phase_currents_a:
            at = connector.charger.clock.ours(reading.time, rooms.site.now)
            step = (session.step_to(reading), at - session.meter.at) if session else (0, 0)
            kept = rooms.control.without_sum(rooms.control.limiter(connector), reading, at, step)
        taken.append(kept)
        has_changed |= kept is not reading
    return replace(report, readings=tuple(taken)) if has_changed else report


def observe(
    rooms: Rooms,
    connector: Connector,
    deal: Deal | None,
    reading: Reading,
    at: Instant,
    counted: bool = False,
) -> None:
    """`counted` says that the session's meter took the reading's register."""
    limiter = rooms.control.limiter(connector)
    if not connector.config.reports_phase_current:
        reading = replace(reading, current_a=None, phase_currents_a=None)
    if deal and rooms.sessions.learn_phases(deal.session, reading):
        deal.allocation.may_replan_at_once()
        rooms.agenda.touch(connector)
    average = deal.session.average_kw(at) if deal and counted else None
    stated_kw = connector.power_in(reading)
    if (power_kw := average if stated_kw is None else stated_kw) is not None:
        connector.note_power(power_kw, reading, rooms.site.now)
        rooms.agenda.wake(connector, rooms.site.now + POWER_LASTS_S)
        if deal:
            rooms.delivery.note_draw(deal.allocation)
    if stated_kw is not None:
        verdict = rooms.control.check_draw(limiter, reading.current_a, stated_kw, at)
        if deal:
            audits.note_verdict(rooms, deal, verdict)
    if deal is None or not (deal.allocation.promise or deal.standby):
        return
    if rooms.sessions.learn_appetite(deal.session, limiter, reading, counted):
        rooms.delivery.note_car_change(deal.allocation)

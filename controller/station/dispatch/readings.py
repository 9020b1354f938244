"""What a charger says of a connector: its status, and what a live reading shows."""

from dataclasses import replace

from controller.slots import Instant
from controller.station.chargers import POWER_LASTS_S, Connector
from controller.station.control import Verdict
from controller.station.dispatch.rooms import Rooms
from controller.station.sales import Deal
from controller.station.sessions import Flag
from ocpp_adapter.events import Reading, Status


def note_status(rooms: Rooms, connector: Connector, status: Status) -> None:
    session = rooms.sessions.at(connector)
    rooms.control.note_status(connector, status)
    connector.note_status(status, has_session=session is not None)
    if session:
        session.note_presence(status is not Status.AVAILABLE, rooms.site.now)
    rooms.agenda.touch(connector)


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
    if connector.config.is_dc:
        reading = replace(reading, current_a=None, phase_currents_a=None)  # It is the battery's.
    if deal and rooms.sessions.learn_phases(deal.session, reading):
        deal.allocation.may_replan_at_once()
        rooms.agenda.touch(connector)
    average = deal.session.average_kw(at) if deal and counted else None
    stated_kw = connector.power_in(reading)
    if power := average if stated_kw is None else (at, stated_kw, stated_kw):
        since, power_kw, surely_kw = power
        connector.note_power(power_kw, reading, rooms.site.now)
        rooms.agenda.wake(connector, rooms.site.now + POWER_LASTS_S)
        verdict = rooms.control.check_draw(limiter, reading.current_a, surely_kw, since)
        if deal and verdict is not Verdict.NO_NEWS:
            _note_overdraw(rooms, deal, verdict)
    if deal is None or deal.allocation.promise is None:
        return
    if rooms.sessions.learn_appetite(deal.session, limiter, reading, counted):
        deal.allocation.may_replan_at_once()
        deal.allocation.may_move_others_again()
        rooms.agenda.touch(connector)


def _note_overdraw(rooms: Rooms, deal: Deal, verdict: Verdict) -> None:
    limiter = deal.allocation.limiter
    if verdict is Verdict.OVERDRAWS:
        deal.session.flag(Flag.OVERDRAW)
        rooms.journal.save_session(deal.session)
    elif rooms.delivery.is_harmed_by(limiter) or not rooms.needs_current(deal):
        rooms.control.stop(limiter)

"""Closing a session, and completing its figures afterwards."""

from controller.slots import Instant
from controller.station.delivery import SHORTFALL_KWH
from controller.station.dispatch.rooms import Rooms
from controller.station.sessions import Flag, Session
from ocpp_adapter.events import TransactionReport


def end_unreported(rooms: Rooms, session: Session, at: Instant, *, car_left: bool = True) -> None:
    session.flag(Flag.STOP_MISSING)
    end(rooms, session, at, car_left)


def end(rooms: Rooms, session: Session, at: Instant, car_left: bool) -> None:
    deal, connector = rooms.sales.deals[session.id], rooms.sessions.connector_of(session)
    allocation, at = deal.allocation, max(at, session.started_at)
    announced = allocation.shortfall
    if connector:
        rooms.sales.withdraw(deal)
        rooms.delivery.vacate(allocation, at, car_left)
        rooms.control.end_transaction(connector)
        connector.forget_power()
        rooms.delivery.rebook(connector)
        rooms.agenda.touch(connector)
    rooms.sessions.end(session, at)
    rooms.delivery.end(allocation, at)
    rooms.sales.billing.bill(deal)
    if allocation.shortfall != announced:
        rooms.delivery.announce_shortfall(allocation)
    rooms.journal.announce_session("ended", session)


def correct(rooms: Rooms, session: Session, report: TransactionReport) -> None:
    """A late report may complete an ended session's figures. It never brings it back."""
    deal, before = rooms.sales.deals[session.id], (session.meter.delivered_kwh, session.all_flags)
    for reading in session.news_in(report):
        rooms.sales.billing.count(deal, reading)
    session.note_late(report)
    rooms.sales.billing.bill(deal)
    if before != (session.meter.delivered_kwh, session.all_flags):
        deal.allocation.correct_shortfall(SHORTFALL_KWH)
        rooms.journal.announce_session("corrected", session)

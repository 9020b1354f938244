"""Each thing that a charger can say, and the rooms that hear of it."""

from controller.station.chargers import Charger
from controller.station.control import Order
from controller.station.dispatch import audits, readings, transactions
from controller.station.dispatch.rooms import Rooms
from ocpp_adapter import events
from ocpp_adapter.commands import Outcome
from ocpp_adapter.events import Answer, Status


def route(rooms: Rooms, charger: Charger, event: events.Event) -> Answer:
    match event:
        case events.TransactionReport():
            if event.time is not None and not event.queued:
                rooms.control.note_stamp(charger, event.time, may_be_queued=True)
            return transactions.take_report(rooms, charger, event)
        case events.Connected() | events.Disconnected():
            note_link(rooms, charger, online=isinstance(event, events.Connected))
        case events.Booted(serial):
            rooms.control.note_serial(charger, serial)
            charger.note_boot(serial)
            for session in rooms.sessions.running(charger):
                session.note_boot()
                rooms.journal.save_session(session)
            rooms.agenda.touch(*charger.connectors)
        case events.Ready():
            charger.note_ready(event)
            rooms.control.note_ready(charger, event)
            rooms.agenda.touch(*charger.connectors)
        case events.TagPresented(tag):
            access = rooms.sessions.access
            return Answer(access.admits(charger, tag), valid_until=access.valid_until(charger, tag))
        case events.StatusChanged():
            _note_status(rooms, charger, event)
        case events.CarNeeds():
            return Answer(_note_car_needs(rooms, charger, event))
        case events.CarSchedule(number, rates):
            place = charger.connector(number)
            return Answer(place is not None and rooms.control.admits_car_schedule(place, rates))
    return Answer()


def note_outcome(rooms: Rooms, order: Order, outcome: Outcome) -> None:
    rooms.control.note_outcome(order, outcome)
    _plan_anew(rooms)


def _plan_anew(rooms: Rooms) -> None:
    for connector in rooms.control.take_narrowed():
        rooms.agenda.touch(connector)
        if deal := rooms.sales.at(connector):
            if deal.offer:
                rooms.sales.quote_again(connector)
            if deal.promise:
                rooms.delivery.replan(deal.allocation)


def note_link(rooms: Rooms, charger: Charger, *, online: bool) -> None:
    charger.note_link(online, rooms.site.now)
    for session in rooms.sessions.running(charger):
        session.forget_recent()
    if not online:
        rooms.control.note_outage(charger)
    rooms.agenda.touch(*charger.connectors)


def _note_status(rooms: Rooms, charger: Charger, event: events.StatusChanged) -> None:
    if event.time is not None:
        rooms.control.note_stamp(charger, event.time, may_be_queued=False)
    connector = charger.connector(event.connector)
    if connector:
        readings.note_status(rooms, connector, event.status)
    elif event.connector == 0:
        charger.note_status(event.status)
        for deal in filter(None, map(rooms.sales.at, charger.connectors)):
            audits.note_status(rooms, deal)
        rooms.agenda.touch(*charger.connectors)
    if connector or event.connector == 0:
        is_faulted = event.status is Status.FAULTED or event.fault
        message = f"reports a fault: {event.fault or 'no code'}" if is_faulted else None
        rooms.journal.alarm("charger_fault", message, connector or charger)


def _note_car_needs(rooms: Rooms, charger: Charger, needs: events.CarNeeds) -> bool:
    connector = charger.connector(needs.connector)
    if connector is None or (deal := rooms.sales.at(connector)) is None:
        return False
    rooms.control.note_car_needs(connector, needs.max_periods)
    rooms.sales.note_car_needs(deal, needs)
    rooms.agenda.touch(connector)
    return True

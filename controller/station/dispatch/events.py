"""Each thing that a charger can say, and the rooms that hear of it."""

from dataclasses import replace

from controller.station.chargers import Charger, Connector
from controller.station.control import Order
from controller.station.dispatch import audits, readings, reconciling, transactions
from controller.station.dispatch.rooms import Rooms
from ocpp_adapter import events
from ocpp_adapter.commands import Outcome, StartRemotely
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
            charger.note_boot(serial, rooms.site.now)
            rooms.control.follow_limits(charger)
            reconciling.note_boot(rooms, charger)
            rooms.agenda.touch(*charger.connectors)
        case events.Ready():
            charger.note_ready(event)
            rooms.control.note_ready(charger, event)
            reconciling.note_ready(rooms, charger)
            rooms.agenda.touch(*charger.connectors)
        case events.TagPresented():
            return _answer_tag(rooms, charger, event)
        case events.TagJudged(tag, accepted):
            rooms.sessions.access.note_verdict(charger, tag, accepted=accepted)
        case events.StatusChanged():
            _note_status(rooms, charger, event)
        case events.CarNeeds():
            return Answer(_note_car_needs(rooms, charger, event))
        case events.CarSchedule(number, rates):
            place = charger.connector(number)
            return Answer(place is not None and rooms.control.admits_car_schedule(place, rates))
        case events.ChargerLimit():
            charger.note_limit(event)
            _follow_limits(rooms, charger)
        case events.Capped(steps):
            if rooms.capacity.set_cap(charger.config.id, steps):
                rooms.delivery.lend_now()
                rooms.agenda.touch(*charger.connectors)
        case events.TransactionRules():
            charger.note_rules(event)
            message = "ends a transaction at each pause; set can_pause = false, or its TxStopPoint"
            is_wrong = event.ends_on_pause and charger.config.can_pause
            rooms.journal.alarm("cannot_pause", message if is_wrong else None, charger)
            if event.starts_on_energy:
                rooms.agenda.touch(*charger.connectors)
    return Answer()


def note_outcome(rooms: Rooms, order: Order, outcome: Outcome) -> None:
    rooms.control.note_outcome(order, outcome)
    _plan_anew(rooms, rooms.control.take_narrowed())
    if charger := rooms.site.chargers.get(order.charger):
        reconciling.note_outcome(rooms, charger, order.command, outcome)
        if isinstance(order.command, StartRemotely) and outcome is Outcome.ACCEPTED:
            _note_tap(rooms, charger)


def watch_limits(rooms: Rooms, connector: Connector) -> None:
    charger, before = connector.charger, connector.charger.limits
    rooms.agenda.wake(connector, charger.drop_lapsed_limits(rooms.site.now))
    if charger.limits != before or rooms.control.limiter(connector).cap_by_slot is None:
        _follow_limits(rooms, charger)


def _follow_limits(rooms: Rooms, charger: Charger) -> None:
    rooms.control.follow_limits(charger)
    rooms.journal.save_charger(charger)
    _plan_anew(rooms, charger.connectors)
    rooms.delivery.repair_now()


def _plan_anew(rooms: Rooms, connectors: list[Connector]) -> None:
    """What they can no longer run. The newest promise gives way first."""
    rooms.agenda.touch(*connectors)
    deals = filter(None, map(rooms.sales.at, connectors))
    for deal in sorted(deals, key=lambda deal: deal.allocation.seniority, reverse=True):
        allocation, limiter = deal.allocation, deal.allocation.limiter
        if allocation.hold and not rooms.control.can_run(limiter, allocation.hold):
            rooms.sales.quote_again(limiter.connector)
        if deal.promise and not rooms.control.can_run(limiter, allocation.schedule):
            is_capped = limiter.cap_by_slot is not None
            (rooms.delivery.cut if is_capped else rooms.delivery.replan)(allocation)


def _answer_tag(rooms: Rooms, charger: Charger, event: events.TagPresented) -> Answer:
    access = rooms.sessions.access
    is_admitted = access.admits(charger, event.tag)
    is_running = any(session.tag == event.tag for session in rooms.sessions.running(charger))
    if is_admitted and not (event.after_stop or is_running):
        _note_tap(rooms, charger)
    return Answer(is_admitted, valid_until=access.valid_until(charger, event.tag))


def _note_tap(rooms: Rooms, charger: Charger) -> None:
    rooms.sessions.access.note_tap(charger)
    rooms.agenda.touch(*(c for c in charger.connectors if c.status is Status.OCCUPIED))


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
    if needs.max_power_kw and connector.config.is_dc:
        needs = replace(needs, max_current_a=needs.max_power_kw * 1000 / connector.watts_per_a)
    rooms.control.note_car_needs(connector, needs.max_periods)
    rooms.sales.note_car_needs(deal, needs)
    rooms.agenda.touch(connector)
    return True

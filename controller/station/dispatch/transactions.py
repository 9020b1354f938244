"""From a charger's reports to sessions: opening one, placing it and following it."""

from controller.slots import Instant
from controller.station.chargers import LIVE_S, Charger, Connector
from controller.station.dispatch import audits, endings, readings, reconciling, waiting
from controller.station.dispatch.rooms import Rooms
from controller.station.sales import Deal
from controller.station.sessions import Flag, Session
from ocpp_adapter.events import Answer, Stage, TransactionReport

# A queued start may be followed by its stop, so nothing is planned until the queue is quiet.
BACKLOG_QUIET_S = 3


def take_report(rooms: Rooms, charger: Charger, report: TransactionReport) -> Answer:
    at = charger.clock.ours(report.time, rooms.site.now)
    is_live = not report.queued and rooms.site.now - at <= LIVE_S
    session = rooms.sessions.find(charger, report, at, is_live, rooms.recorder)
    if session is None and rooms.sessions.opens_one(charger, report, is_live):
        session = _open(rooms, charger, report, at)
    if session is None:
        if (connector := charger.connector(report.connector)) and is_live and report.readings:
            report = readings.without_sums(rooms, connector, None, report)
            readings.observe(rooms, connector, None, report.readings[-1], at)
            rooms.agenda.touch(connector)
        return Answer()
    deal = rooms.sales.deals[session.id]
    if report.stage is not Stage.UPDATED and session.id in rooms.journal.unsaved.session_ids:
        rooms.journal.save_session(session)  # It may repeat a message that could not be stored.
    if report.stage is Stage.STARTED:
        session.note_start(report)
    if session.ended_at is None:
        _update(rooms, deal, report, at, session.note_sequence(report.sequence) and is_live)
    else:
        endings.correct(rooms, session, report)
    accepted = session.authorized
    if report.tag is not None and report.tag != session.tag:
        accepted = rooms.sessions.access.admits(charger, report.tag)
    valid_until = rooms.sessions.access.valid_until(charger, report.tag) if report.tag else None
    billed = None if deal.billed is None else float(deal.billed)
    return Answer(accepted, session.id, billed, valid_until)


def _open(rooms: Rooms, charger: Charger, report: TransactionReport, at: Instant) -> Session:
    session = rooms.sessions.new(charger, report, at)
    for old in rooms.sessions.displaced_by(charger, report):
        endings.end_unreported(rooms, old, at)
    rooms.sessions.add(session)
    rooms.sales.open(session)
    rooms.journal.save_session(session)
    is_nowhere = report.connector is None and len(charger.connectors) > 1
    if is_nowhere and report.stage is Stage.UPDATED:
        reconciling.ask_where(rooms, charger)
    return session


def _update(
    rooms: Rooms, deal: Deal, report: TransactionReport, at: Instant, is_live: bool
) -> None:
    session, sessions, now = deal.session, rooms.sessions, rooms.site.now
    was_authorized = session.authorized
    sessions.authorize(session, report)
    connector = sessions.connector_of(session)
    if connector is None:
        connector = sessions.locate(session, report)
        if connector and not _place(rooms, deal, connector, report, at):
            return
    if connector and (owner := sessions.access.take_owner(connector, session.tag)):
        rooms.sales.claim(deal, deal.owner or owner)
    if connector:
        report = readings.without_sums(rooms, connector, session, report)
    counted = [
        audits.count(
            rooms, deal, connector, reading, is_live=is_live, was_authorized=was_authorized
        )
        if connector
        else rooms.sales.billing.count(deal, reading)
        for reading in session.news_in(report)
    ]
    session.note_signed(report)
    session.note_report(report, at, now, is_live)
    if is_live and (report.tag or report.stage is Stage.ENDED):
        sessions.access.forget_tap(session.charger)
    if connector and report.charge_over:
        rooms.agenda.touch(connector)
    rooms.journal.save_soon(session.id)
    if report.stage is Stage.ENDED:
        if connector and is_live:
            connector.note_end()
        session.note_stop(report)
        endings.end(rooms, session, at, report.car_left)
    elif connector and is_live:
        deal.postpone(now)
        _follow(rooms, deal, report, at, bool(counted) and counted[-1])
    elif connector:
        deal.postpone(now + BACKLOG_QUIET_S)
        rooms.agenda.wake(connector, now + BACKLOG_QUIET_S)
        # A DC charger reports the battery's current, which no limit of ours is about.
        if report.readings and connector.config.reports_phase_current:
            rooms.control.check_backlog(connector, report.readings[-1].current_a, at)


def _place(
    rooms: Rooms, deal: Deal, connector: Connector, report: TransactionReport, at: Instant
) -> bool:
    """False if it proves to have been over before the session that runs there began."""
    session, limiter = deal.session, rooms.control.limiter(connector)
    if running := rooms.sessions.at(connector):
        if rooms.sessions.is_older(report, at, running):
            for reading in report.readings:
                rooms.sales.billing.count(deal, reading)
            endings.end_unreported(rooms, session, running.started_at)
            return False
        endings.end_unreported(rooms, running, at)
    waiting.stop(rooms, connector)
    rooms.sessions.place(session, connector)
    limiter.begin(session, rooms.site.now, is_adopted=Flag.ADOPTED in session.flags)
    rooms.delivery.place(deal.allocation, limiter)
    rooms.delivery.rebook(connector)
    rooms.journal.announce_session("started", session)
    return True


def _follow(
    rooms: Rooms, deal: Deal, report: TransactionReport, at: Instant, counted: bool
) -> None:
    """Most readings hold no surprise, and are only noted."""
    connector = deal.allocation.connector
    if report.readings:
        readings.observe(rooms, connector, deal, report.readings[-1], at, counted)
    if report.status and report.status is not connector.own_status:
        readings.note_status(rooms, connector, report.status)
    if report.transaction or connector.power_kw:
        deal.session.note_presence(True, rooms.site.now)
    is_routine = report.stage is Stage.UPDATED and report.tag is None and deal.ask_at is None
    if is_routine and rooms.delivery.is_as_foreseen(deal.allocation):
        rooms.journal.note_change(connector)
    else:
        rooms.agenda.touch(connector)

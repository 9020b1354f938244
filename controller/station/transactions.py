"""From a charger's reports to sessions: opening one, placing it and following it."""

from dataclasses import replace

from controller.slots import Instant
from controller.station import (
    billing,
    endings,
    matching,
    observation,
    shortfalls,
    views,
)
from controller.station.charger_clock import LIVE_S
from controller.station.connector import Charger, Connector
from controller.station.meter import Meter
from controller.station.schedule import Schedule
from controller.station.session import Flag, Session
from controller.station.site import Site
from ocpp_adapter.events import Answer, Stage, Status, TransactionReport

# A queued start may be followed by its stop, so nothing is planned until the queue is quiet.
BACKLOG_QUIET_S = 3
MAX_UNPLACED = 32
_LARGEST_CONNECTOR = 2**31 - 1


def is_authorized(site: Site, charger: Charger, tag: str) -> bool:
    return (
        site.config.ocpp.unknown_tags == "accept"
        or tag.upper() in site.drivers
        or any(c.grant and c.grant.admits(tag, site.now) for c in charger.connectors)
    )


def take_report(site: Site, charger: Charger, report: TransactionReport) -> Answer:
    at = charger.clock.ours(report.time, site.now)
    is_live = not report.queued and site.now - at <= LIVE_S
    session = matching.find(site, charger, report, at, is_live)
    if session is None and (report.transaction or report.stage is not Stage.UPDATED):
        session = _open(site, charger, report, at)
    if session is None:
        if (connector := charger.connector(report.connector)) and is_live and report.readings:
            observation.observe(site, connector, report.readings[-1], at, counted=False)
            site.touch(connector)
        return Answer()
    if report.stage is not Stage.UPDATED and session in site.unsaved.sessions:
        site.save(session)  # It may be a repeat of a message that could not be stored.
    if report.stage is Stage.STARTED:
        session.start_key = session.start_key or report.fingerprint
    if session.ended_at is None:
        _update(site, charger, session, report, at, is_live)
    else:
        endings.correct(site, charger, session, report)
    accepted = session.authorized
    if report.tag is not None and report.tag != session.tag:
        accepted = is_authorized(site, charger, report.tag)
    return Answer(accepted, session.id, None if session.billed is None else float(session.billed))


def _open(site: Site, charger: Charger, report: TransactionReport, at: Instant) -> Session:
    site.last_session_id += 1
    # An adopted transaction may carry the number that is next.
    while any(str(site.last_session_id) == s.transaction for s in charger.sessions):
        site.last_session_id += 1
    session = Session(
        id=site.last_session_id,
        charger=charger.config.id,
        connector=0,
        transaction=report.transaction or str(site.last_session_id),
        started_at=at,
        meter=Meter(at=at, received_at=site.now),
        ask_at=site.now,
    )
    if report.stage is Stage.ENDED:
        session.flags.add(Flag.START_MISSING)
    elif report.stage is Stage.UPDATED:
        # Somebody let it start, perhaps the controller before us.
        session.flags.add(Flag.ADOPTED)
        session.authorized = report.tag is None
    reused = [s for s in charger.sessions if s.transaction == report.transaction]
    for old in reused or charger.unplaced[:-MAX_UNPLACED]:
        endings.end_unreported(site, charger, old, at)
    charger.unplaced.append(session)
    site.save(session)
    return session


def _update(
    site: Site,
    charger: Charger,
    session: Session,
    report: TransactionReport,
    at: Instant,
    is_live: bool,
) -> None:
    if report.sequence is not None:
        overtaken = session.sequence is not None and report.sequence < session.sequence
        is_live &= not overtaken
        session.sequence = max(report.sequence, session.sequence or 0)
    _authorize(site, charger, session, report)
    if session in charger.unplaced and not _place(site, charger, session, report, at):
        return
    connector = None if session in charger.unplaced else charger.connector(session.connector)
    grant = connector.grant if connector else None
    if connector and grant and grant.owner and session.tag and grant.admits(session.tag, site.now):
        session.owner, connector.grant = session.owner or grant.owner, replace(grant, owner=None)
        site.save(session)
    counted = [billing.count(site, charger, session, reading) for reading in report.readings]
    session.signed_records = (*session.signed_records[:1], *report.signed_records)
    site.save_soon(session)
    if report.stage is Stage.ENDED:
        session.stop_key, session.stop_reason = report.fingerprint, report.stop_reason
        endings.end(site, charger, session, at, report.car_left)
    elif connector:
        if session.ask_at is not None:
            session.ask_at = site.now + (0 if is_live else BACKLOG_QUIET_S)
        if is_live:
            _follow(site, connector, session, report, at, bool(counted) and counted[-1])
            return
        site.wake(connector, site.now + BACKLOG_QUIET_S)
        if report.readings:
            observation.check_backlog(site, connector, report.readings[-1], at)


def _follow(
    site: Site,
    connector: Connector,
    session: Session,
    report: TransactionReport,
    at: Instant,
    counted: bool,
) -> None:
    """Most readings hold no surprise, and are only noted."""
    if report.readings:
        observation.observe(site, connector, report.readings[-1], at, counted)
    if report.status and report.status is not connector.status:
        note_status(site, connector, report.status)
    if report.transaction or connector.power_kw:
        connector.empty_since = None
    is_routine = report.stage is Stage.UPDATED and report.tag is None and session.ask_at is None
    if is_routine and shortfalls.is_as_foreseen(site, connector, session):
        site.changed[connector] = None
    else:
        site.touch(connector)


def note_status(site: Site, connector: Connector, status: Status) -> None:
    resumed = status is Status.CHARGING and connector.status is not Status.CHARGING
    if resumed and connector.session and connector.config.resend_on_resume:
        connector.carrier.stale = True
    # "Occupied" says less than the transaction's own state.
    if not (status is Status.OCCUPIED and connector.session and connector.status.is_under_way):
        connector.status = status
    if connector.status not in (Status.CHARGING, Status.OCCUPIED, Status.UNKNOWN):
        connector.power_kw = 0.0
    if status is Status.AVAILABLE and connector.overdraw and connector.session is None:
        connector.overdraw = None
        site.alarm("overdraw", None, connector)
        site.save(connector.charger)
    is_empty = status is Status.AVAILABLE and connector.session is not None
    connector.empty_since = (connector.empty_since or site.now) if is_empty else None
    site.touch(connector)


def _authorize(site: Site, charger: Charger, session: Session, report: TransactionReport) -> None:
    if report.tag is not None and (session.tag is None or not session.authorized):
        session.tag = report.tag
        session.authorized |= is_authorized(site, charger, report.tag)
        session.flags.discard(Flag.UNAUTHORIZED)
        if not session.authorized:
            session.flags.add(Flag.UNAUTHORIZED)
        site.save(session)
    elif session.tag is None and report.status and report.status.is_under_way:
        # A charger that asks for no tag at all.
        session.authorized |= site.config.ocpp.unknown_tags == "accept"


def _place(
    site: Site, charger: Charger, session: Session, report: TransactionReport, at: Instant
) -> bool:
    """Put the session on its connector, once that is known. False if that has ended it."""
    number = report.connector or session.connector or int(len(charger.connectors) == 1)
    session.connector = number if number <= _LARGEST_CONNECTOR else 0
    connector = charger.connector(number)
    if report.stage is Stage.ENDED:
        return True
    if connector is None:
        if number:
            session.authorized = False
            message = f"a transaction runs on connector {number}; raise its connectors setting"
            site.alarm("unknown_connector", message, charger)
        return True
    if running := connector.session:
        if at < running.started_at and _is_history(report, running):
            for reading in report.readings:
                billing.count(site, charger, session, reading)
            endings.end_unreported(site, charger, session, running.started_at)
            return False
        endings.end_unreported(site, charger, running, at)
    charger.unplaced.remove(session)
    connector.session = session
    if Flag.ADOPTED in session.flags and connector.carrier is connector.transaction:
        # It may hold a profile of anyone's.
        connector.transaction.may_hold = Schedule.constant(connector.config.max_current_a)
        connector.transaction.stale = True
    connector.applied = connector.confirmed.since(site.now)
    connector.note_applied(site.now)
    site.rebook(connector)
    views.announce(site, "started", session)
    return True


def _is_history(report: TransactionReport, running: Session) -> bool:
    """An earlier time alone may be a clock that was set back, so a start needs more evidence."""
    opening_kwh = report.readings[0].register_kwh if report.readings else None
    lower = opening_kwh is not None and opening_kwh < (running.meter.opening_kwh or 0)
    return report.queued or report.stage is Stage.UPDATED or lower

"""From a charger's reports, however repeated, late or orphaned, to one session for each."""

from dataclasses import replace
from itertools import pairwise

from controller import money
from controller.slots import Instant
from controller.station import delivery, observation, quotes, views
from controller.station.charger_clock import LIVE_S
from controller.station.connector import Charger, Connector
from controller.station.meter import Meter
from controller.station.schedule import IDLE, Schedule
from controller.station.session import Flag, QuoteState, Session, Shortfall
from controller.station.site import Site
from ocpp_adapter.events import Answer, Reading, Stage, Status, TransactionReport

# A queued start may be followed by its stop, so nothing is planned until the queue is quiet.
BACKLOG_QUIET_S = 3
# "Available" may overtake a queued stop, and some chargers say it with the cable in.
GONE_AFTER_S = 600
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
    session = _find(site, charger, report, at, is_live)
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
        _correct(site, charger, session, report)
    accepted = session.authorized
    if report.tag is not None and report.tag != session.tag:
        accepted = is_authorized(site, charger, report.tag)
    return Answer(accepted, session.id, None if session.billed is None else float(session.billed))


def close_if_gone(site: Site, connector: Connector, session: Session) -> None:
    if connector.empty_since is None or not connector.charger.online:
        return
    if site.now < connector.empty_since + GONE_AFTER_S:
        site.wake(connector, connector.empty_since + GONE_AFTER_S)
    else:
        _end_unreported(site, connector.charger, session, connector.empty_since)


def _find(
    site: Site, charger: Charger, report: TransactionReport, at: Instant, is_live: bool
) -> Session | None:
    name = charger.config.id
    if report.stage is Stage.UPDATED and report.transaction:
        for running in charger.sessions:
            if running.transaction == report.transaction:
                return running
    # Newest first, since a charger may use an id again after a reboot.
    known = [*charger.sessions, *(s for s in reversed(site.unsaved.sessions) if s.charger == name)]
    if report.stage is not Stage.UPDATED:
        key = report.fingerprint
        repeated = next((s for s in known if key in (s.start_key, s.stop_key)), None)
        if repeated := repeated or _recall(site, site.history.by_key(name, key)):
            return repeated
    if report.transaction is None:
        if report.stage is Stage.ENDED:
            return _only_fit(site, charger, report, at)
        connector = charger.connector(report.connector)
        return connector.session if connector and report.stage is Stage.UPDATED else None
    session = next((s for s in known if s.transaction == report.transaction), None)
    session = session or _recall(site, site.history.by_transaction(name, report.transaction))
    if session is None:
        return None
    if report.stage is Stage.STARTED:
        same_moment = session.ended_at is None and abs(at - session.started_at) <= LIVE_S
        return session if session.start_key is None or same_moment else None
    if report.stage is Stage.UPDATED and session.ended_at is not None:
        draws = any(reading.current_a or reading.power_kw for reading in report.readings)
        # It runs after all, and must be limited like any transaction that we did not know.
        return None if draws and is_live and at > session.ended_at + LIVE_S else session
    return session


def _recall(site: Site, stored: Session | None) -> Session | None:
    """The copy in memory is ahead of the stored one, if there is one."""
    if stored is None:
        return None
    return next((s for s in site.unsaved.sessions if s.id == stored.id), stored)


def _only_fit(
    site: Site, charger: Charger, report: TransactionReport, at: Instant
) -> Session | None:
    """For a stop with no id: the session that it fits by time and meter, if only one does."""
    closing = next((reading for reading in report.readings if reading.closes), None)
    fitting = [
        session
        for session in charger.sessions
        if at >= session.started_at - LIVE_S
        and (closing is None or _continues(site, charger, session.meter, closing))
    ]
    return fitting[0] if len(fitting) == 1 else None


def _continues(site: Site, charger: Charger, meter: Meter, closing: Reading) -> bool:
    trial = replace(meter, doubts=set(), before_kwh=None)
    return _read(site, charger, trial, closing) and not trial.doubts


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
        _end_unreported(site, charger, old, at)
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
    counted = [_count(site, charger, session, reading) for reading in report.readings]
    session.signed_records = (*session.signed_records[:1], *report.signed_records)
    site.save_soon(session)
    if report.stage is Stage.ENDED:
        session.stop_key, session.stop_reason = report.fingerprint, report.stop_reason
        _end(site, charger, session, at, report.car_left)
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
    if is_routine and delivery.is_as_foreseen(site, connector, session):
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
                _count(site, charger, session, reading)
            _end_unreported(site, charger, session, running.started_at)
            return False
        _end_unreported(site, charger, running, at)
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


def _count(site: Site, charger: Charger, session: Session, reading: Reading) -> bool:
    """Take a reading into the session's energy and its cost. True if its register was taken."""
    meter = session.meter
    since, had_kwh = meter.at, meter.delivered_kwh
    counted = _read(site, charger, meter, reading)
    if meter.delivered_kwh != had_kwh and session.energy_cost is not None:
        from_grid_kwh = (meter.delivered_kwh - had_kwh) / charger.config.efficiency
        session.energy_cost += from_grid_kwh * _mean_price(site, session, since, meter.at)
    return counted


def _mean_price(site: Site, session: Session, start: Instant, end: Instant) -> float:
    """Between two readings, with the energy spread as the schedule was."""
    start = max(start, end - site.max_stay_s)
    first, last = site.grid.index(start), site.grid.index(max(end - 1, start))
    if first == last:
        return site.tariff.price(first)
    prices = site.tariff.prices(first, last - first + 1)
    spans = list(pairwise(site.grid.edges(start, end).tolist()))[: len(prices)]
    weights = [session.schedule.amp_hours(a, b) for a, b in spans]
    weights = weights if any(weights) else [b - a for a, b in spans]
    return float(prices @ weights / sum(weights))


def _read(site: Site, charger: Charger, meter: Meter, reading: Reading) -> bool:
    if reading.register_kwh is not None and charger.config.energy_scale != 1:
        reading = replace(reading, register_kwh=reading.register_kwh * charger.config.energy_scale)
    at = charger.clock.ours(reading.time, site.now)
    return meter.read(reading, at, site.now, charger.connectors[0].rating_kw)


def _end_unreported(site: Site, charger: Charger, session: Session, at: Instant) -> None:
    session.flags.add(Flag.STOP_MISSING)
    _end(site, charger, session, at, car_left=True)


def _end(site: Site, charger: Charger, session: Session, at: Instant, car_left: bool) -> None:
    connector = next((c for c in charger.connectors if c.session is session), None)
    announced = session.shortfall
    if connector is None:
        charger.unplaced.remove(session)
    else:
        quotes.close_offer(site, connector, QuoteState.WITHDRAWN)
    session.ended_at = max(at, session.started_at)
    if connector:
        if session.promise:
            session.shortfall = delivery.final_shortfall(site, connector, session, car_left)
        connector.forget_session(site.now)
        for alarm in ("overdraw", "profile_refused", "stopping"):
            site.alarm(alarm, None, connector)
        site.short.pop(connector, None)
        site.rebook(connector)
        site.touch(connector)
    session.schedule, session.loan = session.schedule.then(session.ended_at, IDLE), None
    _bill(site, session)
    if session.shortfall != announced:
        delivery.announce_shortfall(site, session)
    views.announce(site, "ended", session)


def _correct(site: Site, charger: Charger, session: Session, report: TransactionReport) -> None:
    """A late report may complete an ended session's figures. It never brings it back."""
    before = (session.meter.delivered_kwh, session.all_flags)
    for reading in report.readings:
        _count(site, charger, session, reading)
    if report.stage is Stage.STARTED:
        session.flags.discard(Flag.START_MISSING)
    if report.stage is Stage.ENDED and session.stop_key is None:
        session.stop_key, session.stop_reason = report.fingerprint, report.stop_reason
        session.flags.discard(Flag.STOP_MISSING)
    _bill(site, session)
    if before != (session.meter.delivered_kwh, session.all_flags):
        if session.shortfall and session.promise:
            missing_kwh = round(session.promise.request.energy_kwh - session.meter.delivered_kwh, 3)
            is_short = missing_kwh > delivery.SHORTFALL_KWH
            session.shortfall = (
                Shortfall(missing_kwh, session.shortfall.cause) if is_short else None
            )
        views.announce(site, "corrected", session)


def _bill(site: Site, session: Session) -> None:
    delivered_kwh, promise = session.meter.delivered_kwh, session.promise
    session.flags -= {Flag.FINAL_READING_MISSING, Flag.UNQUOTED_ENERGY}
    if not session.meter.closed:
        session.flags.add(Flag.FINAL_READING_MISSING)
    if promise:
        session.billed = money.share_of(promise.price, delivered_kwh / promise.request.energy_kwh)
    else:
        # Nobody agreed to a price.
        session.billed = money.round_up(0, site.config.site.currency)
        if delivered_kwh > delivery.SHORTFALL_KWH:
            session.flags.add(Flag.UNQUOTED_ENERGY)

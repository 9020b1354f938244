"""Keeping the sessions to those that the chargers really run."""

from controller.station.chargers import Charger
from controller.station.dispatch import endings
from controller.station.dispatch.rooms import Rooms
from controller.station.sales import Deal
from controller.station.sessions import SETTLED_AFTER_S, Session
from ocpp_adapter.commands import CheckTransaction, Command, Outcome, SetProfile
from ocpp_adapter.events import Status

# The profiles go first, if they take no longer.
_AFTER_A_BOOT_S = 10
_UNPROVEN_AFTER_S = 300


def note_boot(rooms: Rooms, charger: Charger) -> None:
    """A boot alone proves nothing: some firmware resumes its transaction."""
    now = rooms.site.now
    for session in rooms.sessions.running(charger):
        session.note_boot(now, now + _AFTER_A_BOOT_S)
        # After a power cut, all chargers boot together.
        rooms.journal.save_in_bulk(session)


def note_ready(rooms: Rooms, charger: Charger) -> None:
    for session in rooms.sessions.unplaced(charger):
        if session.standing.doubted_at is not None:
            rooms.control.check_transaction(charger.connectors[0], session.transaction)


def ask_where(rooms: Rooms, charger: Charger) -> None:
    """For a transaction that runs on a connector which it has not named."""
    for connector in charger.connectors:
        if rooms.sessions.at(connector) is None:
            rooms.control.ask_state(connector)


def note_outcome(rooms: Rooms, charger: Charger, command: Command, outcome: Outcome) -> None:
    if not isinstance(command, SetProfile | CheckTransaction):
        return
    running, now = rooms.sessions.running(charger), rooms.site.now
    session = next((s for s in running if s.transaction == command.transaction), None)
    if session is None:
        return
    if isinstance(command, SetProfile):
        connector = rooms.sessions.connector_of(session)
        held = rooms.control.limiter(connector).transaction if connector else None
        # A first refusal is usually a profile that has overtaken its start.
        if outcome is Outcome.REJECTED and held and (held.confirmed or held.is_given_up):
            session.standing.doubt(now, now)
    elif outcome is Outcome.GONE:
        _end_lost(rooms, session)
    elif outcome is Outcome.ACCEPTED:
        session.standing.confirm()
    elif outcome is Outcome.NOT_YET:
        session.standing.note_backlog(now)


def review(rooms: Rooms, deal: Deal) -> bool:
    """False if that has ended the session."""
    session, limiter, now = deal.session, deal.allocation.limiter, rooms.site.now
    standing, connector = session.standing, limiter.connector
    if not connector.charger.ready:
        return True
    # Not before its profile is down, since a new card could take the transaction up again.
    if standing.charge_over_at is not None and limiter.is_at_rest(now):
        endings.end(rooms, session, standing.charge_over_at, car_left=True)
        return False
    if standing.doubted_at is None:
        return True
    if standing.denied_since is not None:
        since = max(standing.denied_since, standing.doubted_at)
        # One that takes no transaction's profile at all says nothing by refusing this one.
        has_cause = standing.has_booted or limiter.transaction.confirmed is not None
        is_refused = has_cause and limiter.refuses_schedule
        is_over = limiter.is_blind or connector.status in (Status.AVAILABLE, Status.FINISHING)
        if is_refused or (standing.has_booted and is_over):
            lost_at = since + (SETTLED_AFTER_S if is_refused else _UNPROVEN_AFTER_S)
            if now >= lost_at:
                _end_lost(rooms, session)
                return False
            rooms.agenda.wake(connector, lost_at)
    has_had_its_profiles = limiter.is_written or limiter.transaction.failures
    if now >= standing.check_at or (not standing.checks and has_had_its_profiles):
        standing.note_check(now)
        rooms.control.check_transaction(connector, session.transaction)
    rooms.agenda.wake(connector, standing.check_at)
    return True


def _end_lost(rooms: Rooms, session: Session) -> None:
    at = session.standing.doubted_at or rooms.site.now
    if connector := rooms.sessions.connector_of(session):
        connector.note_end()
    endings.end_unreported(rooms, session, at, car_left=False)

"""Which session a report belongs to, however repeated, late or orphaned it is."""

from dataclasses import dataclass
from typing import Protocol

from controller.slots import Instant
from controller.station.chargers import LIVE_S, Charger
from controller.station.sessions.session import Flag, Session, draws, shows_it_runs
from ocpp_adapter.events import Stage, Status, TransactionReport


class Archive(Protocol):
    """Stored sessions, for telling a repeated or late message from a new one."""

    def by_transaction(self, charger: str, transaction: str) -> Session | None: ...
    def by_key(self, charger: str, key: str) -> Session | None: ...


@dataclass
class Candidates:
    """The sessions of one charger."""

    charger: str
    running: list[Session]
    unsaved: list[Session]
    """Newest first, since a charger may use an id again after a reboot."""
    archive: Archive

    def repeated_by(self, report: TransactionReport) -> Session | None:
        key, known = report.fingerprint, (*self.running, *self.unsaved)
        found = next((s for s in known if key in (s.start_key, s.stop_key)), None)
        return found or self.archive.by_key(self.charger, key)

    def named_by(self, report: TransactionReport, at: Instant, is_live: bool) -> Session | None:
        assert report.transaction is not None
        known = (*self.running, *self.unsaved)
        session = next((s for s in known if s.transaction == report.transaction), None)
        session = session or self.archive.by_transaction(self.charger, report.transaction)
        if session is None:
            return None
        if report.stage is Stage.STARTED:
            same_moment = session.ended_at is None and abs(at - session.started_at) <= LIVE_S
            return session if session.start_key is None or same_moment else None
        if report.stage is Stage.UPDATED and session.ended_at is not None:
            # If it runs after all, it must be served like any transaction that we did not know.
            is_displaced = any(other.number == session.number for other in self.running)
            return None if is_live and _runs_again(session, report, at, is_displaced) else session
        return session

    def only_fit(self, report: TransactionReport, at: Instant, now: Instant) -> Session | None:
        """For a stop with no id: the session that it fits by time and meter, if only one does."""
        closing = next((reading for reading in report.readings if reading.closes), None)
        fitting = [
            session
            for session in self.running
            if at >= session.started_at - LIVE_S
            and (closing is None or session.could_close_with(closing, now))
        ]
        return fitting[0] if len(fitting) == 1 else None


def is_stale_sample(report: TransactionReport, charger: Charger) -> bool:
    """It names a transaction on a connector that says there is none, and nothing flows."""
    connector = charger.connector(report.connector)
    is_empty = connector is not None and connector.status in (Status.AVAILABLE, Status.FINISHING)
    return is_empty and report.stage is Stage.UPDATED and not (report.tag or shows_it_runs(report))


def _runs_again(
    session: Session, report: TransactionReport, at: Instant, is_displaced: bool
) -> bool:
    assert session.ended_at is not None
    # A sample of one that a newer start has ended must not end that one in turn.
    if session.stop_key is not None or is_displaced:
        return draws(report) and at > session.ended_at + LIVE_S
    if at <= session.ended_at or report.charge_over:
        return False
    if Flag.STOP_MISSING not in session.flags:
        # Its charge was over, and the transaction stayed open.
        return bool(report.tag or report.status is Status.CHARGING)
    connector = session.charger.connector(session.number)
    is_under_way = connector is not None and connector.status.is_under_way
    return shows_it_runs(report) or is_under_way


def precedes(report: TransactionReport, at: Instant, running: Session) -> bool:
    """An earlier time alone may be a clock that was set back, so a start needs more evidence."""
    opening_kwh = report.readings[0].register_kwh if report.readings else None
    is_lower = opening_kwh is not None and opening_kwh < (running.meter.opening_kwh or 0)
    return at < running.started_at and (report.queued or report.stage is Stage.UPDATED or is_lower)

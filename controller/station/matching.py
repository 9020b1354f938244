"""Which session a report belongs to, however repeated, late or orphaned it is."""

from dataclasses import replace

from controller.slots import Instant
from controller.station import billing
from controller.station.charger_clock import LIVE_S
from controller.station.connector import Charger
from controller.station.meter import Meter
from controller.station.session import Session
from controller.station.site import Site
from ocpp_adapter.events import Reading, Stage, TransactionReport


def find(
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
    return billing.read(site, charger, trial, closing) and not trial.doubts

"""Closing a session, and completing its figures afterwards."""

from controller.slots import Instant
from controller.station import billing, quotes, shortfalls, views
from controller.station.connector import Charger, Connector
from controller.station.schedule import IDLE
from controller.station.session import Flag, QuoteState, Session, Shortfall
from controller.station.site import Site
from ocpp_adapter.events import Stage, TransactionReport

# "Available" may overtake a queued stop, and some chargers say it with the cable in.
GONE_AFTER_S = 600


def close_if_gone(site: Site, connector: Connector, session: Session) -> None:
    if connector.empty_since is None or not connector.charger.online:
        return
    if site.now < connector.empty_since + GONE_AFTER_S:
        site.wake(connector, connector.empty_since + GONE_AFTER_S)
    else:
        end_unreported(site, connector.charger, session, connector.empty_since)


def end_unreported(site: Site, charger: Charger, session: Session, at: Instant) -> None:
    session.flags.add(Flag.STOP_MISSING)
    end(site, charger, session, at, car_left=True)


def end(site: Site, charger: Charger, session: Session, at: Instant, car_left: bool) -> None:
    connector = next((c for c in charger.connectors if c.session is session), None)
    announced = session.shortfall
    if connector is None:
        charger.unplaced.remove(session)
    else:
        quotes.close_offer(site, connector, QuoteState.WITHDRAWN)
    session.ended_at = max(at, session.started_at)
    if connector:
        if session.promise:
            session.shortfall = shortfalls.final_shortfall(site, connector, session, car_left)
        connector.forget_session(site.now)
        for alarm in ("overdraw", "profile_refused", "stopping"):
            site.alarm(alarm, None, connector)
        site.short.pop(connector, None)
        site.rebook(connector)
        site.touch(connector)
    session.schedule, session.loan = session.schedule.then(session.ended_at, IDLE), None
    billing.bill(site, session)
    if session.shortfall != announced:
        shortfalls.announce_shortfall(site, session)
    views.announce(site, "ended", session)


def correct(site: Site, charger: Charger, session: Session, report: TransactionReport) -> None:
    """A late report may complete an ended session's figures. It never brings it back."""
    before = (session.meter.delivered_kwh, session.all_flags)
    for reading in report.readings:
        billing.count(site, charger, session, reading)
    if report.stage is Stage.STARTED:
        session.flags.discard(Flag.START_MISSING)
    if report.stage is Stage.ENDED and session.stop_key is None:
        session.stop_key, session.stop_reason = report.fingerprint, report.stop_reason
        session.flags.discard(Flag.STOP_MISSING)
    billing.bill(site, session)
    if before != (session.meter.delivered_kwh, session.all_flags):
        if session.shortfall and session.promise:
            missing_kwh = round(session.promise.request.energy_kwh - session.meter.delivered_kwh, 3)
            is_short = missing_kwh > shortfalls.SHORTFALL_KWH
            session.shortfall = (
                Shortfall(missing_kwh, session.shortfall.cause) if is_short else None
            )
        views.announce(site, "corrected", session)

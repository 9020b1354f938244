"""What must be stored, what follows from a save or its failure, and how a restart picks it up."""

from dataclasses import replace

from controller.slots import Instant
from controller.station import quotes
from controller.station.connector import Charger, Connector, Overdraw, Profile
from controller.station.effects import ChargerRecord, ConnectorRecord, Snapshot
from controller.station.schedule import Schedule
from controller.station.session import Session
from controller.station.site import Site
from controller.station.supply import Conditions

_SAVE_RETRY_S = 5
_PROMISING_EVENTS = ("quoted", "accepted", "replanned")


def snapshot(site: Site, *, everything: bool) -> Snapshot:
    unsaved = site.unsaved
    unsaved.choose_batch(site.now, everything=everything)
    chargers = [*unsaved.chargers, *(c for c in unsaved.batch if isinstance(c, Charger))]
    return Snapshot(
        time=site.now,
        last_session_id=site.last_session_id,
        last_event_id=site.last_event_id,
        sessions=list(unsaved.sessions),
        metered=[s for s in unsaved.batch if isinstance(s, Session) and s not in unsaved.sessions],
        chargers={charger.config.id: _charger_record(charger, site.now) for charger in chargers},
        events=list(unsaved.events),
        conditions=site.conditions,
        prices=site.tariff.pushed if unsaved.prices else None,
    )


def note_saved(site: Site) -> None:
    for stored in site.unsaved.sessions:
        stored.mark_stored()
    site.events += site.unsaved.events
    site.unsaved.clear()
    if not site.storage_works:
        site.storage_works = site.agenda.may_repair = True
        site.alarm("storage", None)
        for connector in site.connectors:
            if connector.session and connector.session.waits_for_storage:
                connector.session.ask_at = site.now
                site.touch(connector)


def take_back_unsaved(site: Site, cause: str) -> None:
    unsaved, site.storage_works = site.unsaved, False
    unsaved.events = [event for event in unsaved.events if event["type"] not in _PROMISING_EVENTS]
    site.alarm("storage", f"{cause}; no new promise is made until it can be stored")
    for session in list(unsaved.sessions):
        connector = site.connector_of(session)
        if connector and connector.session is session:
            quotes.take_back_unstored(site, connector, session)
            site.touch(connector)
    # Calling a loan in would lengthen a schedule past what is stored, so each becomes firm.
    for borrower in site.borrowers:
        if borrower.session:
            borrower.session.loan = None
            site.touch(borrower)


def wait_for_storage(site: Site) -> None:
    unsaved = site.unsaved
    for session in unsaved.sessions:
        session.keep_reductions()
    site.events += unsaved.events
    unsaved.events, unsaved.due_at = [], site.now + _SAVE_RETRY_S


def _charger_record(charger: Charger, now: Instant) -> ChargerRecord:
    return ChargerRecord(
        rate_unit=charger.rate_unit,
        guessed_unit=charger.guessed_unit,
        max_periods=charger.max_periods,
        skew_s=charger.clock.skew_s,
        adopted=charger.adopted,
        metering_set_up=charger.metering_set_up,
        connectors=tuple(_connector_record(connector, now) for connector in charger.connectors),
    )


def _connector_record(connector: Connector, now: Instant) -> ConnectorRecord:
    def bound(profile: Profile) -> Schedule:
        # With all that the stored schedule can lead to, so that no write need wait for the disk.
        if connector.session and profile is connector.carrier:
            return profile.bound.upper(connector.claim_for(connector.session.schedule, now))
        return profile.bound

    return ConnectorRecord(
        default_bound=bound(connector.default).since(now),
        default_confirmed=connector.default.confirmed,
        transaction_bound=bound(connector.transaction).since(now),
        transaction_confirmed=connector.transaction.confirmed,
        applied=connector.applied,
        refuses_default=connector.refuses_default,
        overdrawing=connector.overdraw is not None,
        session_max_periods=connector.session_max_periods,
        session_uses_default=connector.session_uses_default,
        next_request=connector.next_request,
    )


def restore(site: Site, snapshot: Snapshot) -> None:
    site.last_session_id, site.last_event_id = snapshot.last_session_id, snapshot.last_event_id
    # A meter that is not configured may never be heard again, and must not hold the site down.
    stored, keeps_meter = snapshot.conditions, site.config.building.expects_meter
    site.conditions = replace(stored) if keeps_meter else Conditions(limit=stored.limit)
    site.tariff.push(snapshot.prices or (), site.now)
    site.advance(site.now)
    for name, record in snapshot.chargers.items():
        if charger := site.chargers.get(name):
            _restore_charger(site, charger, record)
    for session in snapshot.sessions:
        charger = site.chargers.get(session.charger)
        if charger is None:
            message = f"session {session.id} is on {session.charger}, which is not configured"
            site.alarm("unknown_charger", message)
            continue
        session.restored = True
        session.mark_stored()
        if session.state == "started" or session.waits_for_storage:
            session.ask_at = site.now
        connector = charger.connector(session.connector)
        if connector and connector.session is None:
            connector.session = session
        else:
            charger.unplaced.append(session)
    for charger in site.chargers.values():
        charger.note_link(online=False, now=site.now)
    site.touch(*site.connectors)


def _restore_charger(site: Site, charger: Charger, record: ChargerRecord) -> None:
    charger.rate_unit, charger.guessed_unit = record.rate_unit, record.guessed_unit
    charger.max_periods, charger.clock.skew_s = record.max_periods, record.skew_s
    charger.adopted, charger.metering_set_up = record.adopted, record.metering_set_up
    for connector, stored in zip(charger.connectors, record.connectors, strict=False):
        connector.default = Profile(stored.default_bound, stored.default_confirmed)
        connector.transaction = Profile(stored.transaction_bound, stored.transaction_confirmed)
        connector.applied = stored.applied
        connector.refuses_default = stored.refuses_default
        connector.overdraw = Overdraw(site.now) if stored.overdrawing else None
        connector.session_max_periods = stored.session_max_periods
        connector.session_uses_default = stored.session_uses_default
        connector.next_request = stored.next_request

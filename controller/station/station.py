"""The site as a state machine. Each input takes the time, and none waits for anything.

After each input its driver stores `unsaved()`, reports `saved()` or `not_saved()`, and only then
carries out `effects()`. That order is promise 3.
"""

import math

from controller.config.model import Config
from controller.errors import CommandError
from controller.policy import Policy
from controller.slots import Instant
from controller.station import delivery, quotes, rationing, records, steering, transactions
from controller.station.connector import Charger, Connector
from controller.station.effects import Effects, History, Json, Order, Snapshot
from controller.station.observation import POWER_LASTS_S
from controller.station.preview import preview
from controller.station.session import Refusal, Request
from controller.station.site import Site
from ocpp_adapter import events
from ocpp_adapter.commands import Outcome, StartRemotely, StopRemotely
from ocpp_adapter.events import Answer, Status

REMOTE_TAG_LASTS_S = 300
_SAVE_RETRY_S = 5
_PROMISING_EVENTS = ("quoted", "accepted", "replanned")


class Station:
    def __init__(
        self, config: Config, policy: Policy, history: History, snapshot: Snapshot, now: Instant
    ) -> None:
        self.site = Site(config, policy, history, math.floor(now))
        records.restore(self.site, snapshot)

    def tick(self, now: Instant) -> None:
        self.site.advance(now)
        self._settle()

    def handle(self, now: Instant, charger_id: str, event: events.Event) -> Answer:
        site, charger = self.site, self.site.chargers[charger_id]
        self.tick(now)
        answer = Answer()
        match event:
            case events.TransactionReport():
                if event.time is not None and not event.queued:
                    steering.note_stamp(site, charger, event.time, may_be_queued=True)
                answer = transactions.take_report(site, charger, event)
            case events.Connected() | events.Disconnected():
                charger.note_link(isinstance(event, events.Connected), site.now)
                site.touch(*charger.connectors)
            case events.Ready():
                steering.note_ready(site, charger, event)
            case events.TagPresented(tag):
                answer = Answer(transactions.is_authorized(site, charger, tag))
            case events.StatusChanged():
                self._note_status(charger, event)
            case events.CarNeeds():
                place = charger.connector(event.connector)
                if place is None or place.session is None:
                    return Answer(accepted=False)
                quotes.note_car_needs(site, place, place.session, event)
                site.touch(place)
        self._settle()
        return answer

    def completed(self, now: Instant, order: Order, outcome: Outcome) -> None:
        self.site.advance(now)
        steering.note_outcome(self.site, order, outcome)
        self._settle()

    def request(self, now: Instant, connector: Connector, request: Request) -> None:
        self.tick(now)
        self._require_future(request)
        quotes.request_from_driver(self.site, connector, request)
        self.site.touch(connector)
        self._settle()

    def answer(self, now: Instant, connector: Connector, quote_id: str, accept: bool) -> None:
        self.tick(now)
        quotes.answer(self.site, connector, quote_id, accept)
        self.site.touch(connector)
        self._settle()

    def preview(self, now: Instant, request: Request, max_rate_kw: float | None) -> Json | Refusal:
        self.tick(now)
        self._require_future(request)
        return preview(self.site, request, max_rate_kw)

    def remote_start(self, now: Instant, connector: Connector, tag: str) -> Order:
        self.tick(now)
        if connector.session and connector.session.authorized:
            raise CommandError("a session is running at this connector already")
        connector.charger.granted_tag = (tag, self.site.now + REMOTE_TAG_LASTS_S)
        return Order(connector.config.id, StartRemotely(connector.number, tag))

    def remote_stop(self, connector: Connector) -> Order:
        if connector.session is None:
            raise CommandError("no session is running at this connector")
        return Order(connector.config.id, StopRemotely(connector.session.transaction))

    def connector(self, charger_id: str, number: int) -> Connector:
        if charger_id not in self.site.chargers:
            raise CommandError("no charger has this id")
        connector = self.site.chargers[charger_id].connector(number)
        if connector is None:
            raise CommandError("this charger has no such connector")
        return connector

    @property
    def has_restored_sessions(self) -> bool:
        return any(c.session and c.session.restored for c in self.site.connectors)

    def clock_jumped(self, now: Instant, seconds: int) -> None:
        """The clock was set, and `now` is the new time. Promises keep their durations."""
        site = self.site
        site.now = math.floor(now)
        site.announce("clock_jumped", seconds=seconds)
        for connector in site.connectors:
            session = connector.session
            # After a power cut, a clock that leaps ahead has caught up with the stored times.
            if not (session and session.restored and seconds > 0):
                connector.default.shift(seconds)
                connector.transaction.shift(seconds)
                connector.applied = connector.applied.shifted(seconds)
                if session:
                    session.shift(seconds)
            connector.charger.needs_clock = True
            connector.charger.outage, connector.held_offline = (site.now, math.inf), None
            connector.due_at, connector.last_register = math.inf, None
            connector.empty_since = connector.stop_at = connector.clipped_since = None
            site.save(session or connector.charger)
        site.advance(now)
        site.touch(*site.connectors)
        self._settle()

    def unsaved(self, *, everything: bool = False) -> Snapshot | None:
        """What is to be stored now. Meter readings wait a while, unless `everything`."""
        site = self.site
        if site.save_at > site.now and not everything:
            return None
        return Snapshot(
            time=site.now,
            last_session_id=site.last_session_id,
            last_event_id=site.last_event_id,
            sessions=list(site.unsaved_sessions),
            chargers={
                charger.config.id: records.charger_record(charger, site.now)
                for charger in site.unsaved_chargers
            },
            events=list(site.unsaved_events),
        )

    def saved(self) -> None:
        """Recovering from a failure changes things, so ask `unsaved()` again afterwards."""
        site = self.site
        for stored in site.unsaved_sessions:
            stored.mark_stored()
        site.events += site.unsaved_events
        site.unsaved_sessions, site.unsaved_chargers, site.unsaved_events = {}, {}, []
        site.save_at = math.inf
        if not site.storage_works:
            site.storage_works = True
            site.alarm("storage", None)
            for connector in site.connectors:
                if connector.session and connector.session.waits_for_storage:
                    connector.session.ask_at = site.now
                    site.touch(connector)
            self._settle()

    def not_saved(self, cause: str) -> None:
        """Take back the promises that were not stored. Facts, such as a stop, stay and wait."""
        site = self.site
        site.storage_works = False
        site.unsaved_events = [e for e in site.unsaved_events if e["type"] not in _PROMISING_EVENTS]
        site.alarm("storage", f"{cause}; no new promise is made until it can be stored")
        for session in list(site.unsaved_sessions):
            connector = site.chargers[session.charger].connector(session.connector)
            if connector and connector.session is session:
                quotes.take_back_unstored(site, connector, session)
                site.touch(connector)
        self._settle()
        for session in site.unsaved_sessions:
            session.keep_reductions()
        site.events += site.unsaved_events
        site.unsaved_events = []
        site.save_at = site.now + _SAVE_RETRY_S

    def effects(self) -> Effects:
        site = self.site
        waiting = site.clipped if site.envelope_freed else {}
        site.envelope_freed = False
        for connector in list(site.changed | waiting):
            steering.steer(site, connector)
        effects = Effects(orders=site.orders, events=site.events, changed=list(site.changed))
        site.orders, site.events, site.changed = [], [], {}
        return effects

    def _settle(self) -> None:
        site = self.site
        while site.touched or site.plan_changed or site.room_freed:
            touched, site.touched = list(site.touched), {}
            for connector in touched:
                site.rebook(connector)
            # A charger that was out of reach may have become one that can be turned down.
            if site.plan_changed or any(rationing.can_give_way(site, c) for c in touched):
                rationing.make_room(site)
                site.plan_changed = False
            if site.room_freed:
                site.room_freed = False
                rationing.give_back(site)
            for connector in touched:
                self._attend(connector)

    def _attend(self, connector: Connector) -> None:
        site = self.site
        if connector.power_kw and site.now >= connector.power_at + POWER_LASTS_S:
            connector.power_kw = 0.0
        if connector.power_kw:
            site.wake(connector, connector.power_at + POWER_LASTS_S)
        if connector.session:
            transactions.close_if_gone(site, connector, connector.session)
        if connector.session:
            quotes.attend(site, connector, connector.session)
            delivery.review(site, connector, connector.session)

    def _note_status(self, charger: Charger, event: events.StatusChanged) -> None:
        if event.time is not None:
            steering.note_stamp(self.site, charger, event.time, may_be_queued=False)
        connector = charger.connector(event.connector)
        if connector:
            transactions.note_status(self.site, connector, event.status)
        if connector or event.connector == 0:
            is_faulted = event.status is Status.FAULTED
            message = f"reports a fault: {event.fault or 'no code'}" if is_faulted else None
            self.site.alarm("charger_fault", message, connector or charger)

    def _require_future(self, request: Request) -> None:
        if request.departure <= self.site.now:
            raise CommandError(
                f"departure is not after the present, {self.site.iso(self.site.now)}"
            )

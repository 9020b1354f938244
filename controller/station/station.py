"""The site as a state machine. Each input takes the time, and none waits for anything.

After each input its driver stores `unsaved()`, reports `saved()` or `not_saved()`, and only then
carries out `effects()`. That order is promise 3. While the station `has_work` left over, the driver
lets others run and then calls `tick()`.
"""

import math
from collections.abc import Iterable
from decimal import Decimal

from controller.config.model import Config
from controller.errors import CommandError
from controller.policy import Policy
from controller.slots import Instant
from controller.station import offers, quotes, records, settling, steering, transactions, upheaval
from controller.station.agenda import EFFORT_A_TURN
from controller.station.building import Building, Lines
from controller.station.connector import Charger, Connector, Grant
from controller.station.effects import Effects, History, Json, Order, Snapshot
from controller.station.preview import preview
from controller.station.session import Refusal, Request
from controller.station.site import Site
from controller.station.supply import Limit
from controller.tariffs import PriceRow
from ocpp_adapter import events
from ocpp_adapter.commands import Outcome, StartRemotely, StopRemotely
from ocpp_adapter.events import Answer, Status

REMOTE_TAG_LASTS_S = 300


class Station:
    def __init__(
        self, config: Config, policy: Policy, history: History, snapshot: Snapshot, now: Instant
    ) -> None:
        self.site = Site(config, policy, history, math.floor(now))
        records.restore(self.site, snapshot)
        self.building = Building(self.site)

    @property
    def has_work(self) -> bool:
        return settling.has_work(self.site) or self.site.unsaved.is_due(self.site.now)

    @property
    def is_replanning(self) -> bool:
        """It sells nothing until this is over."""
        return settling.is_rationing(self.site)

    @property
    def must_save(self) -> bool:
        """Something must be stored before any effect is carried out."""
        return self.site.unsaved.due_at <= self.site.now

    def tick(self, now: Instant) -> None:
        self.site.agenda.effort_left = EFFORT_A_TURN
        self.site.advance(now)
        self.building.watch()
        settling.settle(self.site)

    def handle(self, now: Instant, charger_id: str, event: events.Event) -> Answer:
        site, charger = self.site, self.site.chargers[charger_id]
        if now >= site.now + 1:
            site.advance(now)
            settling.settle(site)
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
        # A reading that holds no surprise leaves nothing to settle.
        if site.agenda.to_rebook:
            self._settle()
        return answer

    def completed(self, now: Instant, order: Order, outcome: Outcome) -> None:
        self.site.advance(now)
        steering.note_outcome(self.site, order, outcome)
        self._settle()

    def request(self, now: Instant, connector: Connector, request: Request) -> None:
        self._prepare_to_sell(now, connector, request)
        quotes.request_from_driver(self.site, connector, request)
        self.site.touch(connector)
        self._settle()

    def answer(self, now: Instant, connector: Connector, quote_id: str, accept: bool) -> None:
        self.tick(now)
        settling.attend(self.site, connector)
        quotes.answer(self.site, connector, quote_id, accept)
        self.site.touch(connector)
        self._settle()

    def estimate(self, now: Instant, connector: Connector, request: Request) -> Json | Refusal:
        """The price and schedule that this connector would get. It holds nothing."""
        self.site.advance(now)
        self._require_future(request)
        return offers.estimate(self.site, connector, request)

    def accept_estimate(
        self, now: Instant, connector: Connector, request: Request, price: Decimal, owner: str
    ) -> bool:
        """False, with nothing changed, if the request costs more than `price` by now."""
        self._prepare_to_sell(now, connector, request)
        if not quotes.accept_at(self.site, connector, request, price):
            return False
        self.claim(connector, owner)
        self.site.touch(connector)
        self._settle()
        return True

    def claim(self, connector: Connector, owner: str) -> None:
        if connector.session is None:
            raise CommandError("no session is running at this connector")
        connector.session.owner = owner
        self.site.save(connector.session)

    def set_limit(self, now: Instant, kw: float | None, until: Instant | None) -> None:
        """Curtail all chargers together, in place of any earlier limit. None lifts it."""
        site = self.site
        site.advance(now)
        if kw is not None and until is not None and until <= site.now:
            raise CommandError(f"until is not after the present, {site.iso(site.now)}")
        limit = None if kw is None else Limit(kw, until)
        # A repeat changes nothing, but must not be confirmed unless the first was stored.
        site.unsaved.due_at = min(site.unsaved.due_at, math.inf if site.storage_works else site.now)
        if limit != site.conditions.limit:
            site.conditions.limit, site.agenda.lend_at = limit, site.now
            site.announce("limit", kw=kw, until=site.iso(until) if limit and until else None)
            site.refresh_supply()
            self.tick(now)

    def note_meter(self, now: Instant, power_kw: float | None, current_a: Lines | None) -> None:
        """A reading at the grid connection, with the chargers in it."""
        if power_kw is None and current_a is None:
            raise CommandError("give power_kw, current_a or both")
        self.site.advance(now)
        self.building.read(power_kw, current_a)
        self._settle()

    def load_prices(self, now: Instant, rows: Iterable[PriceRow]) -> None:
        self.site.tariff.load(rows)
        self._note_prices(now)

    def push_prices(self, now: Instant, rows: Iterable[PriceRow]) -> None:
        site = self.site
        site.tariff.push(rows, now)
        self._note_prices(now)
        site.unsaved.prices, site.unsaved.due_at = True, site.now

    def preview(self, now: Instant, request: Request, max_rate_kw: float | None) -> Json | Refusal:
        self.site.advance(now)
        self._require_future(request)
        return preview(self.site, request, max_rate_kw)

    def remote_start(
        self, now: Instant, connector: Connector, tag: str, owner: str | None = None
    ) -> Order:
        """A session that gets an `owner` this way waits for that driver's own request."""
        self.site.advance(now)
        if connector.session and connector.session.authorized:
            raise CommandError("a session is running at this connector already")
        connector.grant = Grant(tag, self.site.now + REMOTE_TAG_LASTS_S, owner)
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
        upheaval.follow_clock(self.site, now, seconds)
        self.building.expect_meter()
        self._settle()

    def reconfigure(self, now: Instant, config: Config, policy: Policy) -> None:
        """Raises InputError, with nothing changed, for what a running site cannot take up."""
        self.site.advance(now)
        upheaval.take_up(self.site, config, policy)
        self.building.follow_configuration()
        self.tick(now)

    def unsaved(self, *, everything: bool = False) -> Snapshot | None:
        """What is to be stored now. Meter readings wait a while, unless `everything`."""
        site = self.site
        is_due = everything or site.unsaved.is_due(site.now)
        return records.snapshot(site, everything=everything) if is_due else None

    def saved(self) -> None:
        """Recovering from a failure changes things, so ask `unsaved()` again afterwards."""
        records.note_saved(self.site)
        self._settle()

    def not_saved(self, cause: str) -> None:
        """Take back the promises that were not stored. Facts, such as a stop, stay and wait."""
        site = self.site
        records.take_back_unsaved(site, cause)
        # In full: a cut that was left for later would be taken back by the next failure.
        effort_left, site.agenda.effort_left = site.agenda.effort_left, math.inf
        self._settle()
        site.agenda.effort_left = effort_left
        records.wait_for_storage(site)

    def effects(self) -> Effects:
        site = self.site
        settling.steer(site)
        effects = Effects(
            orders=site.orders,
            events=site.events,
            changed=list(site.changed),
            supply_changed=site.supply_changed,
            reconfigured=site.reconfigured,
        )
        site.orders, site.events, site.changed = [], [], {}
        site.supply_changed = site.reconfigured = False
        return effects

    def _settle(self) -> None:
        settling.settle(self.site)

    def _prepare_to_sell(self, now: Instant, connector: Connector, request: Request) -> None:
        self.tick(now)
        self._require_future(request)
        if self.is_replanning:
            raise CommandError("the site is planning anew; ask again in a few seconds")
        settling.attend(self.site, connector)

    def _note_prices(self, now: Instant) -> None:
        self.site.advance(now)
        self.site.agenda.lend_at, self.site.supply_changed = self.site.now, True
        self._settle()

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

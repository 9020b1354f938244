"""The site as a state machine. Each input takes the time, and none waits for anything.

After each input its driver stores `unsaved()`, reports `saved()` or `not_saved()`, and only then
carries out `effects()`. That order is promise 3. While the station `has_work` left over, the driver
lets others run and then calls `tick()`.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal

from controller.config.model import Config
from controller.errors import CommandError
from controller.policy import Policy
from controller.slots import Instant
from controller.station.capacity import Lines
from controller.station.chargers import Connector
from controller.station.common import Json
from controller.station.control import Order
from controller.station.dispatch import events, resets, storage, turns
from controller.station.dispatch.operating import Operating
from controller.station.dispatch.rooms import Rooms
from controller.station.records import History, Snapshot
from controller.station.sales import Deal, Refusal, Request, Usual
from controller.station.views import ConnectorView, SiteView, offer_json, preview_json
from controller.tariffs import PriceRow
from ocpp_adapter.commands import Outcome, StartRemotely, StopRemotely
from ocpp_adapter.events import Answer, Event


@dataclass(kw_only=True)
class Effects:
    orders: list[Order]
    events: list[Json]
    changed: list[ConnectorView]
    """Connectors whose state may look different now."""
    supply_changed: bool = False
    """The slot, the capacity left for chargers or the energy prices."""
    reconfigured: bool = False


class Station:
    def __init__(
        self, config: Config, policy: Policy, history: History, snapshot: Snapshot, now: Instant
    ) -> None:
        self._rooms = rooms = Rooms.of(config, policy, history, snapshot, now)
        self._turns = turns.Turns(rooms)
        self.operating = Operating(rooms, self._turns, self._place)
        resets.restore(rooms, snapshot)
        self.view = SiteView(
            rooms.site, rooms.journal, rooms.capacity, rooms.control, rooms.delivery, rooms.sales
        )

    @property
    def has_work(self) -> bool:
        return self._turns.has_work or self._rooms.journal.unsaved.is_due(self._rooms.site.now)

    @property
    def is_replanning(self) -> bool:
        """It sells nothing until this is over."""
        return self._rooms.delivery.is_rationing

    @property
    def is_reducing(self) -> bool:
        """Cars are being turned down, in several turns. Whatever can wait for that should."""
        return self._rooms.delivery.is_reducing

    @property
    def must_save(self) -> bool:
        """Something must be stored before any effect is carried out."""
        return self._rooms.journal.unsaved.due_at <= self._rooms.site.now

    @property
    def next_share_out(self) -> Instant:
        """When idle capacity is next given out, for a driver that does not tick every second."""
        return self._rooms.delivery.lend_at

    @property
    def has_restored_sessions(self) -> bool:
        placed = map(self._rooms.sessions.at, self._rooms.site.connectors)
        return any(session and session.restored for session in placed)

    def connector(self, charger_id: str, number: int) -> ConnectorView:
        return self.view.of([self._find(charger_id, number)])[0]

    def tick(self, now: Instant) -> None:
        self._rooms.agenda.begin_turn()
        self._rooms.advance(now)
        self._rooms.capacity.watch_meter()
        self._rooms.capacity.watch_contact()
        self._turns.settle()

    def handle(self, now: Instant, charger_id: str, event: Event) -> Answer:
        rooms, charger = self._rooms, self._rooms.site.chargers[charger_id]
        if now >= rooms.site.now + 1:
            rooms.advance(now)
            self._turns.settle()
        answer = events.route(rooms, charger, event)
        # A reading that holds no surprise leaves nothing to settle.
        if rooms.agenda.touched:
            self._turns.settle()
        return answer

    def completed(self, now: Instant, order: Order, outcome: Outcome) -> None:
        self._rooms.advance(now)
        events.note_outcome(self._rooms, order, outcome)
        self._turns.settle()

    def request(self, now: Instant, connector: ConnectorView, request: Request) -> None:
        place = self._prepare_to_sell(now, connector, request)
        self._rooms.sales.request(place, request)
        self._settle(place)

    def answer(self, now: Instant, connector: ConnectorView, quote_id: str, accept: bool) -> None:
        place = self._place(connector)
        self.tick(now)
        turns.review(self._rooms, place)
        self._rooms.sales.answer(place, quote_id, accept)
        self._settle(place)

    def estimate(self, now: Instant, connector: ConnectorView, request: Request) -> Json | Refusal:
        """The price and schedule that this connector would get. It holds nothing."""
        rooms, place = self._rooms, self._place(connector)
        rooms.advance(now)
        self._require_future(request)
        offer = rooms.sales.estimate(rooms.control.limiter(place), request)
        if isinstance(offer, Refusal):
            return offer
        session = rooms.sessions.at(place)
        return offer_json(rooms.site, offer, place, session.seen_phases if session else None)

    def accept_estimate(
        self,
        now: Instant,
        connector: ConnectorView,
        request: Request,
        price: Decimal,
        owner: str,
        *,
        is_held: bool = False,
    ) -> bool:
        """False, with nothing changed, if it no longer fits, or costs more than a `price` that
        is not held."""
        place = self._prepare_to_sell(now, connector, request)
        if not self._rooms.sales.accept_at(place, request, price, is_held=is_held):
            return False
        self.claim(connector, owner)
        self._settle(place)
        return True

    def accept_standby(
        self, now: Instant, connector: ConnectorView, highest_per_kwh: float, owner: str
    ) -> None:
        """Standby alone, in place of any standing answer."""
        place = self._place(connector)
        self.tick(now)
        self._rooms.sales.accept_standby(place, highest_per_kwh)
        self.claim(connector, owner)
        self._settle(place)

    def set_standby(self, now: Instant, connector: ConnectorView, on: bool) -> None:
        """With no session, for the next one."""
        place = self._place(connector)
        self.tick(now)
        self._rooms.sales.set_standby(place, on)
        self._settle(place)

    def set_usual_requests(self, by_tag: Mapping[str, Usual]) -> None:
        """For sessions that start from now on. Whoever calls this stores them."""
        self._rooms.sales.requests.set_usual(by_tag)

    def claim(self, connector: ConnectorView, owner: str) -> None:
        self._rooms.sales.claim(self._deal(connector), owner)

    def preview(self, now: Instant, request: Request, max_rate_kw: float | None) -> Json | Refusal:
        self._rooms.advance(now)
        self._require_future(request)
        found = self._rooms.sales.preview(request, max_rate_kw)
        if isinstance(found, Refusal):
            return found
        return preview_json(self._rooms.site, found, request)

    def remote_start(
        self, now: Instant, connector: ConnectorView, tag: str, owner: str | None = None
    ) -> Order:
        """A session that gets an `owner` this way waits for that driver's own request."""
        self._rooms.advance(now)
        if connector.session and connector.session.authorized:
            raise CommandError("a session is running at this connector already")
        self._rooms.sessions.access.grant(self._place(connector), tag, owner)
        return Order(connector.config.id, StartRemotely(connector.number, tag))

    def remote_stop(self, connector: ConnectorView) -> Order:
        return Order(connector.config.id, StopRemotely(self._deal(connector).session.transaction))

    def set_limit(self, now: Instant, kw: float | None, until: Instant | None) -> None:
        """Curtail all chargers together, in place of any earlier limit. None lifts it."""
        rooms, site = self._rooms, self._rooms.site
        rooms.advance(now)
        if kw is not None and until is not None and until <= site.now:
            raise CommandError(f"until is not after the present, {site.iso(site.now)}")
        if not rooms.journal.storage_works:
            # A repeat changes nothing, but must not be confirmed unless the first was stored.
            rooms.journal.save_now()
        if rooms.capacity.set_limit(kw, until):
            rooms.delivery.lend_now()
            self.tick(now)

    def note_meter(self, now: Instant, power_kw: float | None, current_a: Lines | None) -> None:
        """A reading at the grid connection, with the chargers in it."""
        if power_kw is None and current_a is None:
            raise CommandError("give power_kw, current_a or both")
        rooms = self._rooms
        rooms.advance(now)
        draw = rooms.control.draw()
        left_w = rooms.capacity.read_meter(power_kw, current_a, draw.sums_w)
        rooms.control.note_headroom(left_w, draw)
        self._turns.settle()

    def note_meter_failure(self, problem: str) -> None:
        """For the alarm's message, should the meter stay silent."""
        self._rooms.capacity.note_meter_failure(problem)

    def note_contact(self, now: Instant, *, is_closed: bool) -> None:
        """The position of the grid operator's contact."""
        self._rooms.advance(now)
        if self._rooms.capacity.read_contact(is_closed=is_closed):
            self._rooms.delivery.lend_now()
            self.tick(now)

    def lose_contact(self, problem: str) -> None:
        """Its position is unknown from now until the next `note_contact`."""
        self._rooms.capacity.lose_contact(problem)

    def load_prices(self, now: Instant, rows: Iterable[PriceRow]) -> None:
        self._rooms.delivery.prices.tariff.load(rows)
        self._note_prices(now)

    def push_prices(self, now: Instant, rows: Iterable[PriceRow]) -> None:
        self._rooms.delivery.prices.tariff.push(rows, now)
        self._note_prices(now)
        self._rooms.journal.save_prices()

    def alarm(self, name: str, message: str | None) -> None:
        """Raise an alarm of the site as a whole, or clear it with no message."""
        self._rooms.journal.alarm(name, message)

    def clock_jumped(self, now: Instant, seconds: int) -> None:
        """The clock was set, and `now` is the new time. Promises keep their durations."""
        resets.follow_clock(self._rooms, now, seconds)
        self._turns.settle()

    def reconfigure(self, now: Instant, config: Config, policy: Policy) -> None:
        """Raises InputError, with nothing changed, for what a running site cannot take up."""
        self._rooms.advance(now)
        resets.take_up(self._rooms, config, policy)
        self.view.follow_configuration()
        self.tick(now)

    def unsaved(self, *, everything: bool = False) -> Snapshot | None:
        """What is to be stored now. Meter readings wait a while, unless `everything`."""
        is_due = everything or self._rooms.journal.unsaved.is_due(self._rooms.site.now)
        return self._rooms.recorder.snapshot(everything=everything) if is_due else None

    def store_nothing(self) -> None:
        """In place of `unsaved` and `saved`, for a replay that is never taken up again."""
        self._rooms.journal.unsaved.choose_batch(self._rooms.site.now, everything=True)
        self.saved()

    def saved(self) -> None:
        """Recovering from a failure changes things, so ask `unsaved()` again afterwards."""
        storage.note_saved(self._rooms, self._turns)

    def not_saved(self, cause: str) -> None:
        """Take back the promises that were not stored. Facts, such as a stop, stay and wait."""
        storage.note_failure(self._rooms, self._turns, cause)

    def effects(self) -> Effects:
        self._turns.steer()
        news = self._rooms.journal.take_news()
        return Effects(
            orders=self._rooms.control.take_orders(),
            events=news.events,
            changed=self.view.of(news.changed),
            supply_changed=news.supply_changed,
            reconfigured=news.reconfigured,
        )

    def _find(self, charger_id: str, number: int) -> Connector:
        if charger_id not in self._rooms.site.chargers:
            raise CommandError("no charger has this id")
        if (connector := self._rooms.site.connector(charger_id, number)) is None:
            raise CommandError("this charger has no such connector")
        return connector

    def _place(self, connector: ConnectorView) -> Connector:
        """A reload may have removed it since the view was taken."""
        return self._find(connector.config.id, connector.number)

    def _deal(self, connector: ConnectorView) -> Deal:
        if (deal := self._rooms.sales.at(self._place(connector))) is None:
            raise CommandError("no session is running at this connector")
        return deal

    def _settle(self, connector: Connector) -> None:
        self._rooms.agenda.touch(connector)
        self._turns.settle()

    def _prepare_to_sell(self, now: Instant, view: ConnectorView, request: Request) -> Connector:
        connector = self._place(view)
        self.tick(now)
        self._require_future(request)
        if self.is_replanning:
            raise CommandError("the site is planning anew; ask again in a few seconds")
        turns.review(self._rooms, connector)
        return connector

    def _note_prices(self, now: Instant) -> None:
        self._rooms.advance(now)
        self._rooms.delivery.lend_now()
        self._rooms.journal.note_supply_change()
        self._turns.settle()

    def _require_future(self, request: Request) -> None:
        site = self._rooms.site
        if request.departure <= site.now:
            raise CommandError(f"departure is not after the present, {site.iso(site.now)}")

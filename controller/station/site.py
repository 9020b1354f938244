"""The state that the station's parts share, and the bookkeeping that they all do."""

import heapq
import itertools
import math

from controller.config.model import Config
from controller.policy import Policy
from controller.slots import Instant, SlotGrid, iso
from controller.station.connector import Charger, Connector
from controller.station.effects import History, Json, Order
from controller.station.envelope import Envelope
from controller.station.ledger import Ledger
from controller.station.schedule import IDLE
from controller.station.session import Session
from controller.tariffs import Tariff

LAZY_SAVE_S = 30


class Site:
    """Dicts with no values are sets that keep their order, so that a run can be repeated."""

    def __init__(self, config: Config, policy: Policy, history: History, now: Instant) -> None:
        self.config = config
        self.history = history
        self.now = now
        self.grid = SlotGrid.local(config.site.slot_minutes, config.site.zone, now)
        self.tariff = Tariff(config.tariff, config.site.zone, self.grid)
        self.policy, self.curve = policy, policy.curve
        self.drivers = {driver.tag.upper(): driver for driver in config.drivers}
        self.max_stay_s = math.ceil(config.pricing.max_stay_hours * 3600)

        self.chargers = {entry.id: Charger(entry) for entry in config.chargers}
        for charger in self.chargers.values():
            numbers = range(1, charger.config.connectors + 1)
            charger.connectors = [Connector(charger, n, config.site.voltage) for n in numbers]
        self.connectors = [c for charger in self.chargers.values() for c in charger.connectors]

        slots = math.ceil(self.max_stay_s / self.grid.slot_s) + 2
        self.plan, self.ledger, held = (
            Ledger(self.grid, slots, config.site.capacity_kw, now) for _ in range(3)
        )
        # `plan` is what will be claimed once the reductions under way are confirmed. `ledger`
        # counts those reductions as not yet made, and only its room is for sale.
        self.envelope = Envelope(held)
        self.plan_changed = self.room_freed = self.envelope_freed = False

        self.last_session_id = self.last_event_id = 0
        self.unsaved_sessions: dict[Session, None] = {}
        self.unsaved_chargers: dict[Charger, None] = {}
        self.unsaved_events: list[Json] = []
        self.save_at: Instant = math.inf
        self.storage_works = True

        self.touched: dict[Connector, None] = {}
        self.changed: dict[Connector, None] = {}
        self.clipped: dict[Connector, None] = {}
        self.short: dict[Connector, None] = {}
        self.orders: list[Order] = []
        self.events: list[Json] = []
        self.alarms: dict[tuple[str, str | None, int | None], str] = {}
        self._wakes: list[tuple[Instant, int, Connector]] = []
        self._wake_order = itertools.count()

    def advance(self, now: Instant) -> None:
        # Whole seconds, as in a profile.
        self.now = max(self.now, math.floor(now))
        for ledger in (self.plan, self.ledger, self.envelope.ledger):
            ledger.roll(self.now)
        while self._wakes and self._wakes[0][0] <= self.now:
            at, _, connector = heapq.heappop(self._wakes)
            if connector.due_at == at:
                connector.due_at = math.inf
                self.touch(connector)

    def wake(self, connector: Connector, at: Instant) -> None:
        if self.now < at < connector.due_at:
            connector.due_at = at
            heapq.heappush(self._wakes, (at, next(self._wake_order), connector))

    def touch(self, *connectors: Connector) -> None:
        """Have these connectors looked over before the current step ends."""
        self.touched.update(dict.fromkeys(connectors))

    def rebook(self, connector: Connector) -> None:
        intended = connector.reserve
        if session := connector.session:
            booked = session.schedule.upper(session.offer.schedule if session.offer else IDLE)
            intended = connector.claim_for(booked, self.now).upper(intended)
        if not connector.is_steerable:
            intended = intended.upper(connector.exposure)
        watts_per_a = connector.watts_per_a
        if self.plan.book(connector, intended, watts_per_a, self.now) is not None:
            self.plan_changed = True
        change = self.ledger.book(connector, intended.upper(connector.held), watts_per_a, self.now)
        self.room_freed |= change is not None and bool((change < 0).any())
        self.envelope_freed |= self.envelope.update(connector, self.now)
        self.changed[connector] = None

    def save(self, subject: Session | Charger, *, lazily: bool = False) -> None:
        """Store it before anything is confirmed or sent, or `lazily` within a short while."""
        if isinstance(subject, Session):
            self.unsaved_sessions[subject] = None
            subject = self.chargers[subject.charger]
        self.unsaved_chargers[subject] = None
        self.save_at = min(self.save_at, self.now + LAZY_SAVE_S * lazily)

    def announce(self, kind: str, **details: object) -> None:
        self.last_event_id += 1
        head = {"type": kind, "time": self.iso(self.now), "seq": self.last_event_id}
        self.unsaved_events.append(head | details)
        self.save_at = self.now

    def alarm(self, name: str, message: str | None, at: Connector | Charger | None = None) -> None:
        """Raise an alarm, or clear it with no message. Only a change is announced."""
        charger = at.config.id if at else None
        number = at.number if isinstance(at, Connector) else None
        key = (name, charger, number)
        if (key in self.alarms) == bool(message):
            return
        if message:
            self.alarms[key] = message
        text = message or self.alarms.pop(key)
        self.announce(
            "alarm",
            alarm=name,
            active=bool(message),
            charger=charger,
            connector=number,
            message=text,
        )

    def iso(self, instant: Instant) -> str:
        return iso(instant, self.config.site.zone)

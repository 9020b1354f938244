"""The state that the station's parts share, and the bookkeeping that they all do."""

import math

from controller.config.model import Config
from controller.policy import Policy
from controller.slots import Instant, SlotGrid, iso
from controller.station.agenda import Agenda, Connectors
from controller.station.connector import Charger, Connector
from controller.station.effects import History, Json, Order
from controller.station.envelope import Envelope
from controller.station.ledger import Ledger
from controller.station.schedule import IDLE, Schedule
from controller.station.session import Session
from controller.station.supply import Conditions, Supply
from controller.station.unsaved import Unsaved
from controller.tariffs import Tariff

LAZY_SAVE_S = 30
LEND_WITHIN_S = 30


class Site:
    def __init__(self, config: Config, policy: Policy, history: History, now: Instant) -> None:
        self.history = history
        self.now = now
        self.grid = SlotGrid.local(config.site.slot_minutes, config.site.zone, now)
        self.conditions = Conditions()
        self.chargers: dict[str, Charger] = {}

        self.last_session_id = self.last_event_id = 0
        self.unsaved = Unsaved()
        self.storage_works = True

        self.agenda = Agenda()
        self.clipped: Connectors = {}
        self.short: Connectors = {}
        self.borrowers: Connectors = {}
        self.changed: Connectors = {}
        self.supply_changed = self.reconfigured = False
        self.orders: list[Order] = []
        self.events: list[Json] = []
        self.alarms: dict[tuple[str, str | None, int | None], str] = {}
        self.configure(config, policy)

    def configure(self, config: Config, policy: Policy) -> None:
        """Chargers that it has already keep their state. The ledgers start empty."""
        self.config = config
        self.tariff = Tariff(config.tariff, config.site.zone, self.grid)
        self.policy, self.curve = policy, policy.curve
        self.drivers = {driver.tag.upper(): driver for driver in config.drivers}
        self.max_stay_s = math.ceil(config.pricing.max_stay_hours * 3600)
        slots = math.ceil(self.max_stay_s / self.grid.slot_s) + 2
        self.supply = Supply(config, self.grid, slots, self.now)

        self.chargers = {e.id: self.chargers.get(e.id) or Charger(e) for e in config.chargers}
        for entry in config.chargers:
            charger, footprint = self.chargers[entry.id], self.supply.constraints.footprint(entry)
            charger.config, kept = entry, charger.connectors[: entry.connectors]
            numbers = range(len(kept) + 1, entry.connectors + 1)
            added = [Connector(charger, n, config.site.voltage, footprint) for n in numbers]
            charger.connectors = [*kept, *added]
        self.connectors = [c for charger in self.chargers.values() for c in charger.connectors]
        self.open_ledgers()

    def open_ledgers(self) -> None:
        """Book everything afresh, before the current step ends."""
        self.supply.refresh(self.now, self.conditions)
        # `plan` is what will be claimed once the reductions under way are confirmed. `ledger`
        # counts those reductions as not yet made, and only its room is for sale. `in_use` is the
        # plan with the idle capacity that is lent out.
        self.plan, self.ledger, self.in_use, held = (Ledger(self.supply) for _ in range(4))
        self.envelope = Envelope(held)
        self._ledgers = (self.plan, self.ledger, self.in_use, held)
        self._refresh_at = self.now
        self.agenda = Agenda(may_repair=True, was_cut=self.agenda.was_cut)
        for connector in self.connectors:
            connector.footprint = self.supply.constraints.footprint(connector.config)
            connector.narrowed_to, connector.due_at = None, math.inf
        self.touch(*self.connectors)

    def advance(self, now: Instant) -> None:
        # Whole seconds, as in a profile.
        if now >= self.now + 1:
            self.now = math.floor(now)
        if self.now >= self._refresh_at:
            limit = self.conditions.limit
            if limit and limit.until and limit.until <= self.now:
                self.conditions.limit = None
                self.announce("limit", kw=None, until=None)
            self.refresh_supply()

    def refresh_supply(self) -> None:
        """Follow a change of the slot or of the conditions."""
        slot = self.supply.first_slot
        change = self.supply.refresh(self.now, self.conditions)
        for ledger in self._ledgers:
            ledger.follow_supply()
        next_slot, limit = self.grid.start(self.supply.first_slot + 1), self.conditions.limit
        self._refresh_at = min(next_slot, (limit and limit.until) or math.inf)
        self.agenda.may_need_cuts = self.agenda.may_need_recalls = True
        if change.max() > 0:
            self.agenda.may_unclip = True
            for connector in self.short if self.supply.first_slot == slot else ():
                if connector.session:
                    connector.session.may_move_others_again()
            self._note_room()
        self.supply_changed = True

    def connector_of(self, session: Session) -> Connector | None:
        charger = self.chargers.get(session.charger)
        return charger.connector(session.connector) if charger else None

    def wake(self, connector: Connector, at: Instant) -> None:
        if self.now < at < connector.due_at:
            self.agenda.wake(connector, at)

    def touch(self, *connectors: Connector) -> None:
        """Have these connectors booked anew and looked over."""
        self.agenda.to_rebook.update(dict.fromkeys(connectors))

    def spend(self, effort: float) -> None:
        self.agenda.effort_left -= effort

    def rebook(self, connector: Connector) -> None:
        session, now, agenda = connector.session, self.now, self.agenda
        if connector.phases_at_stake != connector.narrowed_to:
            self._narrow(connector)
        intended = running = connector.reserve
        if not connector.is_steerable:
            intended = running = intended.upper(connector.exposure.since(now))
        unconfirmed = connector.held.since(now)
        if session:
            booked = session.booked.upper(session.offer.schedule if session.offer else IDLE)
            intended = running = connector.claim_for(booked, now).upper(intended)
        if session and session.loan:
            running = intended.upper(session.schedule.since(now))
            if not connector.writing and not connector.carrier.failures:
                unconfirmed = IDLE  # It holds what it was lent, and gives that back when asked.
            self.borrowers[connector] = None
        else:
            self.borrowers.pop(connector, None)

        footprint = connector.footprint
        is_news = intended != self.plan.claim(connector).since(now)
        freed = self.plan.book(connector, intended, footprint)
        freed |= self.ledger.book(connector, intended.upper(unconfirmed), footprint)
        freed |= self.in_use.book(connector, running, footprint)
        if freed:
            self._note_room()
        agenda.may_need_cuts |= is_news and connector not in agenda.was_cut
        agenda.may_need_recalls |= is_news
        agenda.may_unclip |= self.envelope.update(connector, now)
        agenda.to_steer[connector] = self.changed[connector] = None

    def save(self, subject: Session | Charger) -> None:
        """Store it before anything is confirmed or sent."""
        if isinstance(subject, Session):
            self.unsaved.sessions[subject] = None
            subject = self.chargers[subject.charger]
        self.unsaved.chargers[subject] = None
        self.unsaved.due_at = self.now

    def save_soon(self, subject: Session | Charger) -> None:
        """Store a charger, or a session's readings, within a short while."""
        self.unsaved.leisurely.setdefault(subject, self.now + LAZY_SAVE_S)

    def announce(self, kind: str, **details: object) -> None:
        self.last_event_id += 1
        head = {"type": kind, "time": self.iso(self.now), "seq": self.last_event_id}
        self.unsaved.events.append(head | details)
        self.unsaved.due_at = self.now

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

    def _note_room(self) -> None:
        self.agenda.may_repair = True
        self.agenda.lend_at = min(self.agenda.lend_at, self.now + LEND_WITHIN_S)

    def _narrow(self, connector: Connector) -> None:
        """Book it on its car's phases, or on all again. The next car may use all of the reserve."""
        constraints, config = self.supply.constraints, connector.config
        phases = connector.narrowed_to = connector.phases_at_stake
        connector.footprint = constraints.footprint(config, phases)
        reserve = Schedule.constant(config.reserved_a if phases else 0.0)
        beyond = constraints.beyond(config, phases) if phases else connector.footprint
        for ledger in self._ledgers:
            ledger.book((connector, "other phases"), reserve, beyond)
        self.agenda.may_need_cuts = self.agenda.may_need_recalls = True

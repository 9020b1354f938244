"""The supply as conditions change, and the ledgers that follow it."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace

import numpy as np

from controller.config.charger import ChargerConfig
from controller.slots import Instant
from controller.station.capacity.building import Building, Lines
from controller.station.capacity.constraints import Footprint, Phases
from controller.station.capacity.contact import Contact, Dimmed
from controller.station.capacity.ledger import Ledger
from controller.station.capacity.supply import Conditions, Limit, Supply
from controller.station.common import Schedule, Site
from controller.station.journal import Journal
from ocpp_adapter.events import CapSteps


@dataclass(frozen=True)
class SupplyChange:
    """Any of them may leave too little for what is booked."""

    has_grown: bool = False
    is_new_slot: bool = False


@dataclass
class Capacity:
    site: Site
    journal: Journal
    conditions: Conditions
    watchers: list[Callable[[SupplyChange], None]] = field(default_factory=list)

    def __post_init__(self) -> None:
        # A meter that is not configured may never be heard again, and must not hold the site down.
        stored, keeps_meter = self.conditions, self.site.config.building.expects_meter
        self.conditions = replace(stored) if keeps_meter else stored.without_meter()
        self.building = Building(np.array(self.conditions.building_w))
        self._contact: Contact | None = None
        self.expect_meter()
        self.configure()

    def configure(self) -> None:
        site = self.site
        slots = math.ceil(site.max_stay_s / site.grid.slot_s) + 2
        self.supply = Supply(site.config, site.grid, slots, site.now)
        self._expect_contact()
        takes_caps = self.supply.constraints.cap_rows
        self.conditions.caps = {c: s for c, s in self.conditions.caps.items() if c in takes_caps}
        self.reopen()

    def reopen(self) -> None:
        """Empty ledgers. Everything must be booked afresh before the current step ends."""
        self.supply.refresh(self.site.now, self.conditions)
        self._ledgers: list[Ledger] = []
        self._refresh_at = self.site.now
        self.plan = self.open_ledger()
        """What will be claimed once the reductions under way are confirmed."""
        self.for_sale = self.open_ledger()
        """The plan with those reductions not yet made. Only its room is for sale."""
        self.in_use = self.open_ledger()
        """The plan with the idle capacity that is lent out."""

    def open_ledger(self) -> Ledger:
        """One that follows the supply until the next `reopen`."""
        self._ledgers.append(Ledger(self.supply))
        return self._ledgers[-1]

    def footprint(self, charger: ChargerConfig) -> Footprint:
        return self.supply.constraints.footprint(charger)

    def narrow(self, owner: Hashable, charger: ChargerConfig, phases: Phases | None) -> Footprint:
        """The footprint on a car's phases, or on all. The next car may use all of the reserve."""
        constraints = self.supply.constraints
        footprint = constraints.footprint(charger, phases)
        reserve = Schedule.constant(charger.reserved_a if phases else 0.0)
        beyond = constraints.beyond(charger, phases) if phases else footprint
        for ledger in self._ledgers:
            ledger.book((owner, "other phases"), reserve, beyond)
        self._tell(SupplyChange())
        return footprint

    def follow_time(self) -> None:
        if self.site.now >= self._refresh_at:
            limit = self.conditions.limit
            if limit and limit.until and limit.until <= self.site.now:
                self.conditions.limit = None
                self.journal.announce("limit", kw=None, until=None)
            self._refresh()

    def set_limit(self, kw: float | None, until: Instant | None) -> bool:
        """False if that is the limit already."""
        limit = None if kw is None else Limit(kw, until)
        if limit == self.conditions.limit:
            return False
        self.conditions.limit = limit
        self.journal.announce(
            "limit", kw=kw, until=self.site.iso(until) if limit and until else None
        )
        self._refresh()
        return True

    def set_cap(self, charger: str, steps: CapSteps) -> bool:
        """False if that is its cap already."""
        caps = self.conditions.caps
        if steps == caps.get(charger, ()) or charger not in self.supply.constraints.cap_rows:
            return False
        others = {name: cap for name, cap in caps.items() if name != charger}
        self.conditions.caps = others | {charger: steps} if steps else others
        self.journal.save_now()
        self._refresh()
        return True

    def expect_meter(self) -> None:
        is_configured = self.site.config.building.expects_meter
        self.building.expect_meter(self.site.now, is_configured=is_configured)

    def forget_silent_meter(self) -> None:
        """If it is not configured, or no longer."""
        if self.conditions.meter_is_silent and not self.site.config.building.expects_meter:
            self.conditions = self.conditions.without_meter()
            self.building.forget_meter()
            self._refresh()

    def watch_meter(self) -> None:
        conditions, timeout_s = self.conditions, self.site.config.building.meter_timeout_s
        if self.site.now > self.building.heard_at + timeout_s and not conditions.meter_is_silent:
            conditions.meter_is_silent, self.building.grid_kw = True, None
            self._refresh()
        cause = f" ({self.building.problem})" if self.building.problem else ""
        message = f"the grid meter is silent{cause}; the chargers keep to the safe value"
        self.journal.alarm("meter_silent", message if conditions.meter_is_silent else None)

    def read_meter(
        self, power_kw: float | None, current_a: Lines | None, chargers_w: list[list[float]]
    ) -> list[float]:
        """Returns what is left of the connection, for each row that the reading measures."""
        now, conditions, connection_w = self.site.now, self.conditions, self.supply.connection_w
        lines_w = np.array(current_a or (0, 0, 0)) * self.site.config.site.voltage
        meter_w = np.array([lines_w.sum() if power_kw is None else power_kw * 1000, *lines_w])
        self.building.read(now, meter_w, np.array(chargers_w), connection_w, current_a is not None)
        building_w = self.building.hold(now, conditions.building_w, connection_w)
        if building_w != conditions.building_w or conditions.meter_is_silent:
            conditions.building_w, conditions.meter_is_silent = building_w, False
            self._refresh()
            self.watch_meter()
        rows = self.supply.constraints.grid_rows if current_a else 1
        return list(map(float, (connection_w - meter_w)[:rows]))

    def note_meter_failure(self, problem: str) -> None:
        self.building.problem = problem

    def read_contact(self, *, is_closed: bool) -> bool:
        """False if that changes nothing."""
        if self._contact is None:
            return False
        has_changed = self._dim(self._contact.read(self.site.now, is_closed=is_closed))
        self.journal.alarm("dimming_contact", None)
        return has_changed

    def lose_contact(self, problem: str) -> None:
        if self._contact:
            self._contact.lose(self.site.now, problem)

    def watch_contact(self) -> None:
        contact = self._contact
        if contact and self.site.now >= contact.unreadable_at:
            self._dim(contact.assumed(self.conditions.dimmed))
            meanwhile = "are dimmed" if self.conditions.dimmed else "are not dimmed"
            message = f"the grid operator's contact cannot be read: {contact.problem}"
            self.journal.alarm("dimming_contact", f"{message}; the chargers {meanwhile} meanwhile")

    def follow_clock(self) -> None:
        self.expect_meter()
        if self._contact:
            self._contact.follow_clock(self.site.now)

    def _expect_contact(self) -> None:
        """Until it is heard or missed, the stored state holds."""
        config = self.site.config.building.dimming
        if self._contact and self._contact.config == config:
            return
        self._contact = Contact(config, self.site.now + config.timeout_s) if config else None
        self.journal.alarm("dimming_contact", None)
        if config is None and self.conditions.dimmed:
            self.conditions.dimmed = None
            self.journal.announce("dimming", kw=None, cause=None)

    def _dim(self, dimmed: Dimmed | None) -> bool:
        if dimmed == self.conditions.dimmed:
            return False
        self.conditions.dimmed = dimmed
        kw, cause = (self.supply.dimmed_kw, dimmed.value) if dimmed else (None, None)
        self.journal.announce("dimming", kw=kw, cause=cause)
        self._refresh()
        return True

    def _refresh(self) -> None:
        """Follow a change of the slot or of the conditions."""
        supply, slot = self.supply, self.supply.first_slot
        has_grown = supply.refresh(self.site.now, self.conditions)
        for ledger in self._ledgers:
            ledger.follow_supply()
        next_slot, limit = self.site.grid.start(supply.first_slot + 1), self.conditions.limit
        self._refresh_at = min(next_slot, (limit and limit.until) or math.inf)
        self._tell(SupplyChange(has_grown, supply.first_slot != slot))
        self.journal.note_supply_change()

    def _tell(self, change: SupplyChange) -> None:
        for watcher in self.watchers:
            watcher(change)

"""The electrical side of chargers and of their site, which goes on with or without a link."""

import math
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass, field

from hardware_sim.car import Visit
from hardware_sim.grid import LINES, Load, Meter, Triple, load_of, total
from hardware_sim.habits import Habits
from hardware_sim.profiles import DEFAULT, MAXIMUM, TRANSACTION, Profile, Profiles

MIN_CURRENT_A = 6
_LONGEST_STEP_S = 60
_SHORTEST_STEP_S = 0.2


@dataclass(frozen=True, kw_only=True)
class ChargerSpec:
    id: str
    password: str | None = field(default=None, repr=False)
    version: str = "1.6"
    connectors: int = 1
    phases: int = 1
    max_current_a: float = 32
    voltage: float = 230
    """Across each of its phases."""
    wiring: tuple[str, ...] = ()
    """What is behind each of its phases, such as "L2" or "L1-L2". By default L1, L2 and L3."""
    circuit: str | None = None
    supply_current_a: float = math.inf
    supply_kw: float = math.inf
    max_power_kw: float | None = None
    """Makes it a DC charger, which gives this much at each connector and has three phases."""
    min_power_kw: float = 0
    efficiency: float = 1
    habits: Habits = field(default_factory=Habits)

    @property
    def is_dc(self) -> bool:
        return self.max_power_kw is not None

    @property
    def rate_units(self) -> tuple[str, ...]:
        return ("W",) if self.is_dc else self.habits.rate_units

    @property
    def rating_kw(self) -> float:
        return self.max_power_kw or self.max_current_a * self.voltage * self.phases / 1000


@dataclass(kw_only=True, eq=False)
class Transaction:
    id: str | None
    """In 1.6, None until the central system has confirmed the start."""
    began: float
    sequence: int = 0
    authorized: bool = True
    resumed_unlimited: bool = False
    stopped_for: str | None = None
    """Why it gives no more current, though it is still open."""


@dataclass(eq=False)
class Outlet:
    number: int
    register_kwh: float = 1000.0
    visit: Visit | None = None
    transaction: Transaction | None = None
    waiting_tag: str | None = None
    """Authorized, for a transaction that opens once current is on offer."""
    fault: str | None = None
    external_limit_a: float = math.inf
    offered_a: float = 0.0
    current_a: float = 0.0
    """On each phase that the car uses, or in a DC cable."""
    phases: int = 1
    phase_currents_a: Triple | None = None
    """By the charger's own numbering of its phases. None for DC."""
    power_kw: float = 0.0
    """What the car gets, and what the register counts."""


class Hardware:
    def __init__(self, spec: ChargerSpec) -> None:
        self.spec = spec
        self.outlets = [Outlet(number) for number in range(1, spec.connectors + 1)]
        by_connector = spec.version != "1.6" or spec.habits.profiles_by_connector
        self.profiles = Profiles(by_connector=by_connector)
        self.profile_writes = 0
        self.load = Load()
        self.supply = Meter(
            id=spec.id, max_current_a=spec.supply_current_a, capacity_kw=spec.supply_kw
        )
        """It does not share this among its connectors by itself, so a controller must."""

    def install(self, profile: Profile) -> bool:
        """Whether the charger answers Accepted."""
        habits = self.spec.habits
        if profile.unit not in self.spec.rate_units:
            return habits.ignores_other_units
        if not self._is_acceptable(profile):
            return False
        self.profile_writes += 1
        is_whole = (profile.connector, profile.purpose) == (0, DEFAULT)
        if not (habits.ignores_profiles or (is_whole and habits.ignores_whole_charger_default)):
            self.profiles.install(profile)
        for outlet in self.outlets:
            if outlet.transaction and outlet.number == profile.connector:
                outlet.transaction.resumed_unlimited = False
        return True

    def update(self, time: float) -> float:
        """Set each outlet's current for this instant. Returns when a limit next changes."""
        spec, offset_s = self.spec, self.spec.habits.clock_offset_s
        own_time, next_change, loads = time + offset_s, math.inf, []
        running = sum(1 for outlet in self.outlets if outlet.transaction)
        for outlet in self.outlets:
            transaction, limit_a = outlet.transaction, 0.0
            if transaction and transaction.authorized and not transaction.stopped_for:
                began = transaction.began + offset_s
                limit_a = min(
                    self.profiles.connector_limit_a(outlet.number, own_time, began),
                    self.profiles.charger_limit_a(own_time, began) / running,
                )
                next_change = min(next_change, self.profiles.next_change(own_time, began))
                if spec.habits.loses_limit_on_resume and limit_a and not outlet.offered_a:
                    transaction.resumed_unlimited = True
                if transaction.resumed_unlimited:
                    limit_a = math.inf
            limit_a = 0.0 if outlet.fault else min(limit_a, outlet.external_limit_a)
            (self._feed_dc if spec.is_dc else self._feed_ac)(outlet, limit_a)
            if outlet.power_kw:
                wiring = spec.wiring[: outlet.phases] or LINES[: outlet.phases]
                loads.append(load_of(outlet.power_kw / spec.efficiency, wiring, spec.voltage))
        self.load = total(loads)
        self.supply.measure(self.load)
        return next_change - offset_s

    def _feed_ac(self, outlet: Outlet, limit_a: float) -> None:
        spec, car = self.spec, outlet.visit and outlet.visit.car
        limit_a = min(limit_a, spec.max_current_a)
        if steps_a := spec.habits.current_steps_a:
            limit_a = max((a for a in steps_a if a <= limit_a), default=0.0)
        outlet.offered_a = limit_a if limit_a >= MIN_CURRENT_A else 0.0
        outlet.current_a = car.current_a(outlet.offered_a) if car else 0.0
        outlet.phases = min(car.phases, spec.phases) if car else spec.phases
        outlet.power_kw = outlet.current_a * spec.voltage * outlet.phases / 1000
        l1, l2, l3 = (outlet.current_a * (phase < outlet.phases) for phase in range(3))
        outlet.phase_currents_a = (l1, l2, l3)

    def _feed_dc(self, outlet: Outlet, limit_a: float) -> None:
        """The limit holds at the car's side, so the loss comes on top of it at the grid's."""
        spec, car = self.spec, outlet.visit and outlet.visit.car
        offered_kw = min(limit_a * spec.voltage / 1000, spec.max_power_kw or 0.0)
        if offered_kw < spec.min_power_kw - 1e-9:
            offered_kw = 0.0
        amps_a_kw = 1000 / (car.battery_v if car else spec.voltage)
        outlet.power_kw = car.dc_power_kw(offered_kw) if car else 0.0
        outlet.offered_a, outlet.current_a = offered_kw * amps_a_kw, outlet.power_kw * amps_a_kw
        outlet.phases = len(LINES)

    def run(self, seconds: float) -> None:
        for outlet in self.outlets:
            outlet.register_kwh += outlet.power_kw * seconds / 3600
            if outlet.visit:
                outlet.visit.car.spend(seconds, outlet.power_kw)

    def _is_acceptable(self, profile: Profile) -> bool:
        habits = self.spec.habits
        if habits.rejects_profiles or (
            habits.rejects_absolute_profiles and profile.start is not None
        ):
            return False
        if not profile.is_well_formed or len(profile.offsets_s) > habits.max_periods:
            return False
        if profile.level > (0 if habits.rejects_stack_levels else habits.max_stack_level):
            return False
        if (
            habits.rejects_fractions
            and profile.unit == "A"
            and any(a % 1 for a in profile.limits_a)
        ):
            return False
        if profile.purpose is None or not 0 <= profile.connector <= len(self.outlets):
            return False
        if profile.purpose == TRANSACTION:
            running = self.outlets[profile.connector - 1].transaction if profile.connector else None
            matches = running is not None and running.id == profile.transaction is not None
            return matches and not habits.rejects_transaction_profiles
        return profile.purpose != MAXIMUM or profile.connector == 0


class World:
    """All the chargers of a site, the building beside them, and a meter at each point between."""

    def __init__(
        self, now: Callable[[], float], circuits: Iterable[Meter] = (), voltage: float = 230
    ) -> None:
        """`voltage` is what the building's loads see, from a line to neutral."""
        self.now = now
        self.chargers: list[Hardware] = []
        self.circuits = {circuit.id: circuit for circuit in circuits}
        self.site = Meter(id="chargers")
        self.grid = Meter(id="connection")
        """The building and the chargers together."""
        self.building = Load()
        self.violations: list[str] = []
        """Frames from the central system that broke a schema."""
        self.after_call: Callable[[], Awaitable[None]] | None = None
        """Lets a conductor finish what one call set off before the next, for a repeatable run."""
        self.observers: list[Callable[[float], None]] = []
        """Each is called with the instant, whenever the meters have been read anew."""
        self._voltage = voltage
        self._time = now()
        self._next_change = math.inf

    @property
    def power_kw(self) -> float:
        return self.site.power_kw

    @property
    def peak_kw(self) -> float:
        return self.site.peak_kw

    @peak_kw.setter
    def peak_kw(self, power_kw: float) -> None:
        self.site.peak_kw = power_kw

    def overloads(self) -> list[str]:
        """Of what only chargers load. The building can overload `grid` by itself."""
        meters = (self.site, *self.circuits.values(), *(c.supply for c in self.chargers))
        return [overload for meter in meters for overload in meter.overloads()]

    def set_building_load(self, lines_kw: Triple) -> None:
        """The building's own load on each line from now on. Generation is negative."""
        self.catch_up()
        self.building = total(
            load_of(power_kw, (line,), self._voltage)
            for line, power_kw in zip(LINES, lines_kw, strict=True)
        )
        self.refresh()

    def catch_up(self) -> None:
        """Let the time since the last call pass. Call it before changing anything."""
        now = self.now()
        if now - self._time < _SHORTEST_STEP_S:
            return
        while self._time < now:
            until = min(now, self._next_change, self._time + _LONGEST_STEP_S)
            for charger in self.chargers:
                charger.run(until - self._time)
            self._time = until
            self.refresh()

    def refresh(self) -> None:
        """Call it after each change, so that even an overload of no duration shows in the peak."""
        changes = (charger.update(self._time) for charger in self.chargers)
        self._next_change = min(changes, default=math.inf)
        behind: dict[str, list[Load]] = {name: [] for name in self.circuits}
        for charger in self.chargers:
            name = charger.spec.circuit
            while name is not None:
                behind[name].append(charger.load)
                name = self.circuits[name].parent
        for name, loads in behind.items():
            self.circuits[name].measure(total(loads))
        load = total(charger.load for charger in self.chargers)
        self.site.measure(load)
        self.grid.measure(total((load, self.building)))
        for observe in self.observers:
            observe(self._time)

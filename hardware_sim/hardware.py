"""The electrical side of chargers and of their site, which goes on with or without a link."""

import math
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field

from hardware_sim.car import Visit
from hardware_sim.habits import Habits
from hardware_sim.profiles import MAXIMUM, TRANSACTION, Profile, Profiles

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
    habits: Habits = field(default_factory=Habits)


@dataclass(kw_only=True, eq=False)
class Transaction:
    id: str | None
    """In 1.6, None until the central system has confirmed the start."""
    began: float
    sequence: int = 0
    authorized: bool = True
    resumed_unlimited: bool = False


@dataclass(eq=False)
class Outlet:
    number: int
    register_kwh: float = 1000.0
    visit: Visit | None = None
    transaction: Transaction | None = None
    offered_a: float = 0.0
    current_a: float = 0.0
    phases: int = 1
    power_kw: float = 0.0


class Hardware:
    def __init__(self, spec: ChargerSpec) -> None:
        self.spec = spec
        self.outlets = [Outlet(number) for number in range(1, spec.connectors + 1)]
        self.profiles = Profiles()
        self.profile_writes = 0

    def install(self, profile: Profile) -> bool:
        """Whether the charger answers Accepted."""
        habits = self.spec.habits
        if profile.unit not in habits.rate_units:
            return habits.ignores_other_units
        if not self._is_acceptable(profile):
            return False
        self.profile_writes += 1
        if not habits.ignores_profiles:
            self.profiles.install(profile)
        for outlet in self.outlets:
            if outlet.transaction and outlet.number == profile.connector:
                outlet.transaction.resumed_unlimited = False
        return True

    def update(self, time: float) -> float:
        """Set each outlet's current for this instant. Returns when a limit next changes."""
        spec, habits = self.spec, self.spec.habits
        own_time, next_change = time + habits.clock_offset_s, math.inf
        running = sum(1 for outlet in self.outlets if outlet.transaction)
        for outlet in self.outlets:
            transaction, limit_a = outlet.transaction, 0.0
            if transaction and transaction.authorized:
                began = transaction.began + habits.clock_offset_s
                limit_a = min(
                    self.profiles.connector_limit_a(outlet.number, own_time, began),
                    self.profiles.charger_limit_a(own_time, began) / running,
                    spec.max_current_a,
                )
                next_change = min(next_change, self.profiles.next_change(own_time, began))
                if habits.loses_limit_on_resume and limit_a and not outlet.offered_a:
                    transaction.resumed_unlimited = True
                if transaction.resumed_unlimited:
                    limit_a = spec.max_current_a
            if habits.current_steps_a:
                limit_a = max((a for a in habits.current_steps_a if a <= limit_a), default=0.0)
            outlet.offered_a = limit_a if limit_a >= MIN_CURRENT_A else 0.0
            car = outlet.visit.car if outlet.visit else None
            outlet.current_a = car.current_a(outlet.offered_a) if car else 0.0
            outlet.phases = min(car.phases, spec.phases) if car else spec.phases
            outlet.power_kw = outlet.current_a * spec.voltage * outlet.phases / 1000
        return next_change - habits.clock_offset_s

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
        if profile.purpose is None or not 0 <= profile.connector <= len(self.outlets):
            return False
        if profile.purpose == TRANSACTION:
            running = self.outlets[profile.connector - 1].transaction if profile.connector else None
            matches = running is not None and running.id == profile.transaction is not None
            return matches and not habits.rejects_transaction_profiles
        return profile.purpose != MAXIMUM or profile.connector == 0


class World:
    """All the chargers of a site, and the meter at its grid connection."""

    def __init__(self, now: Callable[[], float]) -> None:
        self.now = now
        self.chargers: list[Hardware] = []
        self.power_kw = self.peak_kw = 0.0
        self.violations: list[str] = []
        """Frames from the central system that broke a schema."""
        self.after_call: Callable[[], Awaitable[None]] | None = None
        """Lets a conductor finish what one call set off before the next, for a repeatable run."""
        self._time = now()
        self._next_change = math.inf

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
        self.power_kw = sum(o.power_kw for charger in self.chargers for o in charger.outlets)
        self.peak_kw = max(self.peak_kw, self.power_kw)

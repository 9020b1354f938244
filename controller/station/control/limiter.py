"""What one connector may hold, and how far it can be relied on to follow."""

import math
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

from controller.config.charger import ChargerConfig
from controller.slots import Instant
from controller.station.capacity import AmpsBySlot, Footprint, Phases
from controller.station.chargers import Charger, Connector
from controller.station.common import IDLE, Schedule
from controller.station.control.profile import Profile, ProfileState
from controller.station.control.window import as_run
from ocpp_adapter.events import RateUnit

# For a charger that does not say. A longer schedule than it takes might be cut short in silence.
ASSUMED_MAX_PERIODS = 10
_TRAILING_S = 600
_ANYTHING = Schedule.constant(math.inf)


class Transaction(Protocol):
    """All that the fuse needs to know of a session."""

    @property
    def transaction(self) -> str: ...

    @property
    def started_at(self) -> Instant: ...

    @property
    def seen_phases(self) -> Phases | None: ...


@dataclass(eq=False)
class Setup:
    """What a charger as a whole needs before it takes profiles."""

    guessed_unit: RateUnit = "A"
    adopted: bool = False
    """No profile that others left outranks ours."""
    clear_due: bool = False
    """All its profiles are to be cleared, when it is next idle."""
    distrusted_since: Instant | None = None
    clear_at: Instant = 0
    clear_wait_s: float = 0
    sweep_at: Instant | None = None
    status_due_at: Instant = 0
    whole_amps: bool = False
    highest_sum_a: float = 0
    """The highest of its currents that has shown itself to be a sum of phases."""
    metering: tuple[int, str] | None = None
    """The interval and the samples that it has been asked for."""
    metering_in_doubt: bool = False
    metering_ordered_at: Instant = 0
    metering_orders: int = 0
    """How many have followed closely on each other."""
    profiles_start: Instant = 0
    """The latest start that a profile of its has been given."""
    needs_clock: bool = False
    preparing: bool = False


@dataclass
class Overdraw:
    since: Instant
    readings: int = 1


@dataclass(slots=True)
class Audit:
    excess_kwh: float = 0
    unused_kwh: float = 0
    stood_still: bool = False
    moved_at: Instant = math.inf
    resolution_kwh: float = 1
    """The coarsest steps that its register may count in."""
    is_of_outage: bool = False
    is_over: bool = False
    over_at: Instant = 0
    widened: tuple[Schedule, float, Schedule] | None = None
    """A limit and a lag, and what they give. Several readings in a row need the same."""


@dataclass(frozen=True, kw_only=True)
class LimiterRecord:
    default_bound: Schedule = IDLE
    default_confirmed: Schedule | None = None
    transaction_bound: Schedule = IDLE
    transaction_confirmed: Schedule | None = None
    applied: Schedule = IDLE
    allowed: Schedule | None = None
    refuses_default: bool = False
    overdrawing: bool = False
    session_max_periods: int | None = None
    session_uses_default: bool = False


@dataclass(eq=False)
class Limiter:
    connector: Connector
    charger: Charger = field(repr=False)
    setup: Setup = field(repr=False)
    footprint: Footprint = field(repr=False)
    narrowed_to: Phases | None = None
    """The phases that its footprint covers, if not all."""
    running: Transaction | None = None

    default: Profile = field(default_factory=Profile)
    transaction: Profile = field(default_factory=Profile)
    applied: Schedule = IDLE
    """The limit in force, as far as it is confirmed, with its past in this session."""
    allowed: Schedule = _ANYTHING
    """The most that its profiles may have allowed, with its recent past."""
    in_doubt: tuple[Schedule, ...] = ()
    """Since a write went unanswered: each limit that may be the one in force, with its past."""
    held_offline: Schedule | None = None
    """Its exposure as its last outage began."""
    refuses_default: bool = False
    writing: bool = False
    held_back_since: Instant | None = None
    """Since when the envelope has admitted less than its schedule."""
    session_max_periods: int | None = None
    session_uses_default: bool = False

    overdraw: Overdraw | None = None
    has_overdrawn: bool = False
    cap_by_slot: Callable[[], AmpsBySlot] | None = field(default=None, repr=False)
    waiting_since: Instant | None = None
    """Since when it has had a car and no transaction."""
    has_been_asked: bool = False
    start_offer: Schedule = IDLE
    """Current in its default, for a charger that opens no transaction without."""
    audit: Audit = field(default_factory=Audit)
    is_blind: bool = False
    """Its samples say nothing of what it draws."""
    stop_at: Instant | None = None
    stops_sent: int = 0

    @property
    def config(self) -> ChargerConfig:
        return self.charger.config

    @property
    def levels_a(self) -> tuple[float, ...]:
        config = self.charger.config
        return config.whole_levels_a if self.setup.whole_amps else config.levels_a

    @property
    def resting_a(self) -> float:
        """Its default, with no car's schedule in it."""
        return self.runnable(Schedule.constant(self.config.default_a)).upper(self.floor).at(0)

    @property
    def max_periods(self) -> int:
        charger = self.charger
        # One period needs no clock, and no agreement on where a relative schedule starts.
        if charger.clock.is_wrong or charger.config.profile_kind == "relative":
            return 1
        own = charger.config.max_periods or charger.max_periods or ASSUMED_MAX_PERIODS
        return min(own, self.session_max_periods) if self.session_max_periods else own

    @property
    def has_one_period(self) -> bool:
        return self.max_periods == 1

    @property
    def schedule_profile(self) -> Profile:
        """The one of its two that carries the car's schedule."""
        uses_default = self.session_uses_default or self.config.profile_purpose == "default"
        return self.default if uses_default else self.transaction

    @property
    def confirmed(self) -> Schedule:
        return self.transaction.confirmed or self.default.confirmed or IDLE

    @property
    def is_unbounded(self) -> bool:
        """No profile can be relied on to hold it under its rating."""
        if self.setup.distrusted_since is not None or self.overdraw or self.is_blind:
            return True
        was_left_bare = self.setup.adopted and not self.charger.online and self.has_no_limit
        return not self.config.can_be_held or self.refuses_default or was_left_bare

    @property
    def takes_schedules(self) -> bool:
        """At once, or as soon as its new link has been set up."""
        return self.charger.online and not self.schedule_profile.is_given_up

    @property
    def is_steerable(self) -> bool:
        """A reduction can be expected to take effect within moments."""
        return self.charger.ready and not self.schedule_profile.is_given_up

    @property
    def follows_closely(self) -> bool:
        """Its schedule can be changed for another's sake, and be trusted to change at once."""
        is_prompt = self.charger.ready and not self.schedule_profile.failures
        return is_prompt and self.max_periods > 1 and not self.is_unbounded

    @property
    def is_up_to_date(self) -> bool:
        """No write is on its way, and none has failed."""
        return not (self.writing or self.schedule_profile.failures)

    @property
    def has_no_limit(self) -> bool:
        return self.default.confirmed is None and self.transaction.confirmed is None

    @property
    def takes_no_limit(self) -> bool:
        return not self.config.smart_charging or (self.refuses_default and self.has_no_limit)

    @property
    def is_stopping(self) -> bool:
        """Its transaction is to end, and it has not yet had to be told twice."""
        return self.stop_at is not None and self.stops_sent < 2

    @property
    def can_be_paused(self) -> bool:
        return self.config.can_pause and self.config.smart_charging and not self.refuses_default

    @property
    def floor(self) -> Schedule:
        """The least that it may be told to give."""
        return IDLE if self.config.can_pause else Schedule.constant(self.levels_a[0])

    @property
    def reserve(self) -> Schedule:
        """What is set aside for it, booked or not."""
        amps = self.config.max_current_a if self.is_unbounded else self.config.reserved_a
        return Schedule.constant(amps).upper(self.start_offer) if amps else self.start_offer

    @property
    def held(self) -> Schedule:
        """The most that our profiles may allow it."""
        return self.default.bound.upper(self.transaction.bound)

    @property
    def exposure(self) -> Schedule:
        """The most that it could draw."""
        if self.is_unbounded or (self.running and self.has_no_limit):
            return Schedule.constant(self.config.max_current_a)
        return self.held

    @property
    def phases_at_stake(self) -> Phases | None:
        """Its car's phases, if no other car can get more than the reserve from what it holds."""
        phases = self.running.seen_phases if self.running else None
        if phases is None:
            return None
        leaves_one_unused = len(phases) < self.config.phases and max(phases) < self.config.phases
        ends_with_the_car = self.schedule_profile is self.transaction and not self.is_unbounded
        if not (leaves_one_unused and ends_with_the_car and self.default.confirmed is not None):
            return None
        return phases if self.default.bound.peak(0) <= self.config.reserved_a else None

    @property
    def is_written(self) -> bool:
        return not (
            self.writing or self.default.must_be_written or self.transaction.must_be_written
        )

    @property
    def refuses_schedule(self) -> bool:
        return self.transaction.failures >= 2 and self.transaction.state is ProfileState.REFUSED

    def is_at_rest(self, now: Instant) -> bool:
        """It holds nothing for its car any more, or cannot be made to give that up."""
        return self.held.peak(now) <= self.resting_a or self.schedule_profile.failures > 0

    def kw(self, amps: float) -> float:
        """On the phases that its car uses."""
        return self.connector.kw(amps, self.running.seen_phases if self.running else None)

    def runnable(self, schedule: Schedule) -> Schedule:
        if not self.setup.whole_amps:
            return schedule
        return Schedule.of((at, self.level_within(amps)) for at, amps in schedule.steps)

    def level_within(self, amps: float) -> float:
        """The highest of its currents up to that, or 0."""
        fitting = bisect_right(self.levels_a, amps)
        return self.levels_a[fitting - 1] if fitting else 0.0

    def as_run(self, schedule: Schedule, now: Instant) -> Schedule:
        return as_run(schedule, self.max_periods, now)

    def claim_for(self, schedule: Schedule, now: Instant) -> Schedule:
        """What running a schedule may leave the charger with. A lone period has no end."""
        ahead = schedule.since(now)
        return ahead.never_falling() if self.max_periods == 1 else ahead

    def note_applied(self, now: Instant) -> None:
        limit = (
            Schedule.constant(self.config.max_current_a) if self.has_no_limit else self.confirmed
        )
        # With no session, a little of the past is kept for readings that trail the last one.
        past = self.applied if self.running else self.applied.since(now - _TRAILING_S)
        self.applied = past.then(now, limit)

    def note_allowed(self, now: Instant) -> None:
        bound = _ANYTHING if self.has_no_limit else self.held.since(now)
        if bound != self.allowed.since(now):
            self.allowed = self.allowed.then(now, bound)

    def begin(self, running: Transaction, now: Instant, *, is_adopted: bool) -> None:
        self.running = running
        if is_adopted and self.schedule_profile is self.transaction:
            # It may hold a profile of anyone's.
            self.transaction.may_hold = Schedule.constant(self.config.max_current_a)
            self.transaction.want()
            self.allowed = _ANYTHING
        self.applied = self.confirmed.since(now)
        self.note_applied(now)

    def resume(self, running: Transaction) -> None:
        """After a restart, with the profiles that were stored."""
        self.running = running

    def end(self, now: Instant) -> None:
        """A transaction's profile ends with it."""
        self.running = self.overdraw = self.stop_at = self.session_max_periods = None
        self.session_uses_default = self.has_overdrawn = self.is_blind = False
        self.transaction, self.in_doubt, self.audit = Profile(), (), Audit()
        self.stops_sent = 0
        self.note_applied(now)

    def follow_clock(self, seconds: float) -> None:
        if seconds:
            self.default.shift(seconds)
            self.transaction.shift(seconds)
            self.applied = self.applied.shifted(seconds)
        self.allowed, self.start_offer = _ANYTHING, IDLE
        self.setup.needs_clock, self.in_doubt = True, ()
        self.held_offline = self.stop_at = self.held_back_since = None

    def record(self, schedule: Schedule, now: Instant) -> LimiterRecord:
        """With all that its car's schedule can lead to, so that no write need wait for the disk."""

        def bound(profile: Profile) -> Schedule:
            ahead = self.claim_for(schedule, now) if profile is self.schedule_profile else IDLE
            offer = self.start_offer if profile is self.default else IDLE
            return profile.bound.upper(ahead).upper(offer).since(now)

        return LimiterRecord(
            default_bound=bound(self.default),
            default_confirmed=self.default.confirmed,
            transaction_bound=bound(self.transaction),
            transaction_confirmed=self.transaction.confirmed,
            applied=self.applied,
            allowed=self.allowed.lower(Schedule.constant(self.config.max_current_a)),
            refuses_default=self.refuses_default,
            overdrawing=self.overdraw is not None,
            session_max_periods=self.session_max_periods,
            session_uses_default=self.session_uses_default,
        )

    def restore(self, stored: LimiterRecord, now: Instant) -> None:
        self.default = Profile(stored.default_bound, stored.default_confirmed)
        self.transaction = Profile(stored.transaction_bound, stored.transaction_confirmed)
        self.applied, self.refuses_default = stored.applied, stored.refuses_default
        self.allowed = (
            _ANYTHING if self.has_no_limit else (stored.allowed or self.applied).upper(self.held)
        )
        self.overdraw = Overdraw(now) if stored.overdrawing else None
        self.audit = Audit(is_over=stored.overdrawing, over_at=now)
        self.session_max_periods = stored.session_max_periods
        self.session_uses_default = stored.session_uses_default

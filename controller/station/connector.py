"""What the station knows of a charger and of each of its connectors."""

import math
from dataclasses import dataclass, field

import numpy as np

from controller.config.charger import ChargerConfig
from controller.pricing.curve import Floats
from controller.slots import Instant
from controller.station.charger_clock import ChargerClock
from controller.station.constraints import Footprint, Phases
from controller.station.schedule import IDLE, Schedule
from controller.station.session import Request, Session
from ocpp_adapter.events import RateUnit, Reading, Status

# For a charger that does not say. A longer schedule than it takes might be cut short in silence.
ASSUMED_MAX_PERIODS = 10
FAILURES_TO_GIVE_UP = 3
_TRAILING_S = 600


@dataclass(eq=False)
class Profile:
    """One of a connector's two profiles: its default, or its transaction's."""

    may_hold: Schedule = IDLE
    """An upper bound, with every write that may have been applied."""
    confirmed: Schedule | None = None
    """A lower bound, or None until a write is confirmed."""
    sent: Schedule | None = None
    stale: bool = False
    """To be written again even if unchanged."""
    failures: int = 0
    retry_at: Instant = 0

    @property
    def bound(self) -> Schedule:
        return self.may_hold.upper(self.sent or IDLE)

    def shift(self, seconds: float) -> None:
        self.may_hold = self.may_hold.shifted(seconds)
        self.confirmed = self.confirmed and self.confirmed.shifted(seconds)
        self.sent = self.sent and self.sent.shifted(seconds)


@dataclass(eq=False)
class Charger:
    config: ChargerConfig
    connectors: list["Connector"] = field(default_factory=list)
    unplaced: list[Session] = field(default_factory=list)
    """Transactions on no connector that we know."""
    clock: ChargerClock = field(default_factory=ChargerClock)

    online: bool = False
    ready: bool = False
    outage: tuple[Instant, Instant] = (0, math.inf)
    """When it last went offline, and came back."""
    rate_unit: RateUnit | None = None
    guessed_unit: RateUnit = "A"
    max_periods: int | None = None
    adopted: bool = False
    """Profiles left by others have been cleared, or it is too late for that."""
    metering_set_up: bool = False
    profiles_start: Instant = 0
    """The latest start that a profile of its has been given."""
    needs_clock: bool = False
    preparing: bool = False

    @property
    def known_unit(self) -> RateUnit | None:
        return self.config.rate_unit or self.rate_unit

    @property
    def sessions(self) -> list[Session]:
        placed = [connector.session for connector in self.connectors if connector.session]
        return [*placed, *self.unplaced]

    def note_link(self, online: bool, now: Instant) -> None:
        self.online, self.ready = online, False
        self.outage = (self.outage[0], now) if online else (now, math.inf)
        self.clock.reconnected()
        for connector in self.connectors:
            connector.last_register = connector.empty_since = None
            if not online:
                connector.held_offline = None if connector.has_no_limit else connector.exposure

    def connector(self, number: int | None) -> "Connector | None":
        known = number is not None and 1 <= number <= len(self.connectors)
        return self.connectors[number - 1] if number and known else None


@dataclass(frozen=True)
class Grant:
    """Leave for a tag that the site does not know, given with a remote start."""

    tag: str = field(repr=False)
    until: Instant
    owner: str | None = field(default=None, repr=False)

    def admits(self, tag: str, now: Instant) -> bool:
        return tag.upper() == self.tag.upper() and now <= self.until


@dataclass
class Overdraw:
    since: Instant
    readings: int = 1


@dataclass(eq=False)
class Connector:
    charger: Charger = field(repr=False)
    number: int
    voltage: float
    footprint: Footprint = field(repr=False)
    narrowed_to: Phases | None = None
    """The phases that its footprint covers, if not all."""

    status: Status = Status.UNKNOWN
    power_kw: float = 0.0
    power_at: Instant = 0
    reading: Reading | None = None
    """The one that gave the power."""
    session: Session | None = None
    next_request: tuple[Request, Instant] | None = None
    """A driver's request for a session that has not started, and when it lapses."""
    grant: Grant | None = None

    default: Profile = field(default_factory=Profile)
    transaction: Profile = field(default_factory=Profile)
    applied: Schedule = IDLE
    """The limit in force, as far as it is confirmed, with its past in this session."""
    in_doubt: tuple[Schedule, ...] = ()
    """Since a write went unanswered: each limit that may be the one in force, with its past."""
    held_offline: Schedule | None = None
    """Its exposure as its last outage began."""
    refuses_default: bool = False
    writing: bool = False
    clipped_since: Instant | None = None
    session_max_periods: int | None = None
    session_uses_default: bool = False

    overdraw: Overdraw | None = None
    has_overdrawn: bool = False
    last_register: tuple[Instant, float] | None = None
    stop_at: Instant | None = None
    empty_since: Instant | None = None
    due_at: Instant = math.inf

    @property
    def config(self) -> ChargerConfig:
        return self.charger.config

    @property
    def watts_per_a(self) -> float:
        return self.voltage * self.config.phases

    @property
    def rating_kw(self) -> float:
        return self.config.max_current_a * self.watts_per_a / 1000

    @property
    def max_periods(self) -> int:
        # One period needs no clock, and no agreement on where a relative schedule starts.
        if self.charger.clock.is_wrong or self.config.profile_kind == "relative":
            return 1
        own = self.config.max_periods or self.charger.max_periods or ASSUMED_MAX_PERIODS
        return min(own, self.session_max_periods or own)

    @property
    def carrier(self) -> Profile:
        """The profile that carries the schedule."""
        uses_default = self.session_uses_default or self.config.profile_purpose == "default"
        return self.default if uses_default else self.transaction

    @property
    def confirmed(self) -> Schedule:
        return self.transaction.confirmed or self.default.confirmed or IDLE

    @property
    def is_unbounded(self) -> bool:
        """No profile can be relied on to hold it under its rating."""
        return not self.config.can_be_held or self.refuses_default or self.overdraw is not None

    @property
    def is_steerable(self) -> bool:
        """A reduction can be expected to take effect within moments."""
        return self.charger.online and self.carrier.failures < FAILURES_TO_GIVE_UP

    @property
    def follows_closely(self) -> bool:
        """Its schedule can be changed for another's sake, and be trusted to change at once."""
        is_prompt = self.charger.ready and not self.carrier.failures
        return is_prompt and self.max_periods > 1 and not self.is_unbounded

    @property
    def has_no_limit(self) -> bool:
        return self.default.confirmed is None and self.transaction.confirmed is None

    @property
    def floor(self) -> Schedule:
        """The least that it may be told to give."""
        return IDLE if self.config.can_pause else Schedule.constant(self.config.levels_a[0])

    @property
    def reserve(self) -> Schedule:
        """What is set aside for it, booked or not."""
        amps = self.config.max_current_a if self.is_unbounded else self.config.reserved_a
        return Schedule.constant(amps) if amps else IDLE

    @property
    def held(self) -> Schedule:
        """The most that our profiles may allow it."""
        return self.default.bound.upper(self.transaction.bound)

    @property
    def exposure(self) -> Schedule:
        """The most that it could draw."""
        if self.is_unbounded or (self.session and self.has_no_limit):
            return Schedule.constant(self.config.max_current_a)
        return self.held

    @property
    def can_be_paused(self) -> bool:
        return self.config.can_pause and self.config.smart_charging and not self.refuses_default

    @property
    def phases_at_stake(self) -> Phases | None:
        """Its car's phases, if no other car can get more than the reserve from what it holds."""
        phases = self.session.car.seen_phases if self.session else None
        if phases is None or not max(phases) < self.config.phases > len(phases):
            return None
        is_bound = self.carrier is self.transaction and self.default.confirmed is not None
        is_bound = is_bound and self.default.bound.peak(0) <= self.config.reserved_a
        return phases if is_bound and not self.is_unbounded else None

    def kw(self, amps: float, session: Session | None = None) -> float:
        """On the phases that a session's car uses, by default the one that is here."""
        session = session or self.session
        seen = session.car.seen_phases if session else None
        return amps * self.voltage * (len(seen) if seen else self.config.phases) / 1000

    def lasting(self, room_a: Floats) -> Floats:
        """The room that it can use. With a lone period, it may keep for ever what it is told."""
        return np.minimum.accumulate(room_a[::-1])[::-1] if self.max_periods == 1 else room_a

    def claim_for(self, schedule: Schedule, now: Instant) -> Schedule:
        """What running a schedule may leave the charger with. A lone period has no end."""
        ahead = schedule.since(now)
        return ahead.never_falling() if self.max_periods == 1 else ahead

    def note_applied(self, now: Instant) -> None:
        limit = (
            Schedule.constant(self.config.max_current_a) if self.has_no_limit else self.confirmed
        )
        # With no session, a little of the past is kept for readings that trail the last one.
        past = self.applied if self.session else self.applied.since(now - _TRAILING_S)
        self.applied = past.then(now, limit)

    def forget_session(self, now: Instant) -> None:
        """A transaction's profile ends with it."""
        self.session = self.overdraw = self.last_register = self.stop_at = None
        self.empty_since = self.session_max_periods = None
        self.session_uses_default = self.has_overdrawn = False
        self.transaction, self.in_doubt = Profile(), ()
        self.power_kw = 0.0
        self.note_applied(now)

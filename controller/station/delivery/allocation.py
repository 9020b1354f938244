"""What a session is owed and is to get, and how far it has come by the meter."""

import math
from dataclasses import dataclass, field, replace
from enum import StrEnum, auto

from controller.slots import Instant
from controller.station.chargers import Connector
from controller.station.common import IDLE, Schedule, Site
from controller.station.control import Limiter
from controller.station.sessions import CarState, Session

TOP_UP_KWH = 0.02
NEARLY_OVER_S = 120
REPLAN_EVERY_S, REPLAN_NEAR_THE_END_S = 300, 60
_SPARE = 1.01


class Cause(StrEnum):
    """Why a promise falls short."""

    CAPACITY_LOST = auto()
    CHARGER_OFFLINE = auto()
    CHARGER_REFUSES_LIMITS = auto()
    CHARGER_FAULT = auto()
    CAR_NOT_DRAWING = auto()
    CAR_DRAWS_LESS = auto()
    LATE_START = auto()
    LEFT_EARLY = auto()
    STOPPED = auto()


@dataclass(frozen=True)
class Shortfall:
    energy_kwh: float
    cause: Cause


@dataclass(frozen=True)
class Promise:
    energy_kwh: float
    departure: Instant
    made_at: Instant


@dataclass(frozen=True)
class Loan:
    """The schedule runs on idle capacity for now, which anyone may still buy."""

    booked: Schedule
    """What the session has a right to, and goes back to if the loan is called in."""
    until: Instant


@dataclass(frozen=True)
class Wish:
    """What a car should get of idle capacity, at a site with standby."""

    up_to_kwh: float = 0.0
    """Standby, until the session has had this much in all."""
    hurries_up_to_per_kwh: float = -math.inf
    """While energy costs at most this, its promise does not wait for cheaper hours."""


@dataclass(eq=False)
class Allocation:
    site: Site = field(repr=False)
    session: Session
    schedule: Schedule = IDLE
    shortfall: Shortfall | None = None
    curtailed: bool = False
    """The site has lost capacity that this session had booked."""

    promise: Promise | None = None
    seniority: tuple[float, int] = (0, 0)
    """Of its promise. Lower is older."""
    hold: Schedule | None = None
    """What is kept free for a quote that is still open."""
    hold_yields: bool = False
    """That quote is for a request that nobody made, and gives way to one that somebody does."""
    wish: Wish = Wish()
    loan: Loan | None = None
    lent_until: Instant = -math.inf
    """Until when its charger may hold a share of idle capacity."""
    stored_schedule: Schedule = IDLE
    replanned_at: Instant = -math.inf
    offered_at: Instant = -math.inf
    """When a full car was last given the chance to draw again."""
    probed_at: Instant = -math.inf
    """When it was last given that chance in another car's place."""
    vain_probes: int = 0
    turn_began_at: Instant = -math.inf
    was_eligible: bool = False
    moved_others_at: Instant = -math.inf
    vain_moves: int = 0
    """How often in a row moving others has brought it nothing."""

    # Only a session that has been placed has these.
    limiter: Limiter = field(init=False, repr=False)
    connector: Connector = field(init=False, repr=False)

    @property
    def owed(self) -> Promise:
        assert self.promise is not None
        return self.promise

    @property
    def booked(self) -> Schedule:
        if self.loan:
            return self.loan.booked
        return IDLE if self.is_past_promise else self.schedule

    @property
    def is_past_promise(self) -> bool:
        """At a site with standby: it has none, or none that is still to be kept."""
        if self.site.config.standby is None:
            return False
        return self.promise is None or self.is_delivered or self.site.now >= self.promise.departure

    @property
    def borrows(self) -> bool:
        """A loan is not stored, but all that runs past a promise is one."""
        return bool(self.loan or (self.is_past_promise and self.schedule.peak(self.site.now)))

    @property
    def wanted_kwh(self) -> float:
        """What it would still take. A promise that is overdue goes on from idle capacity."""
        total_kwh = max(self.wish.up_to_kwh, self.promise.energy_kwh if self.promise else 0)
        return total_kwh - self.session.meter.delivered_kwh

    @property
    def under_promise(self) -> Schedule:
        """Its schedule without the turns that it had on standby before, which are no pauses."""
        if self.site.config.standby is None:
            return self.schedule
        return IDLE.then(self.promise.made_at, self.schedule) if self.promise else IDLE

    @property
    def kwh_per_amp_hour(self) -> float:
        return self.session.kwh_per_amp_hour(self.connector)

    @property
    def is_delivered(self) -> bool:
        return self.session.meter.delivered_kwh >= self.owed.energy_kwh

    @property
    def goes_on(self) -> bool:
        """Its promise has more than its last moments left to run."""
        running = self.booked if self.is_past_promise else self.schedule
        return running.peak(self.site.now + NEARLY_OVER_S) > 0

    @property
    def is_full(self) -> bool:
        return (
            self.session.car.state is CarState.FULL and not self.site.config.pricing.hold_schedules
        )

    @property
    def is_released(self) -> bool:
        """It is full, and needs no booking to keep a way back."""
        may_pause = self.limiter.can_be_paused and self.site.config.pricing.max_pauses > 0
        return self.is_full and may_pause and self.limiter.max_periods > 1

    @property
    def may_replan_again(self) -> bool:
        wait_s = REPLAN_EVERY_S if self.goes_on else REPLAN_NEAR_THE_END_S
        return self.site.now >= self.replanned_at + wait_s

    def put_on(self, limiter: Limiter) -> None:
        self.limiter, self.connector = limiter, limiter.connector

    def agree(self, promise: Promise | None, hold: Schedule | None, *, yields: bool) -> None:
        self.promise, self.hold, self.hold_yields = promise, hold, yields
        self.seniority = (promise.made_at, self.session.id) if promise else (0, 0)

    def delivered_by_now_kwh(self) -> float:
        """The last reading, and what the confirmed limit has let through since."""
        meter, car, now = self.session.meter, self.session.car, self.site.now
        if meter.at >= now or self.promise is None or car.takes_nothing:
            return meter.delivered_kwh
        offered_ah = self.session.assumed_amp_hours(
            self.limiter.applied, now, self.promise.departure
        )
        return meter.delivered_kwh + offered_ah * self.kwh_per_amp_hour

    def scheduled_kwh(self, schedule: Schedule) -> float:
        if self.loan is None:  # A loan is renewed before its step down.
            schedule = self.limiter.as_run(schedule, self.site.now)
        ahead_ah = schedule.amp_hours(self.site.now, self.owed.departure, self.session.car.limit_a)
        return ahead_ah * self.kwh_per_amp_hour

    def lacking_kwh(self, schedule: Schedule) -> float:
        return self.owed.energy_kwh - self.delivered_by_now_kwh() - self.scheduled_kwh(schedule)

    def needed_kwh(self) -> float:
        """A little over, or each small difference from the plan would rewrite the profile."""
        return self.lacking_kwh(IDLE) * _SPARE + TOP_UP_KWH

    def is_short(self, schedule: Schedule | None = None) -> bool:
        return self.lacking_kwh(schedule or self.schedule) > TOP_UP_KWH

    def gains(self, schedule: Schedule, *, over: Schedule) -> bool:
        return self.scheduled_kwh(schedule) > self.scheduled_kwh(over) + TOP_UP_KWH / 2

    def without_loan(self) -> Schedule:
        """What it has booked, less what its loan has brought it already."""
        now, limit_a = self.site.now, self.session.car.limit_a
        if self.is_past_promise or self.promise is None:
            return IDLE
        if self.loan is None:
            return self.schedule
        if self.site.config.standby:
            # Its schedule may run on past the promised energy, and so is no measure of the rest.
            rest_kwh = self.lacking_kwh(IDLE) + TOP_UP_KWH
            return self.loan.booked.until_delivered(now, rest_kwh / self.kwh_per_amp_hour, limit_a)
        amp_hours = self.schedule.amp_hours(now, math.inf, limit_a)
        amp_hours += max(self.lacking_kwh(self.schedule), 0) / self.kwh_per_amp_hour
        return self.loan.booked.until_delivered(now, amp_hours, limit_a)

    def may_move_others_again(self) -> None:
        self.moved_others_at, self.vain_moves = -math.inf, 0

    def may_replan_at_once(self) -> None:
        self.replanned_at = -math.inf

    def mark_stored(self) -> None:
        self.stored_schedule = self.schedule

    def take_back_unstored(self) -> None:
        self.schedule, self.loan = self.stored_schedule, None

    def correct_shortfall(self, tolerance_kwh: float) -> None:
        """After a late reading of a session that has ended."""
        if self.shortfall and self.promise:
            missing_kwh = round(self.promise.energy_kwh - self.session.meter.delivered_kwh, 3)
            is_short = missing_kwh > tolerance_kwh
            self.shortfall = replace(self.shortfall, energy_kwh=missing_kwh) if is_short else None

    def shift(self, seconds: float) -> None:
        self.replanned_at += seconds
        self.moved_others_at += seconds
        self.offered_at += seconds
        self.probed_at += seconds
        self.turn_began_at += seconds
        self.lent_until += seconds
        self.schedule, self.loan = self.schedule.shifted(seconds), None
        self.stored_schedule = self.stored_schedule.shifted(seconds)

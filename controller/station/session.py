"""A car's stay at a connector, with its requests and quotes."""

import math
from dataclasses import dataclass, field, replace
from decimal import Decimal
from enum import StrEnum, auto

from controller.slots import Instant
from controller.station.meter import Meter
from controller.station.schedule import IDLE, Schedule


class Source(StrEnum):
    DRIVER = auto()
    CAR = auto()
    TAG = auto()
    DEFAULT = auto()


class QuoteState(StrEnum):
    QUOTED = auto()
    ACCEPTED = auto()
    DECLINED = auto()
    EXPIRED = auto()
    WITHDRAWN = auto()
    REPLACED = auto()


class Reason(StrEnum):
    """Why a request gets no quote."""

    TOO_FAST = auto()
    SITE_FULL = auto()
    ALREADY_DELIVERED = auto()
    STORAGE_FAILED = auto()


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


class Flag(StrEnum):
    """What an operator should know before trusting a session's figures."""

    ADOPTED = auto()
    START_MISSING = auto()
    STOP_MISSING = auto()
    FINAL_READING_MISSING = auto()
    UNAUTHORIZED = auto()
    UNQUOTED_ENERGY = auto()
    OVERDRAW = auto()


@dataclass(frozen=True, kw_only=True)
class Request:
    energy_kwh: float
    """For the whole session, with what it has had already."""
    departure: Instant
    max_price_per_kwh: float | None = None
    source: Source = Source.DRIVER


@dataclass(kw_only=True, eq=False)
class Quote:
    id: str
    request: Request
    price: Decimal
    schedule: Schedule
    """Delivers the energy even if it is accepted at the last moment."""
    made_at: Instant
    expires_at: Instant
    state: QuoteState = QuoteState.QUOTED


@dataclass(frozen=True, kw_only=True)
class Refusal:
    request: Request
    reason: Reason
    max_energy_kwh: float | None = None
    earliest_departure: Instant | None = None


@dataclass(frozen=True)
class Shortfall:
    energy_kwh: float
    cause: Cause


@dataclass(kw_only=True)
class Car:
    """What the car has said of itself, and what its meter has shown."""

    phases: int | None = None
    min_a: float | None = None
    max_a: float | None = None
    needs_kwh: float | None = None
    stated_kwh: float | None = None
    departure: Instant | None = None
    seen_max_a: float | None = None
    uptake: float = 1.0
    """The share of what it is offered, up to its own limit, that it takes."""
    idle: bool = False
    seen_phases: tuple[int, ...] | None = None
    """Which of the charger's phases it draws on, from 0."""

    @property
    def limit_a(self) -> float:
        return min(self.max_a or math.inf, self.seen_max_a or math.inf)


@dataclass(frozen=True)
class Loan:
    """The schedule runs on idle capacity for now, which anyone may still buy."""

    booked: Schedule
    """What the session has a right to, and goes back to if the loan is called in."""
    until: Instant


@dataclass(frozen=True)
class Terms:
    """What a session was promised when it was last stored."""

    promise: Quote | None = None
    schedule: Schedule = IDLE
    quote_count: int = 0
    owner: str | None = field(default=None, repr=False)


@dataclass(kw_only=True, eq=False)
class Session:
    id: int
    charger: str
    connector: int
    """0 until the charger says where the transaction runs."""
    transaction: str
    started_at: Instant
    ended_at: Instant | None = None
    tag: str | None = field(default=None, repr=False)
    authorized: bool = False
    start_key: str | None = field(default=None, repr=False)
    stop_key: str | None = None
    stop_reason: str | None = None
    sequence: int | None = None

    request: Request | None = None
    """The driver's own."""
    quotes: list[Quote] = field(default_factory=list)
    quote_count: int = 0
    refusal: Refusal | None = None
    schedule: Schedule = IDLE
    shortfall: Shortfall | None = None
    squeezed: bool = False
    """The site has lost capacity that this session had booked."""
    billed: Decimal | None = None
    energy_cost: float | None = 0.0
    """What its energy cost the site. None if it began under a release that did not count it."""
    owner: str | None = field(default=None, repr=False)
    """Stands for the browser that may see and change it."""

    meter: Meter
    car: Car = field(default_factory=Car)
    flags: set[Flag] = field(default_factory=set)
    signed_records: tuple[str, ...] = ()

    # Not stored.
    stored_terms: Terms = Terms()
    restored: bool = False
    ask_at: Instant | None = None
    replanned_at: Instant = -math.inf
    observed: tuple[Instant, float] | None = None
    low_readings: int = 0
    phases_once: tuple[int, ...] | None = None
    loan: Loan | None = None
    offered_at: Instant = -math.inf
    """When a full car was last given the chance to draw again."""
    moved_others_at: Instant = -math.inf
    vain_moves: int = 0
    """How often in a row moving others has brought it nothing."""

    @property
    def offer(self) -> Quote | None:
        is_open = self.quotes and self.quotes[-1].state is QuoteState.QUOTED
        return self.quotes[-1] if is_open else None

    @property
    def promise(self) -> Quote | None:
        for quote in self.quotes:
            if quote.state is QuoteState.ACCEPTED:
                return quote
        return None

    @property
    def booked(self) -> Schedule:
        return self.loan.booked if self.loan else self.schedule

    @property
    def state(self) -> str:
        if self.ended_at is not None:
            return "ended"
        if quote := self.offer or self.promise:
            return quote.state.value
        if self.refusal:
            return "refused"
        if self.quotes:
            return "declined" if self.quotes[-1].state is QuoteState.DECLINED else "expired"
        return "started"

    @property
    def waits_for_storage(self) -> bool:
        """It has no promise only because the disk failed."""
        refusal = None if self.promise else self.refusal
        return refusal is not None and refusal.reason is Reason.STORAGE_FAILED

    @property
    def all_flags(self) -> list[str]:
        return sorted(flag.value for flag in (*self.flags, *self.meter.doubts))

    def may_move_others_again(self) -> None:
        self.moved_others_at, self.vain_moves = -math.inf, 0

    def mark_stored(self) -> None:
        promise = self.promise
        self.quotes = [q for q in self.quotes if q is promise or q is self.quotes[-1]]
        self.stored_terms = Terms(promise, self.schedule, self.quote_count, self.owner)

    def keep_reductions(self) -> None:
        """A schedule that is only lower than the stored one need not be taken back."""
        self.stored_terms = replace(self.stored_terms, schedule=self.schedule)

    def shift(self, seconds: float) -> None:
        """Follow a jump of the clock, so that every duration stays as it was."""
        self.started_at += seconds
        self.replanned_at += seconds
        self.meter.at += seconds
        self.meter.received_at += seconds
        self.moved_others_at += seconds
        self.observed = self.loan = None
        self.schedule = self.schedule.shifted(seconds)
        stored = self.stored_terms
        self.stored_terms = replace(stored, schedule=stored.schedule.shifted(seconds))
        if self.ask_at is not None:
            self.ask_at += seconds
        for quote in self.quotes:
            quote.request = replace(quote.request, departure=quote.request.departure + seconds)
            quote.schedule = quote.schedule.shifted(seconds)
            quote.made_at += seconds
            quote.expires_at += seconds

"""Requests, quotes and refusals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from enum import StrEnum, auto

from controller.slots import Instant
from controller.station.common import Json, Schedule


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


_REASONS = {
    Reason.TOO_FAST: "the charger and car cannot move that much energy in the time",
    Reason.SITE_FULL: "the site has too little capacity left before that departure",
    Reason.ALREADY_DELIVERED: "the session has had that much energy already",
    Reason.STORAGE_FAILED: "the gateway cannot write to its disk, so it makes no new promise",
}


@dataclass(frozen=True, kw_only=True)
class Request:
    energy_kwh: float
    """For the whole session, with what it has had already."""
    departure: Instant
    max_price_per_kwh: float | None = None
    source: Source = Source.DRIVER
    then_standby: bool = False
    """Go on past that energy."""

    @property
    def is_standing(self) -> bool:
        """It comes from the configuration, and not from anyone who is there."""
        return self.source in (Source.TAG, Source.DEFAULT)


@dataclass(frozen=True, kw_only=True, eq=False)
class Quote:
    id: str
    request: Request
    price: Decimal
    schedule: Schedule
    """Delivers the energy even if it is accepted at the last moment."""
    made_at: Instant
    expires_at: Instant
    state: QuoteState = QuoteState.QUOTED
    standby_kwh: float = 0.0
    """What the car had on standby before. The price includes it, at the standby price."""

    @property
    def price_per_kwh(self) -> float:
        return round(float(self.price) / self.request.energy_kwh, 6)

    def shifted(self, seconds: float) -> "Quote":
        return replace(
            self,
            request=replace(self.request, departure=self.request.departure + seconds),
            schedule=self.schedule.shifted(seconds),
            made_at=self.made_at + seconds,
            expires_at=self.expires_at + seconds,
        )


@dataclass(frozen=True, kw_only=True)
class Refusal:
    request: Request
    reason: Reason
    max_energy_kwh: float | None = None
    earliest_departure: Instant | None = None

    def as_json(self, iso: Callable[[Instant], str]) -> Json:
        earliest, message = self.earliest_departure, _REASONS[self.reason]
        if self.max_energy_kwh is not None:
            message += f": at most {self.max_energy_kwh:g} kWh fit"
            if earliest:
                message += f", or all of it by {iso(earliest)}"
        return {
            "reason": self.reason.value,
            "message": message,
            "max_energy_kwh": self.max_energy_kwh,
            "earliest_departure": earliest and iso(earliest),
        }


class Quoted:
    """What follows from a session's quotes, whether it is live or stored."""

    quotes: Sequence[Quote]
    refusal: Refusal | None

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
    def standing(self) -> str:
        """The state of a session that has not ended."""
        if quote := self.offer or self.promise:
            return quote.state.value
        if self.refusal:
            return "refused"
        if self.quotes:
            return "declined" if self.quotes[-1].state is QuoteState.DECLINED else "expired"
        return "started"

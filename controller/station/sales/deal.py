"""What a session has asked for, been offered, and owes."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal

from controller.slots import Instant
from controller.station.delivery import Allocation, Promise
from controller.station.sales.standby import StandbyAccount
from controller.station.sales.terms import Quote, Quoted, QuoteState, Reason, Refusal, Request


@dataclass(frozen=True)
class _Stored:
    promise_id: str | None = None
    quote_count: int = 0
    owner: str | None = field(default=None, repr=False)
    standby: StandbyAccount | None = None


@dataclass(eq=False)
class Deal(Quoted):
    allocation: Allocation
    request: Request | None = None
    """The driver's own."""
    quotes: Sequence[Quote] = ()
    quote_count: int = 0
    refusal: Refusal | None = None
    owner: str | None = field(default=None, repr=False)
    """Stands for the browser that may see and change it."""
    billed: Decimal | None = None
    energy_cost: float | None = 0.0
    """What its energy cost the site. None if it began under a release that did not count it."""
    standby: StandbyAccount | None = None
    standby_choice: bool | None = None
    """Its driver's own word. With none, the site's setting holds."""

    ask_at: Instant | None = None
    """When it is to be quoted."""
    whole_kwh: float | None = None
    """What it last asked for, before that was trimmed to what fits. It is not stored."""
    _stored: _Stored = field(default_factory=_Stored)

    def __post_init__(self) -> None:
        self.session = self.allocation.session
        self._set_quotes(self.quotes)

    @property
    def is_undecided(self) -> bool:
        return self.offer is not None or self.ask_at is not None

    @property
    def waits_for_storage(self) -> bool:
        """It has no promise only because the disk failed."""
        refusal = None if self.promise else self.refusal
        return refusal is not None and refusal.reason is Reason.STORAGE_FAILED

    @property
    def last_request(self) -> Request | None:
        """The one that was last quoted or refused."""
        asked = self.refusal or (self.quotes[-1] if self.quotes else None)
        return asked.request if asked else None

    @property
    def standby_kwh(self) -> float:
        return self.standby.kwh(self.session.meter.delivered_kwh) if self.standby else 0.0

    def add(self, quote: Quote) -> None:
        self.quote_count += 1
        self._set_quotes([*self.quotes, quote])

    def settle(self, quote_id: str, state: QuoteState) -> None:
        self._set_quotes([replace(q, state=state) if q.id == quote_id else q for q in self.quotes])

    def postpone(self, until: Instant) -> None:
        if self.ask_at is not None:
            self.ask_at = until

    def mark_stored(self) -> None:
        promise = self.promise
        self.quotes = [q for q in self.quotes if q is promise or q is self.quotes[-1]]
        self._stored = _Stored(
            promise.id if promise else None, self.quote_count, self.owner, self.standby
        )
        self.allocation.mark_stored()

    def take_back_unstored(self) -> bool:
        """Undo what could not be stored, before anyone has heard of it. True if it was a quote."""
        stored, promise = self._stored, self.promise
        accepted = promise if promise and promise.id != stored.promise_id else None
        offered = self.offer if self.quote_count > stored.quote_count else None
        self.allocation.take_back_unstored()
        if accepted or (stored.promise_id and not promise):
            self.owner, self.standby = stored.owner, stored.standby
            if stored.promise_id:
                self.settle(stored.promise_id, QuoteState.ACCEPTED)
        for quote in filter(None, (accepted, offered)):
            self.settle(quote.id, QuoteState.WITHDRAWN)
            self.refusal = Refusal(request=quote.request, reason=Reason.STORAGE_FAILED)
        return bool(accepted or offered)

    def shift(self, seconds: float) -> None:
        if self.ask_at is not None:
            self.ask_at += seconds
        self._set_quotes([quote.shifted(seconds) for quote in self.quotes])

    def _set_quotes(self, quotes: Sequence[Quote]) -> None:
        self.quotes = quotes
        offer, promise = self.offer, None
        if sold := self.promise:
            promise = Promise(sold.request.energy_kwh, sold.request.departure, sold.made_at)
        has_standby = self.allocation.site.config.standby is not None
        yields = bool(offer and offer.request.is_standing and has_standby)
        self.allocation.agree(promise, offer.schedule if offer else None, yields=yields)

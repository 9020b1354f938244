"""What drivers, cars and the other rooms may ask of this one."""

from dataclasses import dataclass, field, replace
from decimal import Decimal

from controller.config.sales_tariff import fixed_standby_price
from controller.errors import CommandError
from controller.station.chargers import Connector
from controller.station.common import IDLE, Agenda, Site
from controller.station.control import Limiter
from controller.station.delivery import Allocation, Delivery, Wait, Wish
from controller.station.journal import Journal
from controller.station.sales import wishes
from controller.station.sales.billing import Billing
from controller.station.sales.deal import Deal
from controller.station.sales.offers import Offer, Offers
from controller.station.sales.preview import Preview, preview
from controller.station.sales.quotes import Quoting
from controller.station.sales.requests import Requests
from controller.station.sales.retries import Retries
from controller.station.sales.standby import StandbyAccount
from controller.station.sales.terms import QuoteState, Refusal, Request
from controller.station.sessions import Meter, Session
from ocpp_adapter.events import CarNeeds


@dataclass
class Sales:
    site: Site
    agenda: Agenda
    journal: Journal
    delivery: Delivery
    deals: dict[int, Deal] = field(default_factory=dict)
    """By the ids of their sessions."""

    def __post_init__(self) -> None:
        self.billing, self.requests = Billing(self.site, self.delivery), Requests(self.site)
        self._offers = Offers(self.site, self.journal, self.delivery)
        self._quoting = Quoting(self.site, self.journal, self.delivery, self._offers)
        self.retries = Retries(
            self.site, self.agenda, self.delivery, self._quoting, self.requests, self.deals
        )

    def at(self, connector: Connector) -> Deal | None:
        allocation = self.delivery.at(connector)
        return self.deals[allocation.session.id] if allocation else None

    def open(self, session: Session) -> None:
        self.deals[session.id] = Deal(Allocation(self.site, session), ask_at=self.site.now)

    def restore(self, deal: Deal) -> None:
        self.deals[deal.session.id] = deal
        deal.mark_stored()
        if deal.standing == "started" or deal.waits_for_storage:
            deal.ask_at = self.site.now

    def forget(self, session: Session) -> None:
        del self.deals[session.id]

    def estimate(self, limiter: Limiter, request: Request) -> Offer | Refusal:
        """For the connector's session, or for a car that would plug in now."""
        deal = self.at(limiter.connector) or self._newcomer(limiter)
        return self._offers.make(deal, request, ttl_s=0)

    def preview(self, request: Request, max_rate_kw: float | None) -> Preview | Refusal:
        return preview(self.site, self.delivery, request, max_rate_kw)

    def request(self, connector: Connector, request: Request) -> None:
        deal = self.at(connector)
        if deal is None:
            self.requests.keep(connector, request)
            self.journal.save_charger(connector.charger)
            return
        _require_reachable(connector)
        _require_known_tag(deal)
        _note_request(deal, request)
        self.journal.save_session(deal.session)
        if deal.session.authorized:
            self._ask(deal)

    def accept_at(
        self, connector: Connector, request: Request, highest: Decimal, *, is_held: bool = False
    ) -> bool:
        """Quote and accept in one, if the price is at most this. Otherwise nothing changes.

        A price that `is_held` was offered a moment ago, and stands even if today's is higher.
        """
        deal = self._authorized(connector)
        offer = self._offers.make(deal, request, ttl_s=0)
        if isinstance(offer, Refusal) or (offer.price > highest and not is_held):
            return False
        offer = replace(offer, price=min(offer.price, highest))
        _note_request(deal, request)
        deal.ask_at = deal.refusal = None
        self.requests.waiting.pop(connector, None)
        self.withdraw(deal)
        self.delivery.carry_out(offer.moved)
        self._quoting.accept(deal, self._quoting.quote(deal, offer))
        return True

    def accept_standby(self, connector: Connector, highest_per_kwh: float) -> None:
        """Standby alone, until full. A promise that nobody asked for is given up, and what the
        car has had under it counts as standby energy."""
        deal = self._authorized(connector)
        if (promise := deal.promise) and not promise.request.is_standing:
            raise CommandError("a guarantee is booked already")
        self.set_standby(connector, True)
        assert deal.standby is not None
        deal.request = deal.ask_at = deal.refusal = None
        self.requests.waiting.pop(connector, None)
        self.withdraw(deal)
        price_per_kwh = min(deal.standby.price_per_kwh, highest_per_kwh)
        deal.standby = replace(deal.standby, price_per_kwh=price_per_kwh)
        if promise:
            deal.settle(promise.id, QuoteState.WITHDRAWN)
            deal.standby = StandbyAccount(price_per_kwh, from_kwh=0.0)
            self.delivery.begin(deal.allocation, IDLE)
            self.journal.announce_session("withdrawn", deal.session, quote_id=promise.id)
        elif deal.quotes:
            # Or one that was too dear would be tried again.
            deal.settle(deal.quotes[-1].id, QuoteState.WITHDRAWN)
        self._follow_wish(deal)

    def answer(self, connector: Connector, quote_id: str, accept: bool) -> None:
        deal = self.at(connector)
        quote = next((q for q in deal.quotes if q.id == quote_id), None) if deal else None
        if deal is None or quote is None:
            raise CommandError("no such quote is open at this connector")
        if quote.state is (QuoteState.ACCEPTED if accept else QuoteState.DECLINED):
            return  # MQTT may deliver a command twice.
        if quote.state is not QuoteState.QUOTED:
            raise CommandError(f"this quote is {quote.state.value}; send a new request")
        if accept:
            _require_reachable(connector)
            self._quoting.accept(deal, quote)
        else:
            self._quoting.close(deal, QuoteState.DECLINED)

    def standby_price(self, deal: Deal | None) -> float | None:
        """A session keeps the one at which it began."""
        if deal and deal.standby:
            return deal.standby.price_per_kwh
        if (standby := self.site.config.standby) is None:
            return None
        fixed = fixed_standby_price(self.site.config.pricing, standby)
        return self.delivery.prices.lowest_per_kwh(self.site) if fixed is None else fixed

    def set_standby(self, connector: Connector, on: bool) -> None:
        if self.site.config.standby is None:
            raise CommandError("this site has no standby; its configuration needs [standby]")
        deal = self.at(connector)
        if deal is None:
            self.requests.keep_choice(connector, on)
            self.journal.save_charger(connector.charger)
            return
        _require_known_tag(deal)
        deal.standby_choice = on
        self.requests.take_choice(connector)
        # With the named amount promised or in, there is nothing else that "on" could mean.
        if on and deal.request and (deal.promise or wishes.has_had_enough(deal, deal.request)):
            deal.request = replace(deal.request, then_standby=True)
        self.journal.save_session(deal.session)
        self._follow_wish(deal)

    def why_waiting(self, deal: Deal) -> Wait:
        """For a car that has no current coming."""
        allocation, price_per_kwh = deal.allocation, self.standby_price(deal)
        if not deal.session.authorized:
            return Wait.NOT_AUTHORIZED
        if allocation.wanted_kwh > 0 and (allocation.promise or allocation.wish.up_to_kwh):
            return self.delivery.why_waiting(allocation)
        if deal.is_undecided:
            return Wait.NEEDS_ANSWER
        if allocation.promise or allocation.wish.up_to_kwh:
            return Wait.DELIVERED
        if price_per_kwh is None or self.site.config.standby is None:
            return Wait.NO_PROMISE
        return wishes.obstacle(self.site, deal, price_per_kwh) or Wait.NO_PROMISE

    def claim(self, deal: Deal, owner: str) -> None:
        deal.owner = owner
        self.journal.save_session(deal.session)

    def note_car_needs(self, deal: Deal, needs: CarNeeds) -> None:
        car = deal.session.car
        has_new_wish = car.note_wish(needs, deal.allocation.delivered_by_now_kwh())
        has_new_limits = car.note_limits(needs)
        if (has_new_wish and deal.request is None) or (has_new_limits and deal.offer):
            deal.ask_at = self.site.now
        self.journal.save_session(deal.session)
        if has_new_limits and deal.promise and deal.ask_at is None:
            self.delivery.replan(deal.allocation)

    def review(self, deal: Deal) -> None:
        """Do what has come due: a first quote, or an expiry."""
        now, session, connector = self.site.now, deal.session, deal.allocation.connector
        if deal.offer and deal.offer.expires_at <= now:
            self._quoting.close(deal, QuoteState.EXPIRED)
        if deal.ask_at is not None and session.authorized and connector.charger.online:
            if deal.owner and not (deal.request or connector in self.requests.waiting):
                # Its driver is at the page, and must not be bound by a standing answer.
                waits_until = session.started_at + self.site.config.pricing.quote_ttl_s
                deal.ask_at = waits_until if now < waits_until else None
                self.agenda.wake(connector, waits_until)
            elif deal.ask_at <= now:
                self._ask(deal)
            else:
                self.agenda.wake(connector, deal.ask_at)
        if deal.offer:
            self.agenda.wake(connector, deal.offer.expires_at)
        self._follow_wish(deal)

    def withdraw(self, deal: Deal) -> None:
        self._quoting.close(deal, QuoteState.WITHDRAWN)

    def quote_again(self, connector: Connector) -> None:
        """Its open quote is withdrawn, and a new one follows."""
        if deal := self.at(connector):
            self.withdraw(deal)
            deal.ask_at = self.site.now
            self.agenda.touch(connector)

    def take_back_unstored(self, deal: Deal) -> None:
        was_quoted = deal.take_back_unstored()
        self.delivery.rebook(deal.allocation.connector)
        if was_quoted:
            self._quoting.announce_refusal(deal)
        self.agenda.touch(deal.allocation.connector)

    def note_storage_works(self) -> None:
        for connector in self.site.connectors:
            if (deal := self.at(connector)) and deal.waits_for_storage:
                deal.ask_at = self.site.now
                self.agenda.touch(connector)

    def _authorized(self, connector: Connector) -> Deal:
        deal = self.at(connector)
        if deal is None or not deal.session.authorized:
            raise CommandError("no session has been authorized at this connector")
        _require_reachable(connector)
        return deal

    def _ask(self, deal: Deal) -> None:
        deal.ask_at = deal.refusal = None
        self.withdraw(deal)
        standby_per_kwh = self.standby_price(deal) if self.site.config.standby else None
        if request := self.requests.take(deal, standby_per_kwh):
            self._quoting.ask(deal, request)

    def _follow_wish(self, deal: Deal) -> None:
        price_per_kwh = self.standby_price(deal) if self.site.config.standby else None
        if price_per_kwh is None:
            self.delivery.note_wish(deal.allocation, Wish())
            return
        before = (deal.standby, deal.standby_choice)
        if (early := self.requests.take_choice(deal.allocation.connector)) is not None:
            deal.standby_choice = early
        wish = wishes.wish_of(self.site, deal, price_per_kwh)
        deal.standby = wishes.account_for(deal, wish, price_per_kwh)
        self.delivery.note_wish(deal.allocation, wish)
        if before != (deal.standby, deal.standby_choice):
            self.journal.save_session(deal.session)

    def _newcomer(self, limiter: Limiter) -> Deal:
        now = self.site.now
        session = Session(
            id=0,
            charger=limiter.charger,
            number=limiter.connector.number,
            transaction="",
            started_at=now,
            meter=Meter(at=now, received_at=now),
        )
        allocation = Allocation(self.site, session)
        allocation.put_on(limiter)
        return Deal(allocation)


def _note_request(deal: Deal, request: Request) -> None:
    deal.request = request
    if request.then_standby or (deal.standby_choice and request.max_price_per_kwh is not None):
        deal.standby_choice = None  # The newer word holds.


def _require_known_tag(deal: Deal) -> None:
    if deal.session.tag is not None and not deal.session.authorized:
        raise CommandError("the tag that started this session is not known at this site")


def _require_reachable(connector: Connector) -> None:
    if not connector.charger.online:
        raise CommandError("the charger is offline, so a new schedule could not reach it")

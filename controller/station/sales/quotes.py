"""From a request to a binding quote, and from its answer to a promise."""

import math
from dataclasses import dataclass

from controller.station.common import IDLE, Schedule, Site
from controller.station.delivery import Delivery
from controller.station.journal import Journal
from controller.station.sales.deal import Deal
from controller.station.sales.offers import START_LAG_S, Offer, Offers
from controller.station.sales.terms import Quote, QuoteState, Refusal, Request


@dataclass
class Quoting:
    site: Site
    journal: Journal
    delivery: Delivery
    offers: Offers

    def ask(self, deal: Deal, request: Request) -> None:
        """A request with a highest price is answered at once."""
        config, highest = self.site.config, request.max_price_per_kwh
        ttl_s = config.pricing.quote_ttl_s if highest is None else 0
        deal.whole_kwh = request.energy_kwh
        offer = self.offers.make_or_trim(deal, request, ttl_s)
        if isinstance(offer, Refusal):
            deal.refusal = offer
            self.announce_refusal(deal)
            return
        quote = self.quote(deal, offer)
        if highest is None:
            self.delivery.carry_out(offer.moved)
            self.delivery.rebook(deal.allocation.connector)
        elif not self.offers.is_within_limit(deal, offer):
            self.close(deal, QuoteState.DECLINED)
        else:
            self.delivery.carry_out(offer.moved)
            self.accept(deal, quote)

    def quote(self, deal: Deal, offer: Offer) -> Quote:
        quote = Quote(
            id=f"{deal.session.id}-{deal.quote_count + 1}",
            request=offer.request,
            price=offer.price,
            schedule=offer.schedule,
            made_at=self.site.now,
            expires_at=self.site.now + offer.ttl_s,
            standby_kwh=deal.standby_kwh,
        )
        deal.add(quote)
        self.journal.announce_session("quoted", deal.session, quote_id=quote.id)
        return quote

    def accept(self, deal: Deal, quote: Quote) -> None:
        allocation = deal.allocation
        needed_kwh = quote.request.energy_kwh - allocation.delivered_by_now_kwh()
        schedule = self.delivery.planner(allocation).trim(
            self._started_early(deal, quote), self.site.now + START_LAG_S, needed_kwh
        )
        if deal.standby:
            deal.standby = deal.standby.closed_at(deal.session.meter.delivered_kwh)
        if deal.promise:
            deal.settle(deal.promise.id, QuoteState.REPLACED)
        deal.settle(quote.id, QuoteState.ACCEPTED)
        self.delivery.begin(allocation, schedule)
        self.journal.announce_session("accepted", deal.session, quote_id=quote.id)

    def close(self, deal: Deal, state: QuoteState) -> None:
        """Its open quote, if it has one."""
        if offer := deal.offer:
            deal.settle(offer.id, state)
            self.delivery.rebook(deal.allocation.connector)
            self.journal.announce_session(state.value, deal.session, quote_id=offer.id)

    def announce_refusal(self, deal: Deal) -> None:
        assert deal.refusal is not None
        self.journal.announce_session(
            "refused", deal.session, **deal.refusal.as_json(self.site.iso)
        )

    def _started_early(self, deal: Deal, quote: Quote) -> Schedule:
        """Where there is room, a schedule that only waited for the answer starts now, and one that
        waits longer opens with the site's short charge."""
        now, pricing, limiter = self.site.now, self.site.config.pricing, deal.allocation.limiter
        until, _, amps = next(quote.schedule.blocks(), (0.0, 0.0, 0.0))
        if until != quote.expires_at + START_LAG_S:
            has_a_pause_left = quote.schedule.runs(math.inf) <= pricing.max_pauses
            if not pricing.opening_charge_s or deal.promise or not has_a_pause_left:
                return quote.schedule
            until, amps = min(until, now + pricing.opening_charge_s), limiter.levels_a[-1]
        room = self.delivery.room_for(is_asked_for=not quote.request.is_standing)
        ceiling = room.ceiling(limiter).since(now)
        lasts_until = math.inf if limiter.has_one_period else until
        lead_a = min([amps, *(level for at, level in ceiling.steps if at < lasts_until)])
        if lead_a < (deal.session.car.min_a or 0):
            return quote.schedule
        return IDLE.then(now, Schedule.constant(lead_a)).then(until, quote.schedule)

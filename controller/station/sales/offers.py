"""What a request would get now. Nothing here changes the site."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Decimal

from controller import money
from controller.pricing.opa import ENERGY_TOLERANCE_KWH
from controller.slots import Instant
from controller.station.common import Schedule, Site
from controller.station.delivery import Delivery, Moves, Plan, Planner
from controller.station.journal import Journal
from controller.station.sales.deal import Deal
from controller.station.sales.standby import promised_rate
from controller.station.sales.terms import Reason, Refusal, Request

# A profile takes a moment to arrive, and a car to ramp up. Energy is counted from after that.
START_LAG_S = 10
# A request too tight to wait out a full quote still gets this long to be answered.
SHORT_TTL_S = 60
# What a refusal suggests should still fit when the driver gets round to asking for it.
SUGGESTION_MARGIN_S = 120
# Less than this is not worth a promise that nobody has asked for.
LEAST_PART_KWH = 0.5


@dataclass(frozen=True)
class Offer:
    request: Request
    price: Decimal
    schedule: Schedule
    """It starts no sooner than the offer ends."""
    ttl_s: int
    moved: Moves
    """The schedules of others that make way for it."""


@dataclass
class Offers:
    site: Site
    journal: Journal
    delivery: Delivery

    def make(self, deal: Deal, request: Request, ttl_s: int) -> Offer | Refusal:
        site, allocation, departure = self.site, deal.allocation, request.departure
        had_kwh = allocation.delivered_by_now_kwh()
        needed_kwh = request.energy_kwh - had_kwh
        if needed_kwh < 0.0005:
            return Refusal(request=request, reason=Reason.ALREADY_DELIVERED)
        is_asked_for = not request.is_standing
        planner = self.delivery.planner(allocation, is_asked_for=is_asked_for)
        for wait_s in sorted({ttl_s, min(ttl_s, SHORT_TTL_S)}, reverse=True):
            start = site.now + wait_s + START_LAG_S
            if plan := planner.plan(needed_kwh, start, departure):
                return Offer(request, self._price(deal, had_kwh, plan), plan.schedule, wait_s, {})
        alone_kwh = planner.most_kwh(start, departure, alone=True)
        may_move_others = self.journal.storage_works and not site.config.pricing.hold_schedules
        could_fit = alone_kwh >= needed_kwh and may_move_others
        if could_fit and (
            way := self.delivery.make_way(
                allocation, needed_kwh, start, departure, is_asked_for=is_asked_for
            )
        ):
            after, moved = way
            if plan := after.plan(needed_kwh, start, departure):
                price = self._price(deal, had_kwh, plan)
                return Offer(request, price, plan.schedule, wait_s, moved)
        return refusal_for(site, request, planner.most_kwh, alone_kwh, had_kwh)

    def make_or_trim(self, deal: Deal, request: Request, ttl_s: int) -> Offer | Refusal:
        """For all of it, or failing that for the part that fits."""
        offer = self.make(deal, request, ttl_s)
        if isinstance(offer, Offer) or not self._may_trim(request):
            return offer
        part = self._trimmed(
            deal, request, self.delivery.planner(deal.allocation, is_asked_for=False)
        )
        is_worth_it = part != request and _is_worth_a_promise(deal, part)
        return self.make(deal, part, ttl_s) if is_worth_it else offer

    def in_free_room(self, deal: Deal, request: Request) -> Offer | None:
        """A quick look, which moves nobody and explains no refusal."""
        had_kwh, start = deal.allocation.delivered_by_now_kwh(), self.site.now + START_LAG_S
        planner = self.delivery.planner(deal.allocation, is_asked_for=not request.is_standing)
        part = self._trimmed(deal, request, planner) if self._may_trim(request) else request
        if not _is_worth_a_promise(deal, part):
            return None
        plan = planner.plan(part.energy_kwh - had_kwh, start, part.departure)
        return Offer(part, self._price(deal, had_kwh, plan), plan.schedule, 0, {}) if plan else None

    def is_within_limit(self, deal: Deal, offer: Offer) -> bool:
        """Energy that it has had on standby is sold already, and hides no dearer rest."""
        request, had_kwh = offer.request, deal.standby_kwh
        assert request.max_price_per_kwh is not None
        most = request.max_price_per_kwh * (request.energy_kwh - had_kwh)
        most += deal.standby.price_per_kwh * had_kwh if deal.standby else 0
        return offer.price <= money.round_up(most, self.site.config.site.currency)

    def _may_trim(self, request: Request) -> bool:
        return request.is_standing and self.site.config.standby is not None

    def _trimmed(self, deal: Deal, request: Request, planner: Planner) -> Request:
        had_kwh = deal.allocation.delivered_by_now_kwh()
        most_kwh = _most_in_all_kwh(self.site, request, planner.most_kwh, had_kwh)
        return replace(request, energy_kwh=min(request.energy_kwh, most_kwh))

    def _price(self, deal: Deal, had_kwh: float, plan: Plan) -> Decimal:
        # What the car has had keeps the rate at which it was sold.
        currency, promise, standby_kwh = (
            self.site.config.site.currency,
            deal.promise,
            deal.standby_kwh,
        )
        rate = promised_rate(promise, deal.standby) if promise else 0.0
        if promise is None or self.delivery.prices.policy.sales_tariff is None:
            rate = max(rate, self.delivery.prices.lowest_per_kwh(self.site))
        carried = rate * (had_kwh - standby_kwh)
        carried += deal.standby.price_per_kwh * standby_kwh if deal.standby else 0
        return money.round_up(carried + plan.price, currency)


def refusal_for(
    site: Site,
    request: Request,
    most_kwh: Callable[[Instant, Instant], float],
    alone_kwh: float,
    delivered_kwh: float = 0.0,
) -> Refusal:
    """The reason, and the nearest requests that do fit."""
    needed_kwh = request.energy_kwh - delivered_kwh - ENERGY_TOLERANCE_KWH
    start = site.now + SUGGESTION_MARGIN_S
    minutes = range(math.ceil(start / 60) * 60, int(site.now) + site.max_stay_s + 1, 60)
    found = bisect_left(minutes, needed_kwh, key=lambda departure: most_kwh(start, departure))
    return Refusal(
        request=request,
        reason=Reason.TOO_FAST if alone_kwh < needed_kwh else Reason.SITE_FULL,
        max_energy_kwh=_most_in_all_kwh(site, request, most_kwh, delivered_kwh),
        earliest_departure=minutes[found] if found < len(minutes) else None,
    )


def _most_in_all_kwh(
    site: Site, request: Request, most_kwh: Callable[[Instant, Instant], float], had_kwh: float
) -> float:
    more_kwh = most_kwh(site.now + SUGGESTION_MARGIN_S, request.departure)
    return math.floor((had_kwh + more_kwh) * 100) / 100


def _is_worth_a_promise(deal: Deal, request: Request) -> bool:
    return request.energy_kwh - deal.allocation.delivered_by_now_kwh() >= LEAST_PART_KWH

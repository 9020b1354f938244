"""What a request would get now. Nothing here changes the site."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal

from controller import money
from controller.pricing.opa import ENERGY_TOLERANCE_KWH
from controller.slots import Instant
from controller.station.common import Schedule, Site
from controller.station.delivery import Delivery, Moves, Plan
from controller.station.journal import Journal
from controller.station.sales.deal import Deal
from controller.station.sales.terms import Reason, Refusal, Request

# A profile takes a moment to arrive, and a car to ramp up. Energy is counted from after that.
START_LAG_S = 10
# A request too tight to wait out a full quote still gets this long to be answered.
SHORT_TTL_S = 60
# What a refusal suggests should still fit when the driver gets round to asking for it.
SUGGESTION_MARGIN_S = 120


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
        planner = self.delivery.planner(allocation)
        for wait_s in sorted({ttl_s, min(ttl_s, SHORT_TTL_S)}, reverse=True):
            start = site.now + wait_s + START_LAG_S
            if plan := planner.plan(needed_kwh, start, departure):
                return Offer(request, self._price(deal, had_kwh, plan), plan.schedule, wait_s, {})
        alone_kwh = planner.most_kwh(start, departure, alone=True)
        may_move_others = self.journal.storage_works and not site.config.pricing.hold_schedules
        could_fit = alone_kwh >= needed_kwh and may_move_others
        if could_fit and (way := self.delivery.make_way(allocation, needed_kwh, start, departure)):
            after, moved = way
            if plan := after.plan(needed_kwh, start, departure):
                price = self._price(deal, had_kwh, plan)
                return Offer(request, price, plan.schedule, wait_s, moved)
        return refusal_for(site, request, planner.most_kwh, alone_kwh, had_kwh)

    def _price(self, deal: Deal, had_kwh: float, plan: Plan) -> Decimal:
        # What the car has had keeps the rate at which it was sold.
        config, promise = self.site.config, deal.promise
        rate = float(promise.price) / promise.request.energy_kwh if promise else 0.0
        carried = max(rate, config.pricing.min_value_per_kwh) * had_kwh
        return money.round_up(carried + plan.price, config.site.currency)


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
        max_energy_kwh=math.floor((delivered_kwh + most_kwh(start, request.departure)) * 100) / 100,
        earliest_departure=minutes[found] if found < len(minutes) else None,
    )

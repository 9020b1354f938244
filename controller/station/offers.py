"""What a request would get now. Nothing here changes the site."""

from dataclasses import dataclass
from decimal import Decimal

from controller import money
from controller.station import moves, progress, views
from controller.station.connector import Connector
from controller.station.effects import Json
from controller.station.meter import Meter
from controller.station.planner import Plan, Planner, refusal_for
from controller.station.schedule import Schedule
from controller.station.session import Reason, Refusal, Request, Session
from controller.station.site import Site

# A profile takes a moment to arrive, and a car to ramp up. Energy is counted from after that.
START_LAG_S = 10
# A request too tight to wait out a full quote still gets this long to be answered.
SHORT_TTL_S = 60


@dataclass(frozen=True)
class Offer:
    request: Request
    price: Decimal
    schedule: Schedule
    """It starts no sooner than the offer ends."""
    ttl_s: int
    moved: dict[Connector, Schedule]
    """The schedules of others that make way for it."""


def offer_for(
    site: Site, connector: Connector, session: Session, request: Request, ttl_s: int
) -> Offer | Refusal:
    had_kwh = progress.delivered_by_now_kwh(site, connector, session)
    needed_kwh = request.energy_kwh - had_kwh
    if needed_kwh < 0.0005:
        return Refusal(request=request, reason=Reason.ALREADY_DELIVERED)

    def priced(plan: Plan, wait_s: int, moved: dict[Connector, Schedule]) -> Offer:
        # What the car has had keeps the rate at which it was sold.
        promise = session.promise
        rate = float(promise.price) / promise.request.energy_kwh if promise else 0.0
        carried = max(rate, site.config.pricing.min_value_per_kwh) * had_kwh
        price = money.round_up(carried + plan.price, site.config.site.currency)
        return Offer(request, price, plan.schedule, wait_s, moved)

    planner = Planner(site, connector, session, site.ledger)
    for wait_s in sorted({ttl_s, min(ttl_s, SHORT_TTL_S)}, reverse=True):
        start = site.now + wait_s + START_LAG_S
        if plan := planner.plan(needed_kwh, start, request.departure):
            return priced(plan, wait_s, {})
    alone_kwh = planner.most_kwh(start, request.departure, alone=True)
    if alone_kwh >= needed_kwh and site.storage_works and not site.config.pricing.hold_schedules:
        need = moves.Need(connector, session, needed_kwh, start, request.departure, session.booked)
        if way := moves.make_way(site, site.ledger, need):
            after = Planner(site, connector, session, way.ledger)
            if plan := after.plan(needed_kwh, start, request.departure):
                return priced(plan, wait_s, way.moved)
    return refusal_for(site, request, planner.most_kwh, alone_kwh, had_kwh)


def estimate(site: Site, connector: Connector, request: Request) -> Json | Refusal:
    """For its session, or for a car that would plug in now."""
    session = connector.session or Session(
        id=0,
        charger=connector.config.id,
        connector=connector.number,
        transaction="",
        started_at=site.now,
        meter=Meter(at=site.now, received_at=site.now),
    )
    offer = offer_for(site, connector, session, request, ttl_s=0)
    if isinstance(offer, Refusal):
        return offer
    return {
        "price": float(offer.price),
        "price_per_kwh": round(float(offer.price) / request.energy_kwh, 6),
        "currency": site.config.site.currency,
        "schedule": views.schedule_view(site, offer.schedule, connector),
    }

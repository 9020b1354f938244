"""Sessions, schedules and prices as JSON."""

from controller import money
from controller.slots import Instant
from controller.station.capacity import Phases
from controller.station.chargers import Connector
from controller.station.common import Json, Schedule, Site
from controller.station.sales import Deal, Offer, Preview, Quote, Request


def session_json(site: Site, deal: Deal) -> Json:
    session, shortfall = deal.session, deal.allocation.shortfall
    offer, promise = deal.offer, deal.promise
    refusal = None if offer or promise else deal.refusal
    quote = offer or promise or (deal.quotes[-1] if deal.quotes and not refusal else None)
    request = quote.request if quote else refusal.request if refusal else None
    connector = site.connector(session.charger.config.id, session.number)
    schedule = offer.schedule if offer else deal.allocation.schedule
    return {
        "id": session.id,
        "state": deal.standing if session.ended_at is None else "ended",
        **_terms(site, quote),
        "energy_kwh": request and request.energy_kwh,
        "departure": request and site.iso(request.departure),
        "source": request and request.source.value,
        "currency": site.config.site.currency,
        "expires": offer and site.iso(offer.expires_at),
        "delivered_kwh": round(session.meter.delivered_kwh, 3),
        "schedule": blocks_json(site, schedule, connector, session.seen_phases)
        if connector
        else [],
        "promise": _terms(site, promise) if offer and promise else None,
        "refusal": deal.refusal and deal.refusal.as_json(site.iso),
        "shortfall_kwh": shortfall.energy_kwh if shortfall else 0,
        "shortfall_cause": shortfall and shortfall.cause.value,
        "billed": None if deal.billed is None else float(deal.billed),
        "flags": session.all_flags,
        "standby": standby_json(deal),
    }


def standby_json(deal: Deal) -> Json | None:
    """None unless it is on standby, or has had energy there."""
    allocation, account = deal.allocation, deal.standby
    if account is None or not (allocation.wish.up_to_kwh or deal.standby_kwh):
        return None
    has_current = deal.session.ended_at is None and allocation.schedule.at(allocation.site.now) > 0
    is_past_price = deal.promise is None or allocation.is_delivered
    return {
        "price_per_kwh": account.price_per_kwh,
        "delivered_kwh": round(deal.standby_kwh, 3),
        "charging": has_current and is_past_price and not deal.session.car.takes_nothing,
    }


def offer_json(site: Site, offer: Offer, connector: Connector, phases: Phases | None) -> Json:
    blocks = blocks_json(site, offer.schedule, connector, phases)
    return _priced(site, offer.request, float(offer.price), float(offer.price), blocks)


def preview_json(site: Site, preview: Preview, request: Request) -> Json:
    price = float(money.round_up(preview.price, site.config.site.currency))
    blocks = [_block(site, *block) for block in preview.blocks]
    return _priced(site, request, price, preview.price, blocks)


def blocks_json(
    site: Site, schedule: Schedule, connector: Connector, phases: Phases | None
) -> list[Json]:
    return [_block(site, a, b, connector.kw(amps, phases)) for a, b, amps in schedule.blocks()]


def _priced(site: Site, request: Request, price: float, exact: float, blocks: list[Json]) -> Json:
    return {
        "price": price,
        "price_per_kwh": round(exact / request.energy_kwh, 6),
        "currency": site.config.site.currency,
        "schedule": blocks,
    }


def _block(site: Site, start: Instant, end: Instant, kw: float) -> Json:
    return {"start": site.iso(start), "end": site.iso(end), "kw": round(kw, 4)}


def _terms(site: Site, quote: Quote | None) -> Json:
    return {
        "quote_id": quote and quote.id,
        "energy_kwh": quote and quote.request.energy_kwh,
        "departure": quote and site.iso(quote.request.departure),
        "price": quote and float(quote.price),
        "price_per_kwh": quote and quote.price_per_kwh,
    }

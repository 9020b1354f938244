"""A price that holds nothing, for a car that is at no charger yet."""

import math

import numpy as np

from controller import money
from controller.pricing import opa_offer
from controller.slots import Instant
from controller.station.constraints import SITE_ROW
from controller.station.effects import Json
from controller.station.planner import Room, refusal_for, stretch
from controller.station.session import Refusal, Request
from controller.station.site import Site
from controller.station.views import block_view


def preview(site: Site, request: Request, max_rate_kw: float | None) -> Json | Refusal:
    """With no charger there are no current steps, so this is the paper's OPA as it stands."""
    rate_kw = max_rate_kw or max((c.rating_kw for c in site.connectors), default=math.inf)
    left_w = site.supply.watts[:1] - site.ledger.total_w[:1]
    room = Room(np.array([SITE_ROW]), np.ones((1, 1)), left_w, left_w[SITE_ROW].clip(0) / 1000)
    latest = site.now + site.max_stay_s

    def most_kwh(start: Instant, departure: Instant) -> float:
        if start >= min(departure, latest):
            return 0.0
        part = stretch(site, room, start, min(departure, latest))
        return float(np.minimum(part.room_kw, rate_kw) @ part.window.hours)

    stay = stretch(site, room, site.now, min(request.departure, latest))
    offer = opa_offer(site.curve, stay.window, energy_kwh=request.energy_kwh, max_rate_kw=rate_kw)
    if offer is None:
        alone_kwh = min(rate_kw, site.curve.capacity_kw) * float(stay.window.hours.sum())
        return refusal_for(site, request, most_kwh, alone_kwh)
    slots = zip(stay.edges[:-1], stay.edges[1:], offer.rate_kw.tolist(), strict=True)
    return {
        "price": float(money.round_up(offer.price, site.config.site.currency)),
        "price_per_kwh": round(offer.price / request.energy_kwh, 6),
        "currency": site.config.site.currency,
        "schedule": [block_view(site, start, end, kw) for start, end, kw in slots if kw > 1e-6],
    }

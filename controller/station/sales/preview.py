"""A price that holds nothing, for a car that is at no charger yet."""

import math
from dataclasses import dataclass

import numpy as np

from controller.pricing import opa_offer
from controller.slots import Instant
from controller.station.common import Site
from controller.station.delivery import Delivery
from controller.station.sales.offers import refusal_for
from controller.station.sales.terms import Refusal, Request


@dataclass(frozen=True)
class Preview:
    price: float
    blocks: list[tuple[Instant, Instant, float]]
    """Start, end and kW."""


def preview(
    site: Site, delivery: Delivery, request: Request, max_rate_kw: float | None
) -> Preview | Refusal:
    """With no charger there are no current steps, so this is the paper's OPA as it stands."""
    rate_kw = max_rate_kw or max((c.rating_kw for c in site.connectors), default=math.inf)
    curve, latest = delivery.prices.curve, site.now + site.max_stay_s

    def most_kwh(start: Instant, departure: Instant) -> float:
        if start >= min(departure, latest):
            return 0.0
        part = delivery.site_stretch(start, min(departure, latest))
        return float(np.minimum(part.room_kw, rate_kw) @ part.window.hours)

    stay = delivery.site_stretch(site.now, min(request.departure, latest))
    offer = opa_offer(curve, stay.window, energy_kwh=request.energy_kwh, max_rate_kw=rate_kw)
    if offer is None:
        alone_kwh = min(rate_kw, curve.capacity_kw) * float(stay.window.hours.sum())
        return refusal_for(site, request, most_kwh, alone_kwh)
    slots = zip(stay.edges[:-1], stay.edges[1:], offer.rate_kw.tolist(), strict=True)
    return Preview(
        delivery.prices.policy.price(stay.window, offer),
        [(start, end, kw) for start, end, kw in slots if kw > 1e-6],
    )

"""Whether a session takes standby, and how far."""

import math
from dataclasses import replace

from controller.station.common import Site
from controller.station.delivery import SHORTFALL_KWH, Wait, Wish
from controller.station.sales.deal import Deal
from controller.station.sales.standby import StandbyAccount
from controller.station.sales.terms import Request, Source


def obstacle(site: Site, deal: Deal, price_per_kwh: float) -> Wait | None:
    assert site.config.standby is not None
    request = deal.request or deal.last_request
    if not deal.session.authorized:
        return Wait.NOT_AUTHORIZED
    if deal.standby_choice is not None:
        return None if deal.standby_choice else Wait.STANDBY_OFF
    if deal.ask_at is not None and deal.last_request is None:
        return Wait.NEEDS_ANSWER  # Its terms are not known yet, and may rule standby out.
    if not (site.config.standby.automatic or (request and request.then_standby)):
        return Wait.STANDBY_OFF
    driver = site.drivers.get((deal.session.tag or "").upper())
    highest = (request or site.config.defaults_for(driver)).max_price_per_kwh
    return Wait.ABOVE_MAX_PRICE if highest is not None and highest < price_per_kwh else None


def wish_of(site: Site, deal: Deal, price_per_kwh: float) -> Wish:
    own, promise = deal.request, deal.promise
    # A driver who has said nothing may leave at any time.
    is_a_guess = promise is not None and promise.request.source is Source.DEFAULT
    hurries_up_to = math.inf if is_a_guess else -math.inf
    if obstacle(site, deal, price_per_kwh):
        return Wish(0.0, hurries_up_to)
    if own and own.then_standby:
        # Each kWh brought forward is one more on standby later, so it pays where standby does.
        hurries_up_to = max(hurries_up_to, price_per_kwh)
    up_to_kwh = deal.session.car.needs_kwh or math.inf
    if own:
        up_to_kwh = math.inf if own.then_standby else own.energy_kwh
    is_all_promised = promise and promise.request.energy_kwh >= up_to_kwh
    return Wish(0.0 if is_all_promised else up_to_kwh, hurries_up_to)


def account_for(deal: Deal, wish: Wish, price_per_kwh: float) -> StandbyAccount | None:
    """It opens before any standby current flows. Once that has, its last moments still count."""
    account, delivered_kwh = deal.standby, deal.session.meter.delivered_kwh
    if wish.up_to_kwh and (account is None or account.from_kwh is None):
        from_kwh = max(deal.promise.request.energy_kwh if deal.promise else 0.0, delivered_kwh)
        return replace(account or StandbyAccount(price_per_kwh), from_kwh=from_kwh)
    if account and not wish.up_to_kwh and delivered_kwh < (account.from_kwh or 0):
        return replace(account, from_kwh=None)
    return account


def has_had_enough(deal: Deal, request: Request) -> bool:
    return deal.session.meter.delivered_kwh >= request.energy_kwh - SHORTFALL_KWH

"""Prices that lose money, or that rest on the wrong curve or feed."""

import math

from controller.config.model import Config
from controller.config.sales_tariff import fixed_standby_price


def below_cost(config: Config, energy_prices: list[float]) -> list[str]:
    """A quote on the curve is never under its cost, and a free site means to be."""
    pricing, standby, found = config.pricing, config.standby, []
    if pricing.mode == "flat" and max(energy_prices) > pricing.min_value_per_kwh:
        found.append(
            f"Energy costs up to {max(energy_prices):g} a kWh, more than the flat price of "
            f"{pricing.min_value_per_kwh:g}. Those hours are sold at a loss."
        )
    price_per_kwh = fixed_standby_price(pricing, standby) if standby else None
    if standby is None or price_per_kwh is None or (pricing.mode == "free" and not price_per_kwh):
        return found
    pause = math.inf if standby.pause_above_per_kwh is None else standby.pause_above_per_kwh
    dearest = max((price for price in energy_prices if price <= pause), default=-math.inf)
    if dearest > price_per_kwh:
        found.append(
            f"Standby sells at {price_per_kwh:g} a kWh, below cost while energy costs up to "
            f"{dearest:g}. Raise standby.price_per_kwh, or set standby.pause_above_per_kwh."
        )
    if pause < min(energy_prices):
        found.append(
            "Energy always costs more than standby.pause_above_per_kwh, so there is no standby, "
            "and a card alone may get no energy. Raise it."
        )
    return found


def about_the_curve(config: Config) -> list[str]:
    fit, now = config.pricing.curve, (config.site.capacity_kw, config.pricing.min_value_per_kwh)
    if fit is None or (fit.capacity_kw, fit.min_value_per_kwh) == now:
        return []
    return [
        f"The curve was fitted for {fit.capacity_kw:g} kW and min_value_per_kwh = "
        f"{fit.min_value_per_kwh:g}. Run `chargequote tune` again."
    ]


def about_the_feed(config: Config) -> list[str]:
    tariff, feed = config.tariff, config.tariff.feed
    if feed and feed.lacks_licence:
        return [
            f"Energy-Charts' prices for {feed.area} may not be used commercially. "
            'Use source = "entsoe".'
        ]
    if feed and feed.source in ("tibber", "octopus") and tariff.factor != 1:
        return [f"The prices of {feed.source} include VAT already. Check tariff.factor."]
    return []

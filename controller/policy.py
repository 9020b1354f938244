"""From a configuration to the way in which a site prices."""

from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from controller.config.curve_file import CurveFile
from controller.config.model import Config
from controller.config.pricing import LEAST_PRICE
from controller.config.sales_tariff import SalesTariff
from controller.pricing import Offer, PriceCurve, Window, theorem_alpha
from controller.pricing.curve import Curve, Floats, price_per_kwh
from controller.pricing.fitted import FittedCurve, Shape, forecast_kw
from controller.slots import Instant

# For a site whose curve only chooses slots, and which has not said what drivers would pay.
_USUAL_ALPHA = 2.0


@dataclass(frozen=True)
class Policy:
    curve: Curve
    posts_prices: bool = True
    """False for a baseline that admits whoever fits."""
    sales_tariff: SalesTariff | None = None
    """Sets the prices. The curve then only chooses the slots."""

    def price(self, window: Window, offer: Offer, efficiency: float = 1) -> float:
        if self.sales_tariff is None:
            return offer.price
        return float(self.sales_tariff.at(window.energy_price / efficiency) @ offer.energy_kwh)

    def price_per_kwh(self, energy_price: Floats, load_kw: Floats) -> Floats:
        """What a little more energy would be sold for."""
        if self.sales_tariff is None:
            return price_per_kwh(self.curve, energy_price, load_kw)
        return self.sales_tariff.at(energy_price) + 0 * load_kw

    def expected_kw(self, now: Instant, edges: Floats) -> Floats | None:
        """What is expected in the slots between `edges`, of cars that come after `now`."""
        return None


@dataclass(frozen=True, kw_only=True)
class TunedPolicy(Policy):
    curve: FittedCurve
    zone: ZoneInfo
    weekday_kw: Floats
    weekend_kw: Floats

    def forecast_kw(self, now: Instant, edges: Floats) -> Floats:
        local = datetime.fromtimestamp(now, self.zone)
        table = self.weekend_kw if local.weekday() >= 5 else self.weekday_kw
        return forecast_kw(table, local.hour + local.minute / 60, (edges[:-1] - now) / 3600)

    def expected_kw(self, now: Instant, edges: Floats) -> Floats:
        return self.curve.expected_kw(self.forecast_kw(now, edges))


def own_theorem_alpha(config: Config) -> float:
    pricing = config.pricing
    lowest, highest = pricing.value_range
    return theorem_alpha(
        min_value_per_kwh=lowest,
        max_value_per_kwh=highest,
        min_stay_hours=pricing.min_stay_hours,
        max_stay_hours=pricing.max_stay_hours,
        max_energy_price=max(config.tariff.prices),
    )


def paper_curve(config: Config) -> PriceCurve:
    pricing, alpha = config.pricing, config.pricing.alpha
    if alpha == "theorem":
        has_values = pricing.max_value_per_kwh and pricing.min_value_per_kwh >= LEAST_PRICE
        alpha = own_theorem_alpha(config) if has_values else _USUAL_ALPHA
    return PriceCurve(
        capacity_kw=config.site.capacity_kw, min_value_per_kwh=_curve_base(config), alpha=alpha
    )


def paper_policy(config: Config) -> Policy:
    return Policy(paper_curve(config), sales_tariff=SalesTariff.of(config.pricing))


def tuned_policy(config: Config, fit: CurveFile) -> TunedPolicy:
    return TunedPolicy(
        curve=FittedCurve(
            capacity_kw=config.site.capacity_kw,
            min_value_per_kwh=_curve_base(config),
            shape=Shape(**fit.shape.model_dump()),
        ),
        sales_tariff=SalesTariff.of(config.pricing),
        zone=config.site.zone,
        weekday_kw=np.array(fit.weekday_kw),
        weekend_kw=np.array(fit.weekend_kw),
    )


def site_policy(config: Config) -> Policy:
    fit = config.pricing.curve
    return tuned_policy(config, fit) if fit else paper_policy(config)


def _curve_base(config: Config) -> float:
    """Where the price is the cost or nothing, a base near 0 makes cheap hours count the most."""
    sells_above_cost = config.pricing.mode in ("congestion", "flat")
    return config.pricing.min_value_per_kwh if sells_above_cost else LEAST_PRICE

"""From a configuration to the way in which a site prices."""

from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from controller.config.curve_file import CurveFile
from controller.config.model import Config
from controller.pricing import PriceCurve, theorem_alpha
from controller.pricing.curve import Curve, Floats
from controller.pricing.fitted import FittedCurve, Shape, forecast_kw
from controller.slots import Instant


@dataclass(frozen=True)
class Policy:
    curve: Curve
    posts_prices: bool = True
    """False for a baseline that admits whoever fits."""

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
    return theorem_alpha(
        min_value_per_kwh=pricing.min_value_per_kwh,
        max_value_per_kwh=pricing.max_value_per_kwh,
        min_stay_hours=pricing.min_stay_hours,
        max_stay_hours=pricing.max_stay_hours,
        max_energy_price=max(config.tariff.prices),
    )


def paper_curve(config: Config) -> PriceCurve:
    alpha = config.pricing.alpha
    return PriceCurve(
        capacity_kw=config.site.capacity_kw,
        min_value_per_kwh=config.pricing.min_value_per_kwh,
        alpha=own_theorem_alpha(config) if alpha == "theorem" else alpha,
    )


def tuned_policy(config: Config, fit: CurveFile) -> TunedPolicy:
    return TunedPolicy(
        curve=FittedCurve(
            capacity_kw=config.site.capacity_kw,
            min_value_per_kwh=config.pricing.min_value_per_kwh,
            shape=Shape(**fit.shape.model_dump()),
        ),
        zone=config.site.zone,
        weekday_kw=np.array(fit.weekday_kw),
        weekend_kw=np.array(fit.weekend_kw),
    )


def site_policy(config: Config) -> Policy:
    fit = config.pricing.curve
    return tuned_policy(config, fit) if fit else Policy(paper_curve(config))

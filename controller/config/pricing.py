"""How a site sells: by quotes, and on standby."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from controller.config.curve_file import CurveFile
from controller.config.values import Count, Number, Positive, Price, Section
from controller.errors import InputError

MAX_ALPHA = 50
LEAST_PRICE = 1e-4

Hours = Annotated[Number, Field(gt=0, le=168)]
PriceLimit = Annotated[Number, Field(ge=0, le=1e6)]


class PricingConfig(Section):
    mode: Literal["congestion", "flat", "cost_plus", "free"] = "congestion"
    min_value_per_kwh: PriceLimit = 0
    max_value_per_kwh: Positive | None = None
    margin_per_kwh: PriceLimit = 0
    min_stay_hours: Hours = 1
    max_stay_hours: Hours = 12
    alpha: float | Literal["theorem"] = "theorem"
    curve: CurveFile | None = Field(None, alias="curve_file", repr=False)
    """The loader puts the file's contents in place of its path."""
    quote_ttl_s: Annotated[Count, Field(ge=1, le=3600)] = 300
    max_pauses: Annotated[Count, Field(ge=0, le=100)] = 3
    opening_charge_s: Annotated[Count, Field(ge=0, le=900)] = 0
    hold_schedules: bool = False

    @field_validator("alpha", mode="before")
    @classmethod
    def _alpha_in_range(cls, alpha: object) -> object:
        is_number = isinstance(alpha, int | float) and not isinstance(alpha, bool)
        if alpha == "theorem" or (is_number and 1 <= float(str(alpha)) <= MAX_ALPHA):
            return alpha
        raise ValueError(f'should be "theorem", or a number from 1 to {MAX_ALPHA} without quotes')

    @model_validator(mode="after")
    def _ranges_ascend(self) -> Self:
        if self.min_value_per_kwh > (self.max_value_per_kwh or math.inf):
            raise ValueError("min_value_per_kwh is above max_value_per_kwh. Lower it")
        if self.min_stay_hours > self.max_stay_hours:
            raise ValueError("min_stay_hours is above max_stay_hours. Lower it")
        return self

    @model_validator(mode="after")
    def _mode_has_its_keys(self) -> Self:
        if self.mode in ("congestion", "flat") and self.min_value_per_kwh < LEAST_PRICE:
            raise ValueError(
                f"min_value_per_kwh, the lowest price of a kWh, must be {LEAST_PRICE:g} or more. "
                'Set it, or set mode = "free" or "cost_plus"'
            )
        follows_theorem = self.mode == "congestion" and self.alpha == "theorem" and not self.curve
        if follows_theorem and self.max_value_per_kwh is None:
            raise ValueError(
                'alpha = "theorem" needs max_value_per_kwh, the most that any driver would pay. '
                "Set it, or set alpha = 2.0"
            )
        if self.margin_per_kwh and self.mode != "cost_plus":
            raise ValueError('margin_per_kwh is for mode = "cost_plus". Remove one')
        return self

    @property
    def value_range(self) -> tuple[float, float]:
        """What a kWh is worth to drivers, for those who must invent some."""
        if self.max_value_per_kwh is None or self.min_value_per_kwh < LEAST_PRICE:
            raise InputError(
                "this needs the least and the most that drivers would pay for a kWh. Set "
                "pricing.min_value_per_kwh and pricing.max_value_per_kwh."
            )
        return self.min_value_per_kwh, self.max_value_per_kwh


class StandbyConfig(Section):
    price_per_kwh: PriceLimit | None = None
    automatic: bool = True
    pause_above_per_kwh: Price | None = None

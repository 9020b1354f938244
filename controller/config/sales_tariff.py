"""The prices that follow from `pricing.mode` alone, whatever the load."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from controller.config.pricing import PricingConfig, StandbyConfig

if TYPE_CHECKING:
    from controller.pricing.curve import Floats


@dataclass(frozen=True)
class SalesTariff:
    """A price that does not depend on the load: this share of the energy's cost, plus a sum."""

    cost_share: float
    per_kwh: float

    @classmethod
    def of(cls, pricing: PricingConfig) -> "SalesTariff | None":
        match pricing.mode:
            case "flat":
                return cls(0, pricing.min_value_per_kwh)
            case "cost_plus":
                return cls(1, pricing.margin_per_kwh)
            case "free":
                return cls(0, 0)
        return None

    def at(self, energy_price: "Floats") -> "Floats":
        return (self.cost_share * energy_price + self.per_kwh).clip(0.0)


def fixed_lowest_price(pricing: PricingConfig) -> float | None:
    """Of a kWh in a quote. None where it follows the energy's cost."""
    if (tariff := SalesTariff.of(pricing)) is None:
        return pricing.min_value_per_kwh
    return None if tariff.cost_share else float(tariff.per_kwh)


def fixed_standby_price(pricing: PricingConfig, standby: StandbyConfig) -> float | None:
    """The posted one, else the lowest of a quote. None where that follows the energy's cost."""
    return fixed_lowest_price(pricing) if standby.price_per_kwh is None else standby.price_per_kwh

"""A curve fitted to a site's history: OPA on the booked load plus the load still expected."""

from dataclasses import dataclass

import numpy as np

from controller.pricing.curve import Floats, lowest_price

# Beyond this many capacities nobody buys anyway, and the exponential would overflow.
MAX_EXPECTED = 12.0
_TINY = 1e-300


@dataclass(frozen=True, kw_only=True)
class Shape:
    """psi(u) = p + (L - cost_share p) exp(steepness (u / C - knee)), where u is the booked load
    plus C weight (F / C)^power for a forecast F."""

    steepness: float
    knee: float
    cost_share: float
    weight: float
    power: float


@dataclass(frozen=True, kw_only=True)
class FittedCurve:
    """It has no flat part. The floor applies only to a quote's total."""

    capacity_kw: float
    min_value_per_kwh: float
    shape: Shape

    def expected_kw(self, forecast_kw: Floats) -> Floats:
        share = self.shape.weight * (forecast_kw / self.capacity_kw) ** self.shape.power
        return self.capacity_kw * np.minimum(share, MAX_EXPECTED)

    def floor(self, energy_price: Floats) -> Floats:
        return lowest_price(self.min_value_per_kwh, energy_price)

    def level(self, energy_price: Floats, load_kw: Floats) -> Floats:
        return energy_price + self._rise(energy_price, load_kw)

    def premium(self, energy_price: Floats, load_kw: Floats) -> Floats:
        risen = self._rise(energy_price, load_kw) * self.capacity_kw / self.shape.steepness
        return risen + (energy_price - self.floor(energy_price)) * load_kw

    def load_at(self, energy_price: Floats, level: float) -> Floats:
        rise = np.maximum(level - energy_price, _TINY) / self._scale(energy_price)
        return self.capacity_kw * (self.shape.knee + np.log(rise) / self.shape.steepness)

    def _scale(self, energy_price: Floats) -> Floats:
        return self.floor(energy_price) - self.shape.cost_share * energy_price

    def _rise(self, energy_price: Floats, load_kw: Floats) -> Floats:
        exponent = self.shape.steepness * (load_kw / self.capacity_kw - self.shape.knee)
        return self._scale(energy_price) * np.exp(exponent)


def forecast_kw(table: Floats, hour: float, hours_ahead: Floats) -> Floats:
    """`table[h][d]` is the mean load, `d` hours on, of the cars that come after hour `h` of a day.

    Its rows run from hour 0 to hour 24.
    """
    row, part = min(int(hour), 23), hour - min(int(hour), 23)
    between = table[row] * (1 - part) + table[row + 1] * part
    return np.asarray(np.interp(hours_ahead, np.arange(len(between)), between))

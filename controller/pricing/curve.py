"""The price of a kWh as a function of a slot's load."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# A slot's floor stays this share of L above its energy price, so nothing is sold below cost.
COST_MARGIN = 0.05


def theorem_alpha(
    *,
    min_value_per_kwh: float,
    max_value_per_kwh: float,
    min_stay_hours: float,
    max_stay_hours: float,
    max_energy_price: float,
) -> float:
    """1 + 2 ln(theta), with L - pmax held at the margin where energy is dearer than that."""
    gap = max(min_value_per_kwh - max(max_energy_price, 0.0), COST_MARGIN * min_value_per_kwh)
    return 1 + 2 * math.log(max_value_per_kwh * (max_stay_hours / min_stay_hours) / gap)


def lowest_price(min_value_per_kwh: float, energy_price: Floats) -> Floats:
    return np.maximum(min_value_per_kwh, energy_price + COST_MARGIN * min_value_per_kwh)


class Curve(Protocol):
    """What water-filling needs. Each method takes the slots' energy prices, and broadcasts."""

    @property
    def capacity_kw(self) -> float: ...

    def floor(self, energy_price: Floats) -> Floats:
        """The lowest price that is posted."""

    def level(self, energy_price: Floats, load_kw: Floats) -> Floats:
        """The height of the water at a load. It never falls as the load rises."""

    def premium(self, energy_price: Floats, load_kw: Floats) -> Floats:
        """An integral, over the load, of the level less the floor."""

    def load_at(self, energy_price: Floats, level: float) -> Floats:
        """The highest load whose level is at most this. At most 0 if there is none."""


def price_per_kwh(curve: Curve, energy_price: Floats, load_kw: Floats) -> Floats:
    """What a little more energy would be sold for."""
    return np.maximum(curve.floor(energy_price), curve.level(energy_price, load_kw))


@dataclass(frozen=True, kw_only=True)
class PriceCurve:
    """The paper's phi: flat at L up to the knee C/alpha, then exponential."""

    capacity_kw: float
    min_value_per_kwh: float
    alpha: float

    @property
    def knee_kw(self) -> float:
        return self.capacity_kw / self.alpha

    def floor(self, energy_price: Floats) -> Floats:
        return lowest_price(self.min_value_per_kwh, energy_price)

    def level(self, energy_price: Floats, load_kw: Floats) -> Floats:
        floor = self.floor(energy_price)
        return floor + (floor - energy_price) * np.expm1(self._past_knee(load_kw))

    def premium(self, energy_price: Floats, load_kw: Floats) -> Floats:
        # Exactly 0 on the flat part, so that its ties stay ties.
        past = self._past_knee(load_kw)
        return (self.floor(energy_price) - energy_price) * self.knee_kw * (np.expm1(past) - past)

    def load_at(self, energy_price: Floats, level: float) -> Floats:
        floor = self.floor(energy_price)
        rise = np.maximum(level - floor, 0.0) / (floor - energy_price)
        return np.where(level >= floor, self.knee_kw * (1 + np.log1p(rise)), 0.0)

    def _past_knee(self, load_kw: Floats) -> Floats:
        return np.maximum(load_kw / self.knee_kw - 1, 0.0)

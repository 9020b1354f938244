"""The curves of the policies that the paper compares OPA with."""

from dataclasses import dataclass

import numpy as np

from controller.pricing.curve import COST_MARGIN, Floats


@dataclass(frozen=True, kw_only=True)
class LinearCurve:
    """OMMP's: from the energy price at an empty site to U at a full one."""

    capacity_kw: float
    max_value_per_kwh: float

    def floor(self, energy_price: Floats) -> Floats:
        return energy_price

    def level(self, energy_price: Floats, load_kw: Floats) -> Floats:
        return self.floor(energy_price) + self._slope(energy_price) * load_kw

    def premium(self, energy_price: Floats, load_kw: Floats) -> Floats:
        return self._slope(energy_price) * load_kw**2 / 2

    def load_at(self, energy_price: Floats, level: float) -> Floats:
        return (level - self.floor(energy_price)) / self._slope(energy_price)

    def _slope(self, energy_price: Floats) -> Floats:
        top = self.max_value_per_kwh
        # Energy dearer than U would make it fall.
        return np.maximum(top - self.floor(energy_price), COST_MARGIN**2 * top) / self.capacity_kw


class EmptiestFirst(LinearCurve):
    """UBOA's: blind to the price of energy."""

    def floor(self, energy_price: Floats) -> Floats:
        return np.zeros_like(energy_price)

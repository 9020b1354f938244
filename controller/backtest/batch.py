"""Many shapes on many days at once, for the search alone. A test holds it to the real pricing."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from controller.backtest.instance import Day
from controller.policy import TunedPolicy
from controller.pricing.curve import Floats
from controller.pricing.fitted import MAX_EXPECTED

Singles = NDArray[np.float32]

_BISECTIONS = 13
_LARGEST_EXPONENT = 60


@dataclass(frozen=True)
class _Round:
    """The n-th car of each day that has one: rows are days, and columns its slots."""

    slots: NDArray[np.intp]
    energy_price: Singles
    floor: Singles
    forecast: Singles
    rate: Singles
    need: Singles
    value: Singles
    """Powers are shares of the capacity, and values are for one such share in one slot."""


class Batch:
    def __init__(self, days: list[Day], policy: TunedPolicy) -> None:
        # Longest first, so that the days of each round are the leading rows.
        days = sorted(days, key=lambda day: len(day.cars), reverse=True)
        self._unit_kwh = policy.curve.capacity_kw * days[0].slot_hours
        self._rounds = [
            self._round([day for day in days if len(day.cars) > n], n, policy)
            for n in range(len(days[0].cars))
        ]
        self._size = (len(days), 1 + max(int(turn.slots.max()) for turn in self._rounds))

    def welfare(self, shapes: Floats) -> Floats:
        """For each row of `shapes`, which holds a `Shape`'s fields in order."""
        steepness, knee, cost_share, weight, power = shapes.astype(np.float32).T[:, :, None, None]
        load = np.zeros((len(shapes), *self._size), np.float32)
        total = np.zeros(len(shapes))
        for turn in self._rounds:
            place = (slice(None), np.arange(len(turn.slots))[:, None], turn.slots)
            booked, price = load[place], turn.energy_price
            top = np.clip(1 - booked, 0, turn.rate)
            expected = np.minimum(weight * turn.forecast**power, MAX_EXPECTED)
            base = steepness * (booked + expected - knee) + np.log(turn.floor - cost_share * price)
            rate = _water_fill(base, steepness, price, top, turn.need)
            level = price + np.exp(np.minimum(base + steepness * rate, _LARGEST_EXPONENT))
            quoted = np.maximum((level * rate).sum(axis=2), (turn.floor * rate).sum(axis=2))
            taken = (top.sum(axis=2) >= turn.need - 1e-5) & (quoted <= turn.value * (1 + 1e-5))
            load[place] = booked + rate * taken[..., None]
            total += (taken * (turn.value - (price * rate).sum(axis=2))).sum(axis=1)
        return total * self._unit_kwh

    def _round(self, days: list[Day], n: int, policy: TunedPolicy) -> _Round:
        cars, capacity_kw = [day.cars[n] for day in days], policy.curve.capacity_kw
        width = max(1, *(car.slots for car in cars))
        price, forecast, rate = np.zeros((3, len(cars), width))
        for row, (day, car) in enumerate(zip(days, cars, strict=True)):
            edges = day.edges(car)
            price[row] = day.energy_price.take(car.first + np.arange(width), mode="clip")
            forecast[row, : car.slots] = policy.forecast_kw(edges[0], edges) / capacity_kw
            rate[row, : car.slots] = car.rate_kw / capacity_kw
        per_car = np.array([(car.energy_kwh, car.value) for car in cars]).T / self._unit_kwh
        tables = (price, policy.curve.floor(price), forecast, rate, *per_car)
        slots = np.array([car.first for car in cars])[:, None] + np.arange(width)
        return _Round(slots, *(table.astype(np.float32) for table in tables))


def _water_fill(
    base: Singles, steepness: Singles, price: Singles, top: Singles, need: Singles
) -> Singles:
    """Bisects on the logarithm of the level's height over the cheapest energy."""
    dearer = price - price.min(axis=1, keepdims=True)
    base = np.minimum(base, _LARGEST_EXPONENT)
    low = base.min(axis=2)
    high = np.log(np.exp(base + steepness * top).max(axis=2) + dearer.max(axis=1)) + 0.01

    def rates_at(level: Singles) -> Singles:
        rates: Singles = np.log(np.maximum(np.exp(level)[..., None] - dearer, 1e-30))
        rates -= base
        rates /= steepness
        return np.minimum(np.maximum(rates, 0, out=rates), top, out=rates)

    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        enough = rates_at(middle).sum(axis=2) >= need
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    under, over = rates_at(low), rates_at(high)
    part = (need - under.sum(axis=2)) / np.maximum((over - under).sum(axis=2), 1e-12)
    between: Singles = under + (over - under) * np.clip(part, 0, 1)[..., None]
    return between

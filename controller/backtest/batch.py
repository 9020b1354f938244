"""Many curves on many days at once, for the search alone. A test holds it to the real pricing.

Tables run by slot of the stay, car and curve. Powers are shares of the capacity.
"""

import numpy as np
from numpy.typing import NDArray

from controller.backtest.practice import Cars, Practice
from controller.pricing.curve import Floats, lowest_price
from controller.pricing.fitted import MAX_EXPECTED

Singles = NDArray[np.float32]

_BISECTIONS = 8
_LARGEST_EXPONENT = 60


class Batch:
    def __init__(self, practice: Practice, forecasts_kw: Floats) -> None:
        self._practice, self._capacity_kw = practice, practice.config.site.capacity_kw
        ahead = np.arange(max(practice.logged.slots.max(), 1)) * practice.slot_hours
        marks = np.arange(forecasts_kw.shape[2])
        by_slot = np.apply_along_axis(lambda row: np.interp(ahead, marks, row), 2, forecasts_kw)
        self._forecasts = np.moveaxis(by_slot / self._capacity_kw, 2, 0).astype(np.float32)

    def welfare(self, cars: Cars, shapes: Floats, blends: Floats) -> Floats:
        """A row of `shapes` holds a `Shape`'s fields, and one of `blends` the forecasts' parts."""
        steepness, knee, cost_share, weight, power = _singles(shapes.T)
        practice, blend = self._practice, _singles(blends.T)
        unit_kwh = self._capacity_kw * practice.slot_hours
        needs, values = _singles(np.stack((cars.energy_kwh, cars.value))[..., None] / unit_kwh)
        day_slots = cars.first.max() + len(self._forecasts)
        load = np.zeros(((cars.day[-1] + 1) * day_slots, len(shapes)), np.float32)
        total = np.zeros(len(shapes))
        for turn in _rounds(cars):
            ahead = np.arange(max(cars.slots[turn].max(), 1))[:, None]
            slot, need, value = cars.first[turn] + ahead, needs[turn], values[turn]
            exact_price = practice.energy_price(cars.date[turn], slot)[..., None]
            price = _singles(exact_price)
            floor = _singles(lowest_price(practice.config.pricing.min_value_per_kwh, exact_price))
            limit = (ahead < cars.slots[turn]) * cars.rate_kw[turn] / self._capacity_kw
            place = cars.day[turn] * day_slots + slot
            booked = load[place]
            top = np.clip(1 - booked, 0, _singles(limit)[..., None])
            forecast = np.maximum(self._forecast(cars, turn, len(ahead)) @ blend, 1e-30)
            expected = np.minimum(weight * np.exp(power * np.log(forecast)), MAX_EXPECTED)
            base = steepness * (booked + expected - knee) + np.log(floor - cost_share * price)
            base = np.minimum(base, _LARGEST_EXPONENT)
            rise = _water_fill(base, price, steepness * top, steepness * need)
            rate = rise / steepness
            cost = (price * rate).sum(axis=0)
            quoted = cost + (np.exp(base + rise) * rate).sum(axis=0)
            quoted = np.maximum(quoted, (floor * rate).sum(axis=0))
            taken = (top.sum(axis=0) >= need * (1 - 1e-5)) & (quoted <= value * (1 + 1e-5))
            load[place] = booked + rate * taken
            total += (taken * (value - cost)).sum(axis=0)
        return total * unit_kwh

    def _forecast(self, cars: Cars, turn: NDArray[np.intp], slots: int) -> Singles:
        kind = self._practice.is_weekend[cars.date[turn]].astype(np.intp)
        hour = cars.first[turn].astype(np.float64) * self._practice.slot_hours
        row, part = hour.astype(np.intp), _singles(hour[:, None] % 1)
        tables = self._forecasts[:slots]
        return _singles(tables[:, kind, row] * (1 - part) + tables[:, kind, row + 1] * part)


def _singles(values: Floats) -> Singles:
    return np.ascontiguousarray(values, dtype=np.float32)


def _rounds(cars: Cars) -> list[NDArray[np.intp]]:
    """The first car of each day, then the second of each day that has one, and so on."""
    rank = np.arange(len(cars.day)) - np.searchsorted(cars.day, cars.day)
    return np.split(np.argsort(rank, kind="stable"), np.cumsum(np.bincount(rank))[:-1])


def _water_fill(base: Singles, price: Singles, top: Singles, need: Singles) -> Singles:
    """Bisects on the logarithm of the level's height over the cheapest energy.

    `top`, `need` and the result are rates times the steepness.
    """
    usable = top > 0
    dearer = price - np.where(usable, price, price.max()).min(axis=0)
    low = np.where(usable, base, _LARGEST_EXPONENT).min(axis=0)
    high = np.log(((np.exp(base + top) + dearer) * usable).max(axis=0) + 1e-30) + 0.01

    def rates_at(level: Singles) -> Singles:
        rates: Singles = np.exp(level) - dearer
        np.log(np.maximum(rates, 1e-30, out=rates), out=rates)
        rates -= base
        return np.minimum(np.maximum(rates, 0, out=rates), top, out=rates)

    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        enough = rates_at(middle).sum(axis=0) >= need
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    under, over = rates_at(low), rates_at(high)
    part = (need - under.sum(axis=0)) / np.maximum((over - under).sum(axis=0), 1e-12)
    between: Singles = under + (over - under) * np.clip(part, 0, 1)
    return between

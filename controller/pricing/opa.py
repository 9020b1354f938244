"""OPA as the paper states it: any rate up to the car's limit is possible."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from controller.pricing.curve import Curve, Floats

ENERGY_TOLERANCE_KWH = 1e-9
_MAX_ITERATIONS = 100


@dataclass(frozen=True, kw_only=True)
class Loads:
    """Several constraints, as tables of constraints by slots, each scaled to the curve's capacity.

    A slot is priced on whichever is the fullest.
    """

    booked_kw: Floats
    per_kw: Floats
    """What each kW of the car's rate adds."""


@dataclass(frozen=True, kw_only=True)
class Window:
    """The slots of one stay, as arrays of equal length."""

    energy_price: Floats
    booked_kw: Floats
    hours: Floats
    """The time that the car can use in each slot: less in a partial first or last one."""
    expected_kw: Floats | None = None
    """Load that the curve counts for cars still to come. It raises prices and takes no room."""
    loads: Loads | None = None
    """Sets the prices in place of the two above. `booked_kw` still says what room is left."""

    @property
    def priced_kw(self) -> Floats:
        return self.booked_kw if self.expected_kw is None else self.booked_kw + self.expected_kw

    def load_with(self, rate_kw: Floats) -> Floats:
        """The load that is priced once the car has these rates, by slot in the last axis."""
        if self.loads is None:
            return self.priced_kw + rate_kw
        each_kw = self.loads.booked_kw + self.loads.per_kw * rate_kw[..., None, :]
        return np.asarray(each_kw.max(axis=-2))

    def rate_for(self, load_kw: Floats) -> Floats:
        """The inverse of `load_with`."""
        if self.loads is None:
            return load_kw - self.priced_kw
        return np.asarray(((load_kw - self.loads.booked_kw) / self.loads.per_kw).min(axis=0))


@dataclass(frozen=True, kw_only=True)
class Offer:
    rate_kw: Floats
    energy_kwh: Floats
    price: float


def posted_offer(curve: Curve, window: Window, rate_kw: Floats, energy_kwh: Floats) -> Offer:
    """Step 2: each slot's energy costs the level at the new load, and all at least the floor."""
    levels = curve.level(window.energy_price, window.load_with(rate_kw))
    price = float(max(levels @ energy_kwh, curve.floor(window.energy_price) @ energy_kwh))
    return Offer(rate_kw=rate_kw, energy_kwh=energy_kwh, price=price)


def opa_offer(
    curve: Curve, window: Window, *, energy_kwh: float, max_rate_kw: float
) -> Offer | None:
    """The schedule of least pseudo-cost and its price, or None if the energy does not fit."""
    top_kw = np.clip(curve.capacity_kw - window.booked_kw, 0.0, max_rate_kw)
    most_kwh = float(top_kw @ window.hours)
    if most_kwh < energy_kwh - ENERGY_TOLERANCE_KWH:
        return None
    fills_it = most_kwh <= energy_kwh + ENERGY_TOLERANCE_KWH
    rate_kw = top_kw if fills_it else _water_fill(curve, window, top_kw, energy_kwh)
    return posted_offer(curve, window, rate_kw, rate_kw * window.hours)


def _water_fill(curve: Curve, window: Window, top_kw: Floats, energy_kwh: float) -> Floats:
    prices, hours = window.energy_price, window.hours

    def rates_at(level: float) -> Floats:
        return np.minimum(np.maximum(window.rate_for(curve.load_at(prices, level)), 0.0), top_kw)

    # The energy at a level is smooth, except where a slot starts or ends taking more. It jumps
    # at a floor, so the float just under each floor is a corner too.
    floors = curve.floor(prices)
    ends = curve.level(prices, window.load_with(np.stack((0 * top_kw, top_kw)))).ravel()
    corners = np.unique(np.concatenate((np.nextafter(floors, -np.inf), floors, ends)))
    found = bisect_left(corners, energy_kwh, key=lambda level: float(rates_at(level) @ hours))
    upper = min(max(found, 1), len(corners) - 1)
    low, high = float(corners[upper - 1]), float(corners[upper])
    if np.nextafter(low, np.inf) == high:
        return _fill_cheapest_first(window, rates_at(low), rates_at(high), energy_kwh)
    return _find_level(rates_at, hours, low, high, energy_kwh)


def _fill_cheapest_first(window: Window, base_kw: Floats, top_kw: Floats, energy: float) -> Floats:
    """Share a flat part: cheapest energy first and, among equal prices, earliest first."""
    order = np.argsort(window.energy_price, kind="stable")
    space_kwh = ((top_kw - base_kw) * window.hours)[order]
    needed_kwh = energy - base_kw @ window.hours - (np.cumsum(space_kwh) - space_kwh)
    rate_kw = base_kw.copy()
    rate_kw[order] += np.clip(needed_kwh, 0.0, space_kwh) / window.hours[order]
    return rate_kw


def _find_level(
    rates_at: Callable[[float], Floats], hours: Floats, low: float, high: float, energy_kwh: float
) -> Floats:
    """The Illinois method, on an interval where the energy rises smoothly with the level."""
    below = float(rates_at(low) @ hours) - energy_kwh
    above = float(rates_at(high) @ hours) - energy_kwh
    for _ in range(_MAX_ITERATIONS):
        level = (low * above - high * below) / (above - below)
        rate_kw = rates_at(level)
        error = float(rate_kw @ hours) - energy_kwh
        if abs(error) <= ENERGY_TOLERANCE_KWH:
            break
        if error * above < 0:
            low, below = high, above
        else:
            below /= 2
        high, above = level, error
    return rate_kw

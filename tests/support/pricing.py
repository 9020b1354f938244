"""Random stays, and the paper's curve written out apart from the product's."""

import numpy as np

from controller.pricing import PriceCurve, Window


def phi(curve, energy_price, load_kw):
    floor = np.maximum(curve.min_value_per_kwh, energy_price + 0.05 * curve.min_value_per_kwh)
    rising = (floor - energy_price) * np.exp(curve.alpha * load_kw / curve.capacity_kw - 1)
    return np.where(load_kw < curve.capacity_kw / curve.alpha, floor, rising + energy_price)


def random_case(seed, max_slots=60, max_alpha=14):
    rng = np.random.default_rng(seed)
    slots = rng.integers(2, max_slots + 1)
    capacity = rng.uniform(10, 60)
    hours = np.full(slots, 0.25)
    hours[[0, -1]] = rng.uniform(0.001, 0.25, 2)
    booked = capacity * np.clip(rng.uniform(-0.2, rng.uniform(0.1, 1.2), slots), 0, 1)
    booked[rng.integers(slots)] = 0
    curve = PriceCurve(capacity_kw=capacity, min_value_per_kwh=0.3, alpha=rng.uniform(1, max_alpha))
    prices = rng.choice([-0.1, 0.05, 0.09, 0.27, 0.31, 0.6][: rng.integers(1, 7)], slots)
    return curve, Window(energy_price=prices, booked_kw=booked, hours=hours), rng

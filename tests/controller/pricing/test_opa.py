import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize

from controller.pricing import PriceCurve, Window, opa_offer, theorem_alpha
from tests.support.pricing import phi, random_case

CURVE = PriceCurve(capacity_kw=40, min_value_per_kwh=0.3, alpha=2)


def window(prices, booked):
    return Window(
        energy_price=np.array(prices, float),
        booked_kw=np.array(booked, float),
        hours=np.ones(len(prices)),
    )


def test_theorem_alpha_is_one_plus_twice_log_theta():
    alpha = theorem_alpha(
        min_value_per_kwh=0.3,
        max_value_per_kwh=1.2,
        min_stay_hours=1,
        max_stay_hours=12,
        max_energy_price=0.26668,
    )
    assert alpha == pytest.approx(13.14, abs=0.005)


def test_flat_part_fills_cheapest_then_earliest_at_exactly_l():
    offer = opa_offer(CURVE, window([0.2, 0.1, 0.2, 0.1], [0] * 4), energy_kwh=16, max_rate_kw=7)
    assert offer.rate_kw.tolist() == [2, 7, 0, 7]
    assert offer.price == pytest.approx(0.3 * 16, rel=1e-12)


def test_price_is_taken_at_the_new_load_and_is_not_the_integral():
    offer = opa_offer(CURVE, window([0.1], [25]), energy_kwh=5, max_rate_kw=7)
    assert offer.price == pytest.approx(5 * (0.2 * math.exp(0.5) + 0.1))


def test_no_offer_past_the_room_and_one_at_it():
    stay = window([0.1, 0.1], [38, 0])
    assert opa_offer(CURVE, stay, energy_kwh=9.001, max_rate_kw=7) is None
    assert opa_offer(CURVE, stay, energy_kwh=9, max_rate_kw=7).rate_kw.tolist() == [2, 7]


def test_energy_dearer_than_l_is_used_last_and_sold_above_cost():
    offer = opa_offer(CURVE, window([0.9, -0.2], [0, 0]), energy_kwh=8, max_rate_kw=7)
    assert offer.rate_kw == pytest.approx([1, 7])
    assert offer.price == pytest.approx(0.915 + 7 * 0.3)


@pytest.mark.parametrize("seed", range(40))
def test_a_general_solver_finds_the_same_pseudo_cost(seed):
    curve, stay, rng = random_case(seed, max_slots=7, max_alpha=5)
    top = np.clip(curve.capacity_kw - stay.booked_kw, 0, 7)
    energy = rng.uniform(0.05, 0.95) * (top @ stay.hours)

    def cost(rates):
        slots = zip(stay.energy_price, stay.booked_kw, stay.hours, rates, strict=True)
        return sum(
            h * quad(lambda u, p=p: phi(curve, p, u), w, w + y, points=[curve.knee_kw])[0]
            for p, w, h, y in slots
        )

    solved = minimize(
        cost,
        top * energy / (top @ stay.hours),
        jac=lambda y: stay.hours * phi(curve, stay.energy_price, stay.booked_kw + y),
        bounds=[(0, limit) for limit in top],
        constraints={"type": "eq", "fun": lambda y: y @ stay.hours - energy},
        method="SLSQP",
        options={"ftol": 1e-12, "maxiter": 500},
    )
    offer = opa_offer(curve, stay, energy_kwh=energy, max_rate_kw=7)
    assert cost(offer.rate_kw) == pytest.approx(solved.fun, rel=1e-5)


def test_energy_rate_capacity_and_price_floor_hold_on_random_stays():
    for seed in range(1500):
        curve, stay, rng = random_case(seed)
        rate = rng.uniform(1, 22)
        most = np.clip(curve.capacity_kw - stay.booked_kw, 0, rate) @ stay.hours
        energy = rng.choice([rng.uniform(0.001, 1.2), 1, 1 - 1e-8]) * most
        offer = opa_offer(curve, stay, energy_kwh=energy, max_rate_kw=rate)
        assert (offer is None) == (energy > most + 1e-9), seed
        if offer:
            assert offer.energy_kwh.sum() == pytest.approx(energy, abs=1e-8), seed
            assert 0 <= offer.rate_kw.min() <= offer.rate_kw.max() <= rate + 1e-9, seed
            assert (stay.booked_kw + offer.rate_kw).max() <= curve.capacity_kw + 1e-9, seed
            assert offer.price >= curve.min_value_per_kwh * energy - 1e-8, seed
            assert offer.price >= stay.energy_price @ offer.energy_kwh, seed

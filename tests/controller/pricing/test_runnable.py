import itertools

import numpy as np
import pytest

from controller.pricing import PriceCurve, Window, most_energy_kwh, opa_offer, runnable_offer
from controller.pricing.runs import best_runs
from tests.support.pricing import phi, random_case

RATES_KW = np.arange(6, 33) * 0.23


def runs(on, running):
    return sum(key for key, _ in itertools.groupby([running, *map(bool, on)]))


def pseudo_cost(curve, stay, offer):
    loads = stay.booked_kw + np.linspace(0.005, 0.995, 100)[:, None] * offer.rate_kw
    return phi(curve, stay.energy_price, loads).mean(axis=0) @ offer.energy_kwh


def test_schedules_are_runnable_and_exist_exactly_up_to_the_most_energy():
    for seed in range(1500):
        curve, stay, rng = random_case(seed)
        limits = {
            "room_kw": curve.capacity_kw - stay.booked_kw,
            "rates_kw": RATES_KW if seed % 3 else np.array([6, 8, 10, 13, 16]) * 0.69,
            "max_pauses": int(rng.integers(0, 4)),
            "running": bool(rng.integers(2)),
        }
        most = most_energy_kwh(stay, **limits)
        assert runnable_offer(curve, stay, energy_kwh=most + 1e-6, **limits) is None, seed
        if most == 0:
            continue
        energy = most * rng.choice([rng.uniform(0.01, 1), 1])
        offer = runnable_offer(curve, stay, energy_kwh=energy, **limits)
        assert offer.energy_kwh.sum() == pytest.approx(energy, abs=1e-8), seed
        assert (offer.energy_kwh <= offer.rate_kw * stay.hours + 1e-9).all(), seed
        assert np.isin(offer.rate_kw, [0, *limits["rates_kw"]]).all(), seed
        assert (offer.rate_kw <= limits["room_kw"] + 1e-9).all(), seed
        assert runs(offer.rate_kw, limits["running"]) <= limits["max_pauses"] + 1, seed
        posted = phi(curve, stay.energy_price, stay.booked_kw + offer.rate_kw) @ offer.energy_kwh
        assert offer.price == pytest.approx(posted), seed
        assert offer.price >= 0.3 * energy - 1e-8, seed


def test_fine_steps_and_free_pauses_give_the_cost_of_exact_water_filling():
    rates_kw = np.linspace(0.01, 7, 700)
    for seed in range(40):
        curve, stay, rng = random_case(seed, max_slots=20, max_alpha=5)
        room_kw = curve.capacity_kw - stay.booked_kw
        energy = rng.uniform(0.2, 0.9) * (np.minimum(room_kw, 7) @ stay.hours)
        exact = opa_offer(curve, stay, energy_kwh=energy, max_rate_kw=7)
        stepped = runnable_offer(
            curve, stay, energy_kwh=energy, room_kw=room_kw, rates_kw=rates_kw, max_pauses=99
        )
        expected = pseudo_cost(curve, stay, exact)
        assert pseudo_cost(curve, stay, stepped) == pytest.approx(expected, rel=2e-3), seed


def test_best_runs_matches_brute_force():
    rng = np.random.default_rng(1)
    masks = np.array(list(itertools.product([False, True], repeat=9)))
    counts = {running: np.array([runs(m, running) for m in masks]) for running in (False, True)}
    for _ in range(400):
        gain = np.where(rng.random(9) < 0.1, -np.inf, rng.normal(size=9))
        limit, running = int(rng.integers(1, 4)), bool(rng.integers(2))
        best = np.where(masks, gain, 0).sum(axis=1)[counts[running] <= limit].max()
        chosen = best_runs(gain, limit, running)
        assert runs(chosen, running) <= limit
        assert gain[chosen].sum() == pytest.approx(best)


@pytest.mark.parametrize(
    ("max_pauses", "expected_kw"), [(1, [7.36, 0, 7.36, 0]), (0, [7.36, 1.38, 7.36, 0])]
)
def test_a_dear_slot_is_bridged_at_the_minimum_when_pauses_are_barred(max_pauses, expected_kw):
    curve = PriceCurve(capacity_kw=40, min_value_per_kwh=0.3, alpha=2)
    stay = Window(
        energy_price=np.full(4, 0.1), booked_kw=np.array([0.0, 25, 0, 30]), hours=np.ones(4)
    )
    offer = runnable_offer(
        curve,
        stay,
        energy_kwh=14.72,
        room_kw=40 - stay.booked_kw,
        rates_kw=np.array([1.38, 7.36]),
        max_pauses=max_pauses,
    )
    assert offer.rate_kw.tolist() == expected_kw

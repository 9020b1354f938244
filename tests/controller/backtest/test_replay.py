import itertools
import math
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from scipy.optimize import linprog

from controller.backtest import optimum as solver
from controller.backtest.instance import ValueModel, days_of, demand_kw, with_values
from controller.backtest.optimum import optimum
from controller.backtest.realistic import loosened, run_station
from controller.backtest.replay import named_policy, replay
from controller.policy import paper_curve
from tests.support.logs import logged, workdays
from tests.support.site import make_config

DEAR_FIRST = {"periods": [{"from": "08:00", "to": "09:00", "price_per_kwh": 0.2}]}


@pytest.fixture
def config(tmp_path):
    return make_config(tmp_path, site={"slot_minutes": 60}, tariff=DEAR_FIRST, pricing={"alpha": 2})


def decisions(config, name, *sessions):
    (day,) = days_of(list(sessions), config)
    return replay(day, named_policy(name, config), trace=True).decisions


@pytest.mark.parametrize(
    ("name", "schedule", "price"),
    [
        ("uboa", [2, 2, 2], 0),
        ("pboa", [0, 4, 2], 0),
        ("opa", [0, 4, 2], 1.8),
        # The level is 0.3484 = 0.2 + 0.1 x 1.484 = 0.1 + 0.11 x 2.258.
        ("ommp", [1.484, 2.258, 2.258], 6 * 0.3484),
    ],
)
def test_each_policy_schedules_and_prices_as_the_paper_says(config, name, schedule, price):
    (decision,) = decisions(config, name, logged(1, 8, 3, 6, max_rate_kw=4, value=9))
    assert decision.schedule_kwh == pytest.approx(schedule, abs=0.001)
    assert decision.price == pytest.approx(price, abs=0.001)


def test_stays_are_rounded_inward_and_equal_arrivals_keep_their_order(config):
    found = decisions(
        config,
        "opa",
        logged(1, 8.9, 2.2, 14, value=99),
        logged(2, 8.1, 3, 14, value=99),
        logged(3, 12.1, 1.5, 1, value=99),
        logged(4, 13, 20, 1, value=0.2),
        logged(5, 14, 1, 1, value=0.3),
    )
    assert [(d.row, d.accepted, d.price is None, len(d.schedule_kwh)) for d in found] == [
        (1, True, False, 2),
        (2, False, True, 2),
        (3, False, True, 0),
        (4, False, False, 20),
        (5, True, False, 1),
    ]
    assert sum(found[3].schedule_kwh[:12]) == 1


def test_each_local_day_of_arrival_is_an_instance(tmp_path):
    config = make_config(tmp_path, site={"timezone": "America/Los_Angeles"})
    days = days_of([logged(1, 7, 4, 1), logged(2, 9, 4, 1)], config)
    assert [day.date.day for day in days] == [6, 7]


def test_drawn_values_are_seeded_in_range_and_leave_logged_ones_alone(config):
    (day,) = days_of(
        [replace(s, value=5.0 if s.row == 1 else None) for s in workdays(1, 200)], config
    )
    for model in ValueModel:
        drawn = with_values(day, config.pricing, model, seed=3)
        assert drawn.cars == with_values(day, config.pricing, model, seed=3).cars
        assert drawn.cars != with_values(day, config.pricing, model, seed=3, draw=1).cars
        each = [car.value / car.energy_kwh for car in drawn.cars if car.session.row > 1]
        assert 0.3 - 1e-9 <= min(each) < max(each) <= 1.2 + 1e-9
        assert [car.value for car in drawn.cars if car.session.row == 1] == [5]


def test_demand_is_the_median_weekday_peak_of_charging_at_once(config):
    counts = {0: 1, 1: 2, 2: 5, 5: 9, 6: 9}
    sessions = [
        logged(1, 24 * day + 8, 4, 10) for day, count in counts.items() for _ in range(count)
    ]
    assert demand_kw(days_of(sessions, config)) == pytest.approx(2 * 7.36)


def brute_force(day, capacity_kw):
    best, slots = 0, len(day.energy_price)
    for count in range(1, len(day.cars) + 1):
        for cars in itertools.combinations(day.cars, count):
            cheapest = linprog(
                np.tile(day.energy_price, count),
                A_ub=np.tile(np.eye(slots), count),
                b_ub=np.full(slots, capacity_kw),
                A_eq=np.kron(np.eye(count), np.ones(slots)),
                b_eq=[car.energy_kwh for car in cars],
                bounds=[
                    (0, c.rate_kw * (0 <= t - c.first < c.slots))
                    for c in cars
                    for t in range(slots)
                ],
            )
            if cheapest.success:
                best = max(best, sum(car.value for car in cars) - cheapest.fun)
    return best


@pytest.mark.parametrize("seed", range(5))
def test_the_optimum_matches_trying_every_set_of_cars(config, seed):
    (day,) = days_of(workdays(1, 6, seed), config)
    day = with_values(day, config.pricing, ValueModel.SKEWED, seed)
    found = optimum(day, 3)
    assert (found.welfare, found.is_bound) == (pytest.approx(brute_force(day, 3), rel=1e-3), False)


def test_an_optimum_that_runs_out_of_time_is_a_bound_and_says_so(config, monkeypatch):
    day = with_values(days_of(workdays(1, 40), config)[0], config.pricing, ValueModel.SKEWED, 1)
    exact = optimum(day, 10).welfare
    monkeypatch.setattr(solver, "TIME_LIMIT_S", 0.0)
    assert optimum(day, 10).is_bound
    assert exact <= optimum(day, 10).welfare < math.inf


@pytest.mark.parametrize("last_batch", range(1, 13))
def test_the_theorems_bound_holds_on_rising_values_where_first_come_fails(tmp_path, last_batch):
    """Each batch could fill the site, and is worth twice the last. It may stop anywhere."""
    pricing = {"alpha": "theorem", "max_value_per_kwh": 0.3 * 2**11, "max_stay_hours": 1}
    config = make_config(tmp_path, site={"slot_minutes": 30}, pricing=pricing)
    sessions = [
        logged(100 * batch + n, 8, 1, 0.1, max_rate_kw=0.2, value=0.1 * 0.3 * 2**batch)
        for batch in range(last_batch)
        for n in range(100)
    ]
    (day,) = days_of(sessions, config)
    best = optimum(day, 10).welfare
    assert best == pytest.approx(10 * (0.3 * 2 ** (last_batch - 1) - 0.1), rel=2e-3)
    ratios = {
        name: best / replay(day, named_policy(name, config)).welfare
        for name in ("opa", "pboa", "uboa")
    }
    alpha = paper_curve(config).alpha
    bound = 3 * math.sqrt(math.e) * alpha
    # Short of U the capacity is never met, and the bound is alpha, for cars of no size. Here the
    # last car of 1% of the site may not fit under the knee.
    assert ratios["opa"] <= (1 / (1 / alpha - 0.01) if last_batch < 12 else bound)
    if last_batch >= 8:
        assert min(ratios["pboa"], ratios["uboa"]) > bound


def test_the_realistic_run_books_what_is_stated_and_bills_what_is_taken(config):
    stated = logged(1, 8, 3, 3, value=30, stated_energy_kwh=14)
    stated = replace(stated, stated_departure=stated.arrival + timedelta(hours=2))
    (day,) = days_of(
        [stated, logged(2, 8.1, 1.5, 6, value=9), logged(3, 12, 0.5, 0.1, value=9)], config
    )
    outcome = run_station(
        day,
        config.changed("pricing", alpha=1),
        named_policy("opa", config.changed("pricing", alpha=1)),
        trace=True,
    )
    assert [(d.price, d.accepted) for d in outcome.decisions] == [
        (4.2, True),
        (None, False),
        (0.03, True),
    ]
    assert outcome.delivered_kwh == pytest.approx(3.1)
    assert outcome.revenue == pytest.approx(0.9 + 0.03)
    assert outcome.welfare == pytest.approx(39 - 3 * 0.2 - 0.1 * 0.1)
    assert outcome.promises_broken == 0


@pytest.mark.parametrize("name", ["opa", "uboa", "pboa", "ommp"])
def test_the_realistic_run_holds_the_fuse_and_stays_under_its_bound(config, name):
    day = with_values(days_of(workdays(1, 15), config)[0], config.pricing, ValueModel.WINDOW, 1)
    outcome = run_station(day, config, named_policy(name, config))
    assert 5 < outcome.peak_kw <= 10
    assert outcome.promises_broken == 0
    assert 0 < outcome.welfare <= optimum(loosened(day, config), 10, whole_cars=False).welfare

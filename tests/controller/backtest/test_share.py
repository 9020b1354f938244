import math
import random

import pytest

from controller.backtest.instance import days_of
from controller.backtest.share import Stay, drawn_kwh, equal_shares
from controller.backtest.summary import totals
from controller.backtest.trials import Method, Trial, run_trials
from tests.support.logs import logged
from tests.support.site import HOUR, make_config


def stay(arrives_h, leaves_h, kwh, max_a=32, kw_per_a=0.25):
    return Stay(
        arrival=arrives_h * HOUR,
        departure=leaves_h * HOUR,
        energy_kwh=kwh,
        kw_per_a=kw_per_a,
        max_current_a=max_a,
    )


def kw_at(by_car, time):
    return [sum(kw for start, end, kw in drawn if start <= time < end) for drawn in by_car]


def test_cars_get_the_same_current_and_a_slow_or_full_one_leaves_the_rest():
    by_car = equal_shares([stay(0, 9, 4), stay(0, 9, 99), stay(0, 9, 99, max_a=8)], 10)
    assert kw_at(by_car, 0) == pytest.approx([4, 4, 2])
    assert kw_at(by_car, 1.01 * HOUR) == pytest.approx([0, 8, 2])
    mixed = equal_shares([stay(0, 1, 99), stay(0, 1, 99, kw_per_a=0.75)], 10)
    assert kw_at(mixed, 0) == pytest.approx([2.5, 7.5])


def test_where_minimums_do_not_fit_those_who_had_least_have_a_turn():
    by_car = equal_shares([stay(0.5, 9, 99), stay(0, 9, 99), stay(0, 9, 99)], 4)
    assert [kw_at(by_car, hours * HOUR) for hours in (0.6, 0.8)] == [[2, 2, 0], [2, 0, 2]]
    assert equal_shares([stay(0, 1, 5)], 1) == [[]]


@pytest.mark.parametrize("capacity_kw", [3, 11, 40, math.inf])
def test_no_limit_is_passed_and_no_room_is_wasted(capacity_kw):
    rng = random.Random(1)
    stays = [
        stay(
            at := rng.uniform(0, 9),
            at + rng.uniform(0.1, 9),
            rng.uniform(1, 30),
            rng.choice((6, 16, 32)),
        )
        for _ in range(25)
    ]
    by_car = equal_shares(stays, capacity_kw)
    assert all(drawn_kwh(d) <= s.energy_kwh + 1e-9 for d, s in zip(by_car, stays, strict=True))
    for time in range(0, 18 * HOUR, 700):
        powers = kw_at(by_car, time)
        assert sum(powers) <= capacity_kw + 1e-9
        for car, drawn, kw in zip(stays, by_car, powers, strict=True):
            had_kwh = drawn_kwh([(a, min(b, time), p) for a, b, p in drawn if a < time])
            if not (car.arrival <= time < car.departure and had_kwh < car.energy_kwh - 1e-9):
                assert kw == 0
            elif kw == 0:
                assert 1.5 * (sum(map(bool, powers)) + 1) > capacity_kw
            else:
                assert 1.5 <= kw <= car.max_current_a / 4
                assert kw == car.max_current_a / 4 or sum(powers) == pytest.approx(capacity_kw)


def figures(config, sessions, **method):
    (day,) = days_of(sessions, config)
    trial = Trial(day, config, Method(with_optimum=False, realistic=True, trace=True, **method))
    (result,) = run_trials([trial], lambda: None)
    return totals([result])["policies"], result.outcomes


def test_the_balancers_figures(tmp_path):
    sessions = [
        logged(1, 8, 1, 1, value=2),
        logged(2, 8, 0.2, 1, value=9),
        logged(3, 9, 1, 4, value=4),
    ]
    config = make_config(tmp_path, site={"capacity_kw": 2, "slot_minutes": 30})
    found, outcomes = figures(config, sessions, policies=("share",))
    assert found["share"] == {
        **{"delivered_kwh": 3, "energy_cost": 0.3, "revenue": 0.9, "welfare": 3.7, "peak_kw": 2},
        **{"filled": 1, "got_nothing": 1, "accepted": 0, "promises_broken": 0, "ratio": None},
    }
    assert [d.schedule_kwh for d in outcomes["share"].decisions] == [[1, 0], [0], [1, 1]]
    at_cost = config.changed("pricing", mode="cost_plus", margin_per_kwh=0.05)
    assert figures(at_cost, sessions, policies=("share",))[0]["share"]["revenue"] == 0.45


@pytest.mark.parametrize(
    ("answer", "kwh", "nothing"), [({}, 0, 1), ({"max_price_per_kwh": 1}, 4, 0)]
)
def test_silent_drivers_get_what_the_defaults_give(tmp_path, answer, kwh, nothing):
    config = make_config(tmp_path, defaults={"energy_kwh": 4, "stay_hours": 3, **answer})
    sessions = [logged(1, 8, 6, 9, value=9)]
    found = figures(config, sessions, policies=("opa",), silent_drivers=True)[0]["opa"]
    assert found["delivered_kwh"] == pytest.approx(kwh, abs=0.05)
    assert (found["filled"], found["got_nothing"]) == (0, nothing)
    assert figures(config, sessions, policies=("opa",))[0]["opa"]["filled"] == 1

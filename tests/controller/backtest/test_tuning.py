import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from controller.backtest import batch, forecasts, search, tuning
from controller.backtest.instance import days_of, with_values
from controller.backtest.practice import Practice
from controller.backtest.protocol import Experiment
from controller.backtest.replay import named_policy, replay
from controller.backtest.trials import Method
from controller.config.backtest import POLICIES, ValueModel
from controller.config.curve_file import ShapeEntry
from controller.config.loading import load_curve
from controller.errors import InputError
from controller.policy import tuned_policy
from tests.support.logs import logged, workdays
from tests.support.site import make_config

FORMAT_1 = Path(__file__).with_name("curve_format_1.json")
FORMAT_2 = Path(__file__).with_name("curve_format_2.json")
TARIFF = {"periods": [{"from": "12:00", "to": "14:00", "price_per_kwh": 0.35}]}


@pytest.fixture
def config(tmp_path):
    return make_config(tmp_path, tariff=TARIFF, pricing={"curve_file": load_curve(FORMAT_1)})


def valued_days(config, count, seed):
    days = days_of(workdays(count, 24, seed), config)
    return [with_values(day, config.pricing, ValueModel.SKEWED, seed) for day in days]


def fitted(sessions, config):
    experiment = Experiment(sessions, config, Method(policies=()), ValueModel.SKEWED, 1)
    return config.changed("pricing", curve=tuning.fit_curve(experiment))


def welfare_by_policy(days, config):
    policies = {name: named_policy(name, config) for name in POLICIES}
    return {name: sum(replay(day, p).welfare for day in days) for name, p in policies.items()}


@pytest.fixture
def brief_search(monkeypatch):
    monkeypatch.setattr(search, "_WORK", 0)
    monkeypatch.setattr(search, "_GENERATION_WORK", 10_000)
    monkeypatch.setattr(forecasts, "_SAMPLE", 100_000)


def test_a_fit_beats_every_baseline_on_other_days_and_tells_weekends_apart(config, brief_search):
    config = fitted(workdays(14, 24), config)
    fit = config.pricing.curve
    assert np.sum(fit.weekday_kw) > 3 * np.sum(fit.weekend_kw) > 0
    welfare = welfare_by_policy(valued_days(config, 14, seed=2), config)
    assert welfare.pop("tuned") > 1.1 * max(welfare.values())


def test_a_fit_turns_nobody_away_from_a_site_that_is_never_full(tmp_path, brief_search):
    config = fitted(workdays(5, 24), make_config(tmp_path).changed("site", capacity_kw=150))
    welfare = welfare_by_policy(valued_days(config, 7, seed=2), config)
    assert welfare["tuned"] == pytest.approx(max(welfare.values()))


@pytest.mark.parametrize(
    "sessions",
    [
        [logged(n, 24 * n + 9.01, 0.1, 1) for n in range(4)],
        [logged(n, 24 * n + 23.9, 700, 5) for n in range(4)],
        [logged(n, 24 * 5 + 9, 2, 1000, max_rate_kw=1, value=0) for n in range(4)],
    ],
    ids=["no whole slot", "from midnight for a month", "a Saturday on which nothing fits"],
)
def test_an_odd_log_still_gives_a_curve_that_quotes(config, brief_search, sessions):
    config = fitted(sessions, config)
    (day,) = days_of([logged(1, 9, 2, 1, value=1e9)], config)
    assert replay(day, named_policy("tuned", config)).accepted == 1


def test_each_forecast_is_the_load_of_its_way_of_charging(config):
    # Energy is dear from 12:00 to 14:00.
    sessions = [logged(1, 11, 4, 6, max_rate_kw=4), logged(2, 24 + 12, 2, 2, max_rate_kw=4)]
    practice = Practice(days_of(sessions, config), config, ValueModel.WINDOW)
    table = forecasts.total_load_kw(practice.logged, practice)
    assert dict(zip(forecasts.WAYS, table[10, :6].T.tolist(), strict=True)) == {
        "evenly": [0, 1.5, 2.5, 2.5, 1.5, 0],
        "cheapest_first": [0, 3, 1, 1, 3, 0],
        "at_once": [0, 4, 8, 0, 0, 0],
        "whole_day": [0, 1.5, 2.5, 2.5, 1.5, 0],
    }
    assert table[12, 1].tolist() == [0.5, 0.5, 0, 2.5]


def test_a_practice_day_keeps_its_count_its_kind_of_car_and_logged_values(config):
    monday = [logged(n, 8 + n, 2, 5, value=3) for n in range(6)]
    saturday = [logged(6 + n, 5 * 24 + 8 + n, 2, 10) for n in range(3)]
    practice = Practice(days_of(monday + saturday, config), config, ValueModel.SKEWED)
    cars = practice.draw(np.array([1, 0]), np.random.default_rng(1))
    assert cars.energy_kwh.tolist() == [10] * 3 + [5] * 6
    assert cars.value[3:].tolist() == [3] * 6
    assert len({value for value in cars.value[:3] if 3 <= value <= 12}) == 3
    assert (np.diff(cars.first[3:]) >= 0).all()
    assert set(cars.first) - set(practice.logged.first)


@pytest.mark.parametrize("night_price", [0.1, -0.2])
def test_the_search_prices_as_the_real_code_does(config, brief_search, monkeypatch, night_price):
    config, rng = config.changed("tariff", price_per_kwh=night_price), np.random.default_rng(1)
    days = valued_days(config, 8, seed=1)
    practice = Practice(days, config, ValueModel.SKEWED)
    tables = forecasts.forecasts_kw(practice, rng)
    points = rng.normal(search._START, 2 * search._SPREAD, (8, len(search._START)))
    shapes, blends = search._curves(points.clip(search._LOWEST, search._HIGHEST))
    exact = []
    for shape, blend in zip(shapes, blends, strict=True):
        weekday_kw, weekend_kw = tables @ blend
        entry = ShapeEntry(**dict(zip(ShapeEntry.model_fields, shape, strict=True)))
        fields = {"shape": entry, "weekday_kw": weekday_kw, "weekend_kw": weekend_kw}
        policy = tuned_policy(config, config.pricing.curve.model_copy(update=fields))
        exact.append(sum(replay(day, policy).welfare for day in days))
    # The search's few bisections now and then turn one decision, which shows on so few days.
    for bisections, error in ((batch._BISECTIONS, 0.02), (20, 1e-4)):
        monkeypatch.setattr(batch, "_BISECTIONS", bisections)
        found = batch.Batch(practice, tables).welfare(practice.logged, shapes, blends)
        assert found == pytest.approx(exact, rel=error)
    assert len(set(exact)) > 5


def test_held_out_welfare_is_a_mean_over_draws_unless_the_log_has_values(config):
    def judged(value):
        sessions = [logged(1, 9, 2, 10, value=value)]
        experiment = Experiment(sessions, config, Method(policies=()), ValueModel.SKEWED, 1)
        return tuning._judge(config.pricing.curve, experiment.days(), experiment)[1]["pboa"]

    (day,) = days_of([logged(1, 9, 2, 10)], config)
    draws = [with_values(day, config.pricing, ValueModel.SKEWED, 1, n) for n in range(20)]
    assert judged(None) == pytest.approx(np.mean([day.cars[0].value for day in draws]) - 1)
    assert judged(5) == pytest.approx(4)


def test_a_tuned_quote_is_never_under_l_and_sees_no_value_and_no_later_car(config):
    policy = named_policy("tuned", config)
    (day,) = valued_days(config, 1, seed=1)
    whole = replay(day, policy, trace=True)
    assert whole.peak_kw <= 10 + 1e-9
    for n, (car, decision) in enumerate(zip(day.cars, whole.decisions, strict=True)):
        alone = replace(day, cars=[*day.cars[:n], replace(car, value=1e6)])
        again = replay(alone, policy, trace=True).decisions[-1]
        assert (again.price, again.schedule_kwh) == (decision.price, decision.schedule_kwh)
        if decision.price is not None:
            assert decision.price >= 0.3 * car.energy_kwh - 1e-9
            assert sum(decision.schedule_kwh) == pytest.approx(car.energy_kwh)


@pytest.mark.parametrize("path", [FORMAT_1, FORMAT_2], ids=["1", "2"])
def test_the_daemon_runs_a_curve_of_each_format(make_bench, path):
    """The files are never regenerated: they stand for what sites have on their disks."""
    bench = make_bench(pricing={"curve_file": load_curve(path)})
    bench.wait(1800)
    # At 10:30 the next slots expect 0 and 1.25 kW, and 0.1 + 0.25 exp(2 (u / 10 - 0.5)) is posted.
    # In format 2 the forecast and the knee are both 40 kW higher.
    preview = bench.command("preview", energy_kwh=3.68, departure="2030-01-07T11:00Z")
    assert preview["price"] == 2.06
    assert bench.book("A", 3.65, 1)["price"] == pytest.approx(2.04, abs=0.011)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "newer chargequote"),
        ({"format": "other"}, "not a curve file"),
        ({"shape": {}}, "shape.steepness"),
        ({"weekday_kw": [[0, 0, 0]] * 25}, "differ in length"),
    ],
)
def test_a_wrong_curve_file_is_refused(tmp_path, change, message):
    (tmp_path / "curve.json").write_text(json.dumps(json.loads(FORMAT_1.read_text()) | change))
    with pytest.raises(InputError, match=message):
        load_curve(tmp_path / "curve.json")

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from controller.backtest import tuning
from controller.backtest.batch import Batch
from controller.backtest.instance import ValueModel, days_of, with_values
from controller.backtest.protocol import Experiment
from controller.backtest.replay import named_policy, replay
from controller.backtest.trials import Method
from controller.config.curve_file import ShapeEntry
from controller.config.loading import load_curve
from controller.errors import InputError
from controller.policy import tuned_policy
from tests.support.logs import logged, workdays
from tests.support.site import make_config

FORMAT_1 = Path(__file__).with_name("curve_format_1.json")
TARIFF = {"periods": [{"from": "12:00", "to": "14:00", "price_per_kwh": 0.35}]}


@pytest.fixture
def config(tmp_path):
    return make_config(tmp_path, tariff=TARIFF, pricing={"curve_file": load_curve(FORMAT_1)})


def valued_days(config, count, seed):
    days = days_of(workdays(count, 24, seed), config)
    return [with_values(day, config.pricing, ValueModel.SKEWED, seed) for day in days]


def test_a_fit_beats_every_baseline_on_other_days_and_tells_weekends_apart(config, monkeypatch):
    monkeypatch.setattr(tuning, "_BUDGET", 30_000)
    experiment = Experiment(workdays(14, 24), config, Method(policies=()), ValueModel.SKEWED, 1)
    fit = tuning.fit_curve(experiment)
    assert np.sum(fit.weekday_kw) > 3 * np.sum(fit.weekend_kw) > 0
    config, unseen = config.changed("pricing", curve=fit), valued_days(config, 14, seed=2)
    welfare = {
        name: sum(replay(day, named_policy(name, config)).welfare for day in unseen)
        for name in ("tuned", "opa", "uboa", "pboa", "ommp")
    }
    assert welfare.pop("tuned") > 1.1 * max(welfare.values())


def test_the_forecast_is_the_mean_load_of_later_arrivals(config, monkeypatch):
    monkeypatch.setattr(tuning, "_BUDGET", 100)
    sessions = [logged(1, 9, 2, 8), logged(2, 24 + 10, 4, 4)]
    fit = tuning.fit_curve(Experiment(sessions, config, Method(policies=()), ValueModel.WINDOW, 1))
    assert fit.weekday_kw[8][:7] == (0, 2, 2.5, 0.5, 0.5, 0.5, 0)
    assert fit.weekday_kw[9][:3] == (0, 0.5, 0.5)


def test_the_search_prices_as_the_real_code_does(config):
    days, fit = valued_days(config, 8, seed=1), config.pricing.curve
    lows, highs = np.array(list(tuning._RANGES.values())).T
    shapes = np.random.default_rng(1).uniform(lows, highs, (8, 5))
    exact = []
    for shape in shapes:
        entry = ShapeEntry(**dict(zip(ShapeEntry.model_fields, shape, strict=True)))
        policy = tuned_policy(config, fit.model_copy(update={"shape": entry}))
        exact.append(sum(replay(day, policy).welfare for day in days))
    assert Batch(days, tuned_policy(config, fit)).welfare(shapes) == pytest.approx(exact, rel=0.01)
    assert len(set(exact)) > 5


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


def test_the_daemon_runs_a_curve_of_format_1(make_bench):
    """The file is never regenerated: it stands for what sites have on their disks."""
    bench = make_bench(pricing={"curve_file": load_curve(FORMAT_1)})
    bench.wait(1800)
    # At 10:30 the next slots expect 0 and 1.25 kW, and 0.1 + 0.25 exp(2 (u / 10 - 0.5)) is posted.
    preview = bench.command("preview", energy_kwh=3.68, departure="2030-01-07T11:00Z")
    assert preview["price"] == 2.06
    assert bench.book("A", 3.65, 1)["price"] == pytest.approx(2.04, abs=0.011)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "newer chargequote"),
        ({"format": "other"}, "not a curve file"),
        ({"shape": {}}, "shape.steepness"),
        ({"weekday_kw": [[0, 0, 0]] * 25}, "differ in length"),
    ],
)
def test_a_wrong_curve_file_is_refused(tmp_path, change, message):
    (tmp_path / "curve.json").write_text(json.dumps(json.loads(FORMAT_1.read_text()) | change))
    with pytest.raises(InputError, match=message):
        load_curve(tmp_path / "curve.json")

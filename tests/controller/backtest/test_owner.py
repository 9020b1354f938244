from dataclasses import replace

import pytest

from controller.backtest.instance import ValueModel, days_of
from controller.backtest.owner import answers, traffic
from controller.backtest.owner.figures import DAYS_A_MONTH, Month, Point
from controller.backtest.owner.inquiry import Inquiry
from controller.backtest.protocol import Experiment, run_series
from controller.backtest.trials import Method
from tests.support.logs import logged, workdays
from tests.support.site import make_config


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    return make_config(tmp_path_factory.mktemp("state"), pricing={"alpha": 1})


@pytest.fixture(scope="module")
def found(config):
    """Two cars that each take 3 kWh within one hour, at a site of 10 kW."""
    sessions = [logged(row, 8, 1, 3, value=30) for row in (1, 2)]
    method = Method(policies=("opa",), with_optimum=False, realistic=True)
    experiment = Experiment(sessions, config, method, ValueModel.WINDOW, 1)
    inquiry = Inquiry(experiment, whole := experiment.as_logged())
    run_series([whole, *inquiry.series], lambda: None)
    return inquiry.findings()


def test_the_figures_are_those_worked_out_by_hand(found):
    assert (found.uncontrolled.peak_kw, found.balancer.peak_kw) == pytest.approx((14.72, 10))
    assert (found.ours.guaranteed, found.ours.filled, found.values_are_drawn) == (2, 2, False)
    for point in found.by_capacity:
        assert point.balancer.served == pytest.approx(min(point.setting / 6, 1))
    assert answers.size(found).endswith("A load balancer needs 6 kW.")
    today = next(month for month in found.months if month.capacity_kw == 10)
    assert today.margin == pytest.approx(6 * (0.3 - 0.1) * DAYS_A_MONTH)
    assert today.peak_kw == pytest.approx(found.ours.slot_peak_kw)
    assert answers.headline(found) == (
        "At 10 kW, chargequote delivers 100% of what a load balancer does, "
        "and gives 100% of drivers a guarantee."
    )


def test_the_conclusion_owns_up_to_a_loss(found, config):
    ours = replace(found.ours, delivered_kwh=3, got_nothing=1, revenue=0.6, promises_broken=1)
    worse = replace(found, ours=ours)
    assert "only 50% of what a load balancer does, and 50% of cars get" in answers.headline(worse)
    said = " ".join(answers.comparison(worse, config))
    assert all(part in said for part in ("[standby]", "1 less", "1 of its 2 guarantees"))


def points(found, served):
    totals = {at: replace(found.ours, delivered_kwh=6 * share) for at, share in served.items()}
    return [Point(at, ours, found.balancer) for at, ours in totals.items()]


@pytest.mark.parametrize(
    ("served", "answer"),
    [
        ({4: 0.5, 10: 0.9, 21: 1}, "About 16 kW would do"),
        ({4: 0.96, 10: 1}, "4 kW or less would do"),
        ({4: 0.5, 10: 0.7, 20: 0.7}, "even with 20 kW, the cars get only 70%"),
    ],
)
def test_the_smallest_connection(found, served, answer):
    assert answer in answers.size(replace(found, by_capacity=points(found, served)))


@pytest.mark.parametrize(
    ("served", "answer"),
    [
        ({1: 1, 2: 0.9}, "would serve about 50% more cars, or 1.0 more"),
        ({1: 1, 5: 0.99}, "would serve at least 400% more cars"),
        ({0.5: 1, 1: 0.75}, "today's get only 75% of their energy. It would do for about 60%"),
    ],
)
def test_the_room_for_more_cars(found, served, answer):
    assert answer in answers.room(replace(found, by_traffic=points(found, served)))


@pytest.mark.parametrize(
    ("charge", "answer"),
    [
        (1, "20 kW pays best: 150 EUR a month, against 140 at 10 kW"),
        (5, "10 kW pays best: 100 EUR a month."),
        (5, "only 90% of their energy. The 15 kW that would do leaves about 95."),
        (15, "5 kW, the smallest tried, pays best: 25 EUR"),
        (30, "none of the capacities tried earns"),
    ],
)
def test_a_dearer_peak_favours_a_smaller_capacity(found, charge, answer):
    months = [Month(5, 100, 5), Month(10, 150, 10), Month(20, 165, 15)]
    tried = points(found, {5: 0.6, 10: 0.9, 20: 1})
    found = replace(found, months=months, by_capacity=tried, ours=tried[1].ours)
    assert answer in answers.demand_charge(found, charge, "EUR")


def test_a_sample_is_like_its_log_and_more_traffic_only_adds_cars(config):
    days = days_of([replace(s, value=1.0) for s in workdays(70, 20)], config)
    sample = traffic.sample_of(days)
    assert len(sample) == 13
    assert traffic.wanted_kwh(sample) / 13 == pytest.approx(traffic.wanted_kwh(days) / 70, rel=0.05)
    half, same, double = (
        [(car.session.arrival, car.energy_kwh) for day in scaled for car in day.cars]
        for scaled in (traffic.scaled(sample, days, f, config, 1) for f in (0.5, 1, 2))
    )
    assert set(half) < set(same) < set(double)
    assert len(double) == 2 * len(same) == 2 * sum(len(day.cars) for day in sample)
    assert {arrival.date() for arrival, _ in double} == {day.date for day in sample}

"""Fitting a curve to a log, and judging it on days that it has not seen."""

import math
from collections.abc import Callable, MutableSequence
from concurrent.futures import ProcessPoolExecutor, wait
from dataclasses import dataclass, replace
from functools import partial
from multiprocessing import get_context
from typing import Any

import numpy as np

from controller.backtest.forecasts import forecasts_kw
from controller.backtest.instance import Day, with_values
from controller.backtest.practice import Practice
from controller.backtest.protocol import Experiment
from controller.backtest.replay import named_policy, replay
from controller.backtest.search import search
from controller.config.backtest import POLICIES
from controller.config.curve_file import CurveFile, ShapeEntry
from controller.errors import InputError

FEWEST_DAYS, FEWEST_SESSIONS = 4, 20
AMPLE_DAYS, AMPLE_SESSIONS = 20, 200
HELD_OUT_SHARE = 0.25
_MOST_JUDGED_CARS = 3000
_MOST_JUDGED_DRAWS = 20
_REPORT_EVERY_S = 0.25

Report = Callable[[float], None]
"""Takes the share of the work that is done."""

# In a worker: each fit's share, in memory that the parent reads.
_shares: list[MutableSequence[float]] = []


@dataclass(frozen=True)
class Tuning:
    curve: CurveFile
    days: int
    held_out_days: int
    held_out_welfare: dict[str, float]
    """By policy. The tuned one was fitted without those days."""
    is_short: bool


def tune(experiment: Experiment, report: Report = lambda _: None) -> Tuning:
    days, count = experiment.days(), len(experiment.sessions)
    if len(days) < FEWEST_DAYS or count < FEWEST_SESSIONS:
        raise InputError(
            f"the log is too short to fit: {count} sessions on {len(days)} days. It takes at least "
            f"{FEWEST_SESSIONS} on {FEWEST_DAYS} days, and better {AMPLE_SESSIONS} on {AMPLE_DAYS}."
        )
    split = len(days) - math.ceil(len(days) * HELD_OUT_SHARE)
    earlier = replace(
        experiment, sessions=[car.session for day in days[:split] for car in day.cars]
    )
    trial_fit, final_fit = _side_by_side([earlier, experiment], report)
    judged, welfare = _judge(trial_fit, days[split:], experiment)
    return Tuning(
        final_fit, len(days), judged, welfare, len(days) < AMPLE_DAYS or count < AMPLE_SESSIONS
    )


def _side_by_side(experiments: list[Experiment], report: Report) -> list[CurveFile]:
    # Not forked, since the progress bar has a thread.
    context = get_context("spawn")
    shares = context.RawArray("d", len(experiments))
    with ProcessPoolExecutor(len(experiments), context, _keep, (shares,)) as pool:
        fits = [pool.submit(_fit_in_worker, *pair) for pair in enumerate(experiments)]
        while wait(fits, _REPORT_EVERY_S).not_done:
            report(sum(shares) / len(shares))
        return [fit.result() for fit in fits]


def _keep(shares: Any) -> None:
    _shares.append(shares)


def _fit_in_worker(number: int, experiment: Experiment) -> CurveFile:
    return fit_curve(experiment, partial(_shares[0].__setitem__, number))


def fit_curve(experiment: Experiment, report: Report = lambda _: None) -> CurveFile:
    config, rng = experiment.config, np.random.default_rng(abs(experiment.seed))
    practice = Practice(experiment.days(), config, experiment.model)
    forecasts = forecasts_kw(practice, rng)
    shape, blend = search(practice, forecasts, rng, report)
    # A small site's forecast needs these digits, since a root is taken of it.
    weekday_kw, weekend_kw = (forecasts @ blend).round(4).tolist()
    return CurveFile(
        capacity_kw=config.site.capacity_kw,
        min_value_per_kwh=config.pricing.min_value_per_kwh,
        shape=ShapeEntry(**dict(zip(ShapeEntry.model_fields, shape.round(4), strict=True))),
        weekday_kw=weekday_kw,
        weekend_kw=weekend_kw,
    )


def _judge(fit: CurveFile, days: list[Day], experiment: Experiment) -> tuple[int, dict[str, float]]:
    """How many of the days were used, and each policy's welfare on them.

    On a few days, one draw of the values can put any policy first, so several are averaged.
    """
    config = experiment.config.changed("pricing", curve=fit)
    cars = [car for day in days for car in day.cars]
    days, draws = days[:: math.ceil(len(cars) / _MOST_JUDGED_CARS)], 1
    if any(math.isnan(car.value) for car in cars):
        draws = min(max(_MOST_JUDGED_CARS // len(cars), 1), _MOST_JUDGED_DRAWS)
    valued = [
        with_values(day, config.pricing, experiment.model, experiment.seed, draw)
        for draw in range(draws)
        for day in days
    ]
    policies = {name: named_policy(name, config) for name in POLICIES}
    return len(days), {
        name: sum(replay(day, policy).welfare for day in valued) / draws
        for name, policy in policies.items()
    }

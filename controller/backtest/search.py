"""The search for a curve's shape, and for the blend of forecasts that it runs on."""

from collections.abc import Callable

import numpy as np

from controller.backtest.batch import Batch
from controller.backtest.practice import Practice
from controller.config.curve_file import MAX_KNEE, MAX_WEIGHT, MIN_KNEE
from controller.pricing.curve import Floats

# The start, the first spread and the limits. The knee and the weight move with the steepness, so
# the search is on what they make of the exponent: its height at an ordinary load and forecast,
# and its slope in the forecast.
_START, _SPREAD, _LOWEST, _HIGHEST = np.array(
    [
        (1.8, 0.7, 0.2, 8.0),  # steepness
        (-0.3, 0.6, -5.0, 3.0),  # height
        (0.6, 0.3, 0.0, 1.0),  # cost_share
        (2.2, 0.9, 0.0, 10.0),  # slope
        (0.5, 0.15, 0.2, 1.5),  # power
        (0.3, 0.3, 0.0, 1.0),  # the part of cheapest_first
        (0.0, 0.2, 0.0, 1.0),  # of at_once
        (0.0, 0.1, 0.0, 1.0),  # of whole_day
    ]
).T
_ORDINARY_LOAD, _ORDINARY_FORECAST = 0.7, 0.5
_CANDIDATES, _KEPT = 32, 8
_LEARNING_RATE = 0.15
_LEAST_SPREAD = 0.1
_FEWEST_GENERATIONS, _MOST_GENERATIONS = 12, 150
# Work is counted in slots of stays, which bounds the time of a fit without reading a clock.
_WORK, _GENERATION_WORK = 9_000_000, 46_000
_WORK_A_ROUND, _WORK_A_CAR = 200, 2
# Of the log, in a generation. More would only slow the fit of a tiny log.
_MOST_COPIES = 4


def search(
    practice: Practice,
    forecasts_kw: Floats,
    rng: np.random.Generator,
    report: Callable[[float], None] = lambda _: None,
) -> tuple[Floats, Floats]:
    """The cross-entropy method, with new days for each generation.

    No generation's best can be trusted, so the answer is the mean over the later half.
    """
    batch, (days, generations) = Batch(practice, forecasts_kw), _effort(practice)
    centre, covariance, centres = _START, np.diag(_SPREAD**2), []
    for _ in range(generations):
        spread = np.linalg.cholesky(covariance + np.diag((_LEAST_SPREAD * _SPREAD) ** 2))
        steps = rng.standard_normal((_CANDIDATES // 2, len(centre))) @ spread.T
        points = np.clip(centre + np.vstack((steps, -steps)), _LOWEST, _HIGHEST)
        cars = practice.draw(rng.integers(len(practice.counts), size=days), rng)
        welfare = batch.welfare(cars, *_curves(points))
        best = points[np.argsort(-welfare, kind="stable")[:_KEPT]]
        covariance += _LEARNING_RATE * ((best - centre).T @ (best - centre) / _KEPT - covariance)
        centre = best.mean(axis=0)
        centres.append(centre)
        report(len(centres) / generations)
    shapes, blends = _curves(np.mean(centres[generations // 2 :], axis=0, keepdims=True))
    return shapes[0], blends[0]


def _effort(practice: Practice) -> tuple[int, int]:
    """The days of a generation, and the number of generations."""
    day_work = practice.counts.mean() * (practice.logged.slots.mean() + _WORK_A_CAR)
    days = min(max(round(_GENERATION_WORK / day_work), 1), _MOST_COPIES * len(practice.counts))
    rounds = np.quantile(practice.counts, days / (days + 1))
    generations = _WORK / (days * day_work + rounds * _WORK_A_ROUND)
    return days, int(np.clip(generations, _FEWEST_GENERATIONS, _MOST_GENERATIONS))


def _curves(points: Floats) -> tuple[Floats, Floats]:
    """A row for each point: a `Shape`'s fields, and the parts of the forecasts."""
    steepness, height, cost_share, slope, power, *parts = points.T
    weight = np.minimum(slope / steepness, MAX_WEIGHT)
    knee = _ORDINARY_LOAD + _ORDINARY_FORECAST * weight - height / steepness
    shapes = (steepness, knee.clip(MIN_KNEE, MAX_KNEE), cost_share, weight, power)
    evenly = np.maximum(1 - np.sum(parts, axis=0), 0)
    return np.column_stack(shapes), np.column_stack((evenly, *parts))

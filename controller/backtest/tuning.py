"""Fitting a curve to a log, and judging it on days that it has not seen."""

import math
from dataclasses import dataclass, replace
from datetime import datetime, time

import numpy as np

from controller.backtest.batch import Batch
from controller.backtest.instance import Day, days_of, with_values
from controller.backtest.protocol import Experiment
from controller.backtest.replay import named_policy, replay
from controller.backtest.trials import on_all_cores
from controller.config.backtest import POLICIES
from controller.config.curve_file import CurveFile, ShapeEntry
from controller.errors import InputError
from controller.policy import tuned_policy
from controller.pricing.curve import Floats

FEWEST_DAYS, FEWEST_SESSIONS = 4, 20
AMPLE_DAYS, AMPLE_SESSIONS = 20, 200
HELD_OUT_SHARE = 0.25
# Cars times their slots in the days that each shape is tried on. It bounds the time of a fit.
_BUDGET = 360_000
_MOST_COPIES = 40
_MOST_JUDGED_CARS = 5000
_FIRST_GENERATION, _GENERATION, _GENERATIONS = 96, 32, 11
_RANGES = {
    "steepness": (0.2, 5.0),
    "knee": (0.0, 3.0),
    "cost_share": (0.0, 1.0),
    "weight": (0.0, 3.0),
    "power": (0.3, 1.5),
}


@dataclass(frozen=True)
class Tuning:
    curve: CurveFile
    days: int
    held_out_days: int
    held_out_welfare: dict[str, float]
    """By policy. The tuned one was fitted without those days."""
    is_short: bool


def tune(experiment: Experiment) -> Tuning:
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
    trial_fit, final_fit = on_all_cores(fit_curve, [earlier, experiment])
    config = experiment.config.changed("pricing", curve=trial_fit)
    stride = math.ceil(sum(len(day.cars) for day in days[split:]) / _MOST_JUDGED_CARS)
    later = [
        with_values(d, config.pricing, experiment.model, experiment.seed)
        for d in days[split::stride]
    ]
    welfare = {
        name: sum(replay(day, named_policy(name, config)).welfare for day in later)
        for name in POLICIES
    }
    return Tuning(
        final_fit, len(days), len(later), welfare, len(days) < AMPLE_DAYS or count < AMPLE_SESSIONS
    )


def fit_curve(experiment: Experiment) -> CurveFile:
    config, days = experiment.config, experiment.days()
    rng = np.random.default_rng(abs(experiment.seed))
    weekdays, weekends = (
        [day for day in days if _is_weekend(day) == kind] for kind in (False, True)
    )
    lows = np.array([low for low, _ in _RANGES.values()])
    unshaped = CurveFile(
        capacity_kw=config.site.capacity_kw,
        min_value_per_kwh=config.pricing.min_value_per_kwh,
        shape=_shape(lows),
        weekday_kw=_forecast(weekdays or weekends, experiment),
        weekend_kw=_forecast(weekends or weekdays, experiment),
    )
    batch = Batch(_practice_days(experiment, days, rng), tuned_policy(config, unshaped))
    return unshaped.model_copy(update={"shape": _shape(_search(batch, rng))})


def _shape(values: Floats) -> ShapeEntry:
    return ShapeEntry.model_validate(dict(zip(_RANGES, values.round(4).tolist(), strict=True)))


def _is_weekend(day: Day) -> bool:
    return day.date.weekday() >= 5


def _forecast(days: list[Day], experiment: Experiment) -> tuple[tuple[float, ...], ...]:
    """The mean load that the cars after each hour bring, each spread evenly over its stay."""
    config = experiment.config
    ahead = np.arange(math.ceil(config.pricing.max_stay_hours) + 1)
    stays = []
    for day in days:
        midnight = datetime.combine(day.date, time())
        for car in day.cars:
            local = datetime.fromtimestamp(day.start + car.first * day.slot_s, config.site.zone)
            hour = (local.replace(tzinfo=None) - midnight).total_seconds() / 3600
            if hours := car.slots * day.slot_hours:
                stays.append((hour, hour + hours, min(car.energy_kwh / hours, car.rate_kw)))
    starts, ends, load_kw = np.array(stays).reshape(-1, 3).T
    table = []
    for hour in range(25):
        times = hour + ahead[:, None]
        present = (starts > hour) & (starts <= times) & (times < ends)
        table.append(tuple((present @ load_kw / len(days)).round(2).tolist()))
    return tuple(table)


def _practice_days(experiment: Experiment, days: list[Day], rng: np.random.Generator) -> list[Day]:
    """The log's days, then the same dates with cars drawn from all days of their kind.

    A few weeks are few enough for a shape to win by luck. The redrawn days average that out.
    """
    config = experiment.config
    width = max(1, *(car.slots for day in days for car in day.cars))
    copies = _BUDGET / width / len(experiment.sessions)
    pools = {
        kind: [car.session for day in days if _is_weekend(day) == kind for car in day.cars]
        for kind in (False, True)
    }
    kept = sorted(rng.permutation(len(days))[: math.ceil(len(days) * copies)])
    versions = [[days[index] for index in kept]]
    for _ in range(1, min(int(copies), _MOST_COPIES)):
        redrawn = []
        for day in days:
            pool = pools[_is_weekend(day)]
            for index in rng.integers(len(pool), size=len(day.cars)):
                session = pool[index]
                arrival = session.arrival.astimezone(config.site.zone)
                moved = arrival + (day.date - arrival.date())
                departure = moved + (session.departure - session.arrival)
                redrawn.append(replace(session, arrival=moved, departure=departure))
        versions.append(days_of(redrawn, config))
    return [
        with_values(day, config.pricing, experiment.model, experiment.seed, draw)
        for draw, version in enumerate(versions)
        for day in version
    ]


def _search(batch: Batch, rng: np.random.Generator) -> Floats:
    """The cross-entropy method. The mean of the last best is steadier than the single best."""
    lows, highs = np.array(list(_RANGES.values())).T
    shapes = rng.uniform(lows, highs, (_FIRST_GENERATION, len(lows)))
    for _ in range(_GENERATIONS):
        best = shapes[np.argsort(-batch.welfare(shapes), kind="stable")[: len(shapes) // 4]]
        centre: Floats = best.mean(axis=0)
        spread = 1.5 * np.cov(best.T) + np.diag(2e-4 * (highs - lows) ** 2)
        shapes = rng.multivariate_normal(centre, spread, _GENERATION, method="cholesky").clip(
            lows, highs
        )
    return centre

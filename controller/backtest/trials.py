"""Days under several policies and the optimum, on every core."""

import math
import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from typing import TypeVar

from controller.backtest.balancer import run_balancer
from controller.backtest.instance import Day
from controller.backtest.realistic import loosened, run_station
from controller.backtest.replay import Outcome, named_policy, replay
from controller.config.backtest import BALANCER
from controller.config.model import Config
from controller.errors import InputError

# Below this, starting the workers takes longer than the work.
_CARS_WORTH_WORKERS = 300
# Of a car in the station, against one in the paper's model.
_STATION_WORK = 30

T = TypeVar("T")
R = TypeVar("R")


@dataclass(frozen=True, kw_only=True)
class Method:
    policies: tuple[str, ...]
    with_optimum: bool = True
    realistic: bool = False
    trace: bool = False
    silent_drivers: bool = False


@dataclass(frozen=True)
class Trial:
    day: Day
    config: Config
    method: Method

    @property
    def work(self) -> int:
        """Roughly, for showing progress."""
        runs = [name for name in self.method.policies if name != BALANCER]
        return len(self.day.cars) * (
            1 + len(runs) * (_STATION_WORK if self.method.realistic else 1)
        )


@dataclass(frozen=True)
class Result:
    outcomes: dict[str, Outcome]
    optimum: float | None
    optimum_is_bound: bool

    def ratio(self, policy: str) -> float | None:
        return ratio(self.optimum, self.outcomes[policy].welfare)


def ratio(optimum: float | None, welfare: float) -> float | None:
    """None where there was nothing to gain, and infinite where nothing was gained."""
    if optimum is None or optimum <= 1e-9:
        return None
    return optimum / welfare if welfare > 0 else math.inf


def total_ratio(results: Sequence[Result], policy: str) -> float | None:
    optimum = sum(result.optimum or 0.0 for result in results)
    return ratio(optimum, sum(result.outcomes[policy].welfare for result in results))


def run_trials(trials: Sequence[Trial], done: Callable[[], None]) -> list[Result]:
    is_large = sum(len(trial.day.cars) for trial in trials) >= _CARS_WORTH_WORKERS
    results = []
    # The station takes so long over a day that a batch of them would hold up the progress bar.
    batch = 1 if any(trial.method.realistic for trial in trials) else 8
    for result in on_all_cores(_run, trials, batch) if is_large else map(_run, trials):
        results.append(result)
        done()
    return results


def on_all_cores(work: Callable[[T], R], items: Sequence[T], batch: int = 8) -> Iterable[R]:
    workers = min(os.cpu_count() or 1, len(items))
    # Not forked, since the progress bar has a thread.
    pool = ProcessPoolExecutor(workers, mp_context=get_context("spawn"))
    try:
        yield from pool.map(work, items, chunksize=min(max(len(items) // (20 * workers), 1), batch))
    finally:
        pool.shutdown(cancel_futures=True)


def _outcome(trial: Trial, name: str) -> Outcome:
    day, config, method = trial.day, trial.config, trial.method
    if name == BALANCER:
        return run_balancer(day, config, config.site.capacity_kw, trace=method.trace)
    policy = named_policy(name, config)
    if method.realistic:
        return run_station(day, config, policy, trace=method.trace, silent=method.silent_drivers)
    return replay(day, policy, trace=method.trace)


def _run(trial: Trial) -> Result:
    day, config, method = trial.day, trial.config, trial.method
    outcomes = {name: _outcome(trial, name) for name in method.policies}
    if not method.with_optimum:
        return Result(outcomes, None, False)
    try:
        from controller.backtest.optimum import optimum
    except ImportError:
        raise InputError(
            "the optimum needs HiGHS. Give --no-optimum, or in the project's folder run: "
            "pip install '.[backtest]'"
        ) from None
    seen = loosened(day, config) if method.realistic else day
    best = optimum(seen, config.site.capacity_kw, whole_cars=not method.realistic)
    return Result(outcomes, best.welfare, best.is_bound)

"""The runs that answer an owner's questions.

The station is slow and a load balancer is quick. So the balancer finds which capacities and how
many cars are worth trying, and the station tries those on a sample of the days.
"""

import math
from collections.abc import Callable
from dataclasses import replace

from controller.backtest.balancer import run_balancer, stay_of
from controller.backtest.instance import Day
from controller.backtest.metering import peak_kw
from controller.backtest.owner import figures, traffic
from controller.backtest.owner.figures import ENOUGH, Findings, Month, Point, Totals
from controller.backtest.protocol import Experiment, Series
from controller.backtest.replay import Outcome
from controller.backtest.share import drawn_kwh, equal_shares
from controller.backtest.trials import Trial

FEWEST_CARS, MOST_CARS = 0.1, 5.0
"""As multiples of the log's."""
_SERVED_BY_CAPACITY = (0.5, 0.75, 0.88, ENOUGH, 0.99)
_SERVED_BY_TRAFFIC = (0.985, ENOUGH, 0.9)


class Inquiry:
    def __init__(self, experiment: Experiment, as_logged: Series) -> None:
        self._experiment, self._config = experiment, experiment.config
        self._capacity_kw = self._config.site.capacity_kw
        policies = experiment.method.policies
        self._policy = "tuned" if "tuned" in policies else "opa"
        self._days = [trial.day for trial in as_logged.trials]
        self._sample = traffic.sample_of(self._days)
        is_run = self._policy in policies
        self._whole = as_logged if is_run else self._series(1, self._days, self._capacity_kw)
        self._by_capacity = [self._series(kw, self._sample, kw) for kw in self._capacities_kw()]
        self._by_traffic = [
            self._series(factor, self._scaled(factor), self._capacity_kw)
            for factor in self._factors()
        ]
        self.series = [*([] if is_run else [self._whole]), *self._by_capacity, *self._by_traffic]
        """They must be run, as `as_logged` must, before `findings` is asked."""

    def findings(self) -> Findings:
        days, capacity_kw = self._days, self._capacity_kw
        stays = [stay_of(car, self._config) for day in days for car in day.cars]
        free_kw = peak_kw([part for drawn in equal_shares(stays, math.inf) for part in drawn])
        unbroken_kwh = sum(map(drawn_kwh, equal_shares(stays, capacity_kw)))
        balancer = Totals.of(days, self._balanced(days, capacity_kw))
        by_capacity = list(map(self._point, self._by_capacity))
        as_it_is = next(point for point in by_capacity if point.setting == capacity_kw)
        by_traffic = [replace(as_it_is, setting=1), *map(self._point, self._by_traffic)]
        return Findings(
            policy=self._policy,
            capacity_kw=capacity_kw,
            uncontrolled=replace(Totals.of(days, self._balanced(days, math.inf)), peak_kw=free_kw),
            balancer=balancer,
            ours=Totals.of(days, self._outcomes(self._whole)),
            overstated=1 - unbroken_kwh / balancer.delivered_kwh if balancer.delivered_kwh else 0,
            days=len(days),
            sample_days=len(self._sample),
            by_capacity=by_capacity,
            by_traffic=sorted(by_traffic, key=lambda point: point.setting),
            months=list(map(self._month, by_capacity)),
            values_are_drawn=any(s.value is None for s in self._experiment.sessions),
            drivers_are_silent=self._experiment.method.silent_drivers,
        )

    def _capacities_kw(self) -> list[float]:
        ample_kw = max(outcome.peak_kw for outcome in self._balanced(self._sample, math.inf))
        found = (
            _where(lambda kw: self._served(self._sample, kw), served, 1, max(ample_kw, 1))
            for served in _SERVED_BY_CAPACITY
        )
        today_kw = self._capacity_kw
        others = (kw for kw in map(math.ceil, (*found, ample_kw)) if abs(kw / today_kw - 1) > 0.08)
        return sorted({today_kw, *others})

    def _factors(self) -> list[float]:
        def served(factor: float) -> float:
            return self._served(self._scaled(factor), self._capacity_kw)

        found = (_where(served, share, MOST_CARS, FEWEST_CARS) for share in _SERVED_BY_TRAFFIC)
        return sorted({round(factor, 1) for factor in found} - {1})

    def _scaled(self, factor: float) -> list[Day]:
        return traffic.scaled(self._sample, self._days, factor, self._config, self._experiment.seed)

    def _series(self, setting: float, days: list[Day], capacity_kw: float) -> Series:
        config = self._config.changed("site", capacity_kw=capacity_kw)
        method = replace(
            self._experiment.method, policies=(self._policy,), with_optimum=False, trace=False
        )
        return Series(None, setting, capacity_kw, [Trial(day, config, method) for day in days])

    def _outcomes(self, series: Series) -> list[Outcome]:
        return [result.outcomes[self._policy] for result in series.results]

    def _balanced(self, days: list[Day], capacity_kw: float) -> list[Outcome]:
        return [run_balancer(day, self._config, capacity_kw) for day in days]

    def _served(self, days: list[Day], capacity_kw: float) -> float:
        return Totals.of(days, self._balanced(days, capacity_kw)).served

    def _point(self, series: Series) -> Point:
        days = [trial.day for trial in series.trials]
        balancer = Totals.of(days, self._balanced(days, series.capacity_kw))
        return Point(series.setting, Totals.of(days, self._outcomes(series)), balancer)

    def _month(self, point: Point) -> Month:
        """A sample misses most months' peaks, so those are the balancer's, scaled to ours."""
        days, ours = self._days, point.ours
        months = figures.span_days(days) / figures.DAYS_A_MONTH
        margin = ours.margin * traffic.wanted_kwh(days) / ours.wanted_kwh / months
        balanced_kw = figures.monthly_peak_kw(days, self._balanced(days, point.setting))
        scale = ours.slot_peak_kw / (point.balancer.slot_peak_kw or math.inf)
        return Month(point.setting, margin, min(balanced_kw * scale, point.setting))


def _where(served: Callable[[float], float], share: float, worst: float, best: float) -> float:
    """The setting between these two at which this share is served, or the nearer of them."""
    for _ in range(8):
        middle = math.sqrt(worst * best)
        worst, best = (worst, middle) if served(middle) >= share else (middle, best)
    return best

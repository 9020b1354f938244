"""The figures behind an owner's answers."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise
from typing import Self

from controller.backtest.instance import Day
from controller.backtest.owner.traffic import wanted_kwh
from controller.backtest.replay import Outcome

ENOUGH = 0.95
"""A connection will do if the cars get this share of their energy."""
DAYS_A_MONTH = 365.25 / 12


@dataclass(frozen=True, kw_only=True)
class Totals:
    cars: int
    wanted_kwh: float
    delivered_kwh: float
    filled: int
    got_nothing: int
    guaranteed: int
    promises_broken: int
    peak_kw: float
    slot_peak_kw: float
    """The highest mean over a slot, which is what a demand charge bills."""
    energy_cost: float
    revenue: float

    @classmethod
    def of(cls, days: list[Day], outcomes: Sequence[Outcome]) -> Self:
        return cls(
            cars=sum(len(day.cars) for day in days),
            wanted_kwh=wanted_kwh(days),
            delivered_kwh=sum(o.delivered_kwh for o in outcomes),
            filled=sum(o.filled for o in outcomes),
            got_nothing=sum(o.got_nothing for o in outcomes),
            guaranteed=sum(o.accepted for o in outcomes),
            promises_broken=sum(o.promises_broken for o in outcomes),
            peak_kw=max((o.peak_kw for o in outcomes), default=0),
            slot_peak_kw=max((float(o.load_kw.max()) for o in outcomes), default=0),
            energy_cost=sum(o.energy_cost for o in outcomes),
            revenue=sum(o.revenue for o in outcomes),
        )

    @property
    def served(self) -> float:
        return self.delivered_kwh / self.wanted_kwh if self.cars else 1

    @property
    def margin(self) -> float:
        return self.revenue - self.energy_cost


@dataclass(frozen=True)
class Point:
    """Both on the same sample of days, at one capacity or with one multiple of the cars."""

    setting: float
    ours: Totals
    balancer: Totals


@dataclass(frozen=True)
class Month:
    """An ordinary one, at one capacity."""

    capacity_kw: float
    margin: float
    peak_kw: float

    def left(self, charge_per_kw: float) -> float:
        return self.margin - charge_per_kw * self.peak_kw


@dataclass(frozen=True, kw_only=True)
class Findings:
    policy: str
    capacity_kw: float
    uncontrolled: Totals
    balancer: Totals
    ours: Totals
    overstated: float
    """The share of the balancer's energy that is owed to running each day by itself."""
    days: int
    sample_days: int
    by_capacity: list[Point]
    by_traffic: list[Point]
    months: list[Month]
    values_are_drawn: bool
    drivers_are_silent: bool


def crossing(curve: Sequence[tuple[float, float]]) -> float | None:
    """The setting at which the served share first gets to enough, going along the curve."""
    if curve[0][1] >= ENOUGH:
        return curve[0][0]
    for (before, low), (after, high) in pairwise(curve):
        if high >= ENOUGH:
            return before + (after - before) * (ENOUGH - low) / (high - low)
    return None


def span_days(days: list[Day]) -> int:
    return (days[-1].date - days[0].date).days + 1


def monthly_peak_kw(days: list[Day], outcomes: Sequence[Outcome]) -> float:
    """The mean of the calendar months' peaks, each by how much of it the log spans."""
    dates = (days[0].date + timedelta(days=n) for n in range(span_days(days)))
    lengths = Counter(date.replace(day=1) for date in dates)
    peaks_kw = dict.fromkeys(lengths, 0.0)
    for day, outcome in zip(days, outcomes, strict=True):
        month = day.date.replace(day=1)
        peaks_kw[month] = max(peaks_kw[month], float(outcome.load_kw.max()))
    return sum(peaks_kw[month] * count for month, count in lengths.items()) / span_days(days)

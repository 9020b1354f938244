"""Days like a log's, drawn afresh as often as the search asks.

A few weeks are few enough for a curve to win on them by luck. Redrawn days average that out.
"""

import math
from dataclasses import dataclass
from datetime import datetime, time, timedelta

import numpy as np
from numpy.typing import NDArray

from controller.backtest.instance import Day, days_of, values_per_kwh
from controller.backtest.log import LoggedSession
from controller.config.backtest import ValueModel
from controller.config.model import Config
from controller.pricing.curve import Floats

Indices = NDArray[np.intp]


@dataclass(frozen=True, kw_only=True)
class Cars:
    """Arrays of equal length, day after day and in order of arrival."""

    day: Indices
    date: Indices
    """The day of the log that gives this day its energy prices and its kind."""
    first: Indices
    """Counted from midnight."""
    slots: Indices
    energy_kwh: Floats
    rate_kw: Floats
    value: Floats


class Practice:
    def __init__(self, days: list[Day], config: Config, model: ValueModel) -> None:
        self.config, self._model = config, model
        self.slot_hours = days[0].slot_hours
        self.is_weekend = np.array([day.date.weekday() >= 5 for day in days])
        self.counts = np.array([len(day.cars) for day in days])
        whole_days = _from_midnight(days, config)
        length = min(len(day.energy_price) for day in whole_days)
        self._energy_price = np.array([day.energy_price[:length] for day in whole_days])
        cars = [car for day in days for car in day.cars]
        date = np.repeat(np.arange(len(days)), self.counts)
        lead = np.array(
            [round((a.start - b.start) / a.slot_s) for a, b in zip(days, whole_days, strict=True)]
        )
        self.logged = Cars(
            day=date,
            date=date,
            first=lead[date] + [car.first for car in cars],
            slots=np.array([car.slots for car in cars]),
            energy_kwh=np.array([car.energy_kwh for car in cars]),
            rate_kw=np.array([car.rate_kw for car in cars]),
            value=np.array([car.value for car in cars]),
        )
        self._blur_slots = _bandwidth(self.logged.first)

    def draw(self, dates: Indices, rng: np.random.Generator) -> Cars:
        """As many cars as each date had, from all days of its kind, a little earlier or later."""
        day = np.repeat(np.arange(len(dates)), self.counts[dates])
        logged, picked = self.logged, np.zeros_like(day)
        for kind in np.unique(self.is_weekend):
            pool = np.flatnonzero(self.is_weekend[logged.date] == kind)
            wanted = self.is_weekend[dates[day]] == kind
            picked[wanted] = rng.choice(pool, int(wanted.sum()))
        moved = logged.first[picked] + rng.normal(0, self._blur_slots, len(day))
        first = moved.round().clip(0, round(24 / self.slot_hours) - 1).astype(np.intp)
        order = np.lexsort((first, day))
        picked = picked[order]
        slots, energy_kwh = logged.slots[picked], logged.energy_kwh[picked]
        hours = slots.astype(np.float64) * self.slot_hours
        drawn = values_per_kwh(hours, self.config.pricing, self._model, rng)
        value = logged.value[picked]
        return Cars(
            day=day,
            date=dates[day],
            first=first[order],
            slots=slots,
            energy_kwh=energy_kwh,
            rate_kw=logged.rate_kw[picked],
            value=np.where(np.isnan(value), drawn * energy_kwh, value),
        )

    def energy_price(self, date: Indices, slot: Indices) -> Floats:
        return self._energy_price[date, slot]


def _from_midnight(days: list[Day], config: Config) -> list[Day]:
    """The same dates, with the prices of every slot that a car of theirs could use."""
    # Three hours are to spare for changes of the clock and for rounding to slots.
    length = timedelta(hours=27 + math.ceil(config.pricing.max_stay_hours))
    length += timedelta(minutes=config.site.slot_minutes)
    midnights = (datetime.combine(day.date, time(), config.site.zone) for day in days)
    return days_of(
        [LoggedSession(row=0, arrival=m, departure=m + length, energy_kwh=1) for m in midnights],
        config,
    )


def _bandwidth(arrivals: Indices) -> float:
    """Silverman's rule: the shorter the log, the less its exact times say about other days."""
    low, high = np.percentile(arrivals, (25, 75))
    return float(0.9 * min(arrivals.std(), (high - low) / 1.34) * len(arrivals) ** -0.2)

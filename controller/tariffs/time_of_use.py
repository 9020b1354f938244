"""A value by slot, from periods in local time."""

from collections.abc import Callable, Sequence
from datetime import date, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from controller.config.period import Period
from controller.config.values import MINUTES_A_DAY
from controller.slots import SlotGrid


def mean(values: list[float]) -> float:
    return values[0] if min(values) == max(values) else sum(values) / len(values)


class TimeOfUse:
    """The last period that matches wins. `summary` makes one value of a slot's minutes."""

    def __init__(
        self,
        otherwise: float,
        periods: Sequence[tuple[Period, float]],
        zone: ZoneInfo,
        grid: SlotGrid,
        summary: Callable[[list[float]], float] = mean,
    ) -> None:
        self._otherwise = otherwise
        self._periods = periods
        self._zone = zone
        self._grid = grid
        self._slot_value = lru_cache(maxsize=8192)(lambda slot: summary(self.by_minute(slot)))
        self._day_values = lru_cache(maxsize=16)(self._values_of_day)

    def by_slot(self, first_slot: int, count: int) -> NDArray[np.float64]:
        return np.array([self._slot_value(slot) for slot in range(first_slot, first_slot + count)])

    def by_minute(self, slot: int) -> list[float]:
        # Each minute goes from an instant to the wall clock and never back, so a skipped hour
        # is never counted and a repeated one is counted twice.
        start = self._grid.start(slot)
        values = []
        for offset_s in range(0, self._grid.slot_s, 60):
            local = datetime.fromtimestamp(start + offset_s, self._zone)
            values.append(self._day_values(local.date())[local.hour * 60 + local.minute])
        return values

    def _values_of_day(self, day: date) -> list[float]:
        values = np.full(MINUTES_A_DAY, self._otherwise, dtype=np.float64)
        for period, value in self._periods:
            overnight = period.end < period.start
            if _starts_on(period, day):
                values[period.start : None if overnight else period.end] = value
            if overnight and _starts_on(period, day - timedelta(days=1)):
                values[: period.end] = value
        return [float(value) for value in values]


def _starts_on(period: Period, day: date) -> bool:
    return day.weekday() in period.days and day.month in period.months

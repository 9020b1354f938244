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


def slots_to_keep(grid: SlotGrid) -> int:
    """The longest stay and a day. More would only fill up with the past."""
    return min(8 * 86_400 // grid.slot_s, 4096)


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
        self._slot_value = lru_cache(slots_to_keep(grid))(
            lambda slot: summary(self.by_minute(slot))
        )
        self._day_values = lru_cache(maxsize=10)(self._values_of_day)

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
        values = [float(self._otherwise)] * MINUTES_A_DAY
        for period, value in self._periods:
            overnight = period.end < period.start
            if _starts_on(period, day):
                end = MINUTES_A_DAY if overnight else period.end
                values[period.start : end] = [value] * (end - period.start)
            if overnight and _starts_on(period, day - timedelta(days=1)):
                values[: period.end] = [value] * period.end
        return values


def _starts_on(period: Period, day: date) -> bool:
    return day.weekday() in period.days and day.month in period.months

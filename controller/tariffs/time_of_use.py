"""A tariff of periods in local time."""

from datetime import date, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from controller.config.model import TariffConfig, TariffPeriod
from controller.config.values import MINUTES_A_DAY
from controller.slots import SlotGrid


class TimeOfUse:
    def __init__(self, config: TariffConfig, zone: ZoneInfo, grid: SlotGrid) -> None:
        self._config = config
        self._zone = zone
        self._grid = grid
        self._slot_price = lru_cache(maxsize=8192)(self._mean_over_slot)
        self._day_prices = lru_cache(maxsize=16)(self._prices_by_minute)

    def prices(self, first_slot: int, count: int) -> NDArray[np.float64]:
        return np.array([self._slot_price(slot) for slot in range(first_slot, first_slot + count)])

    def _mean_over_slot(self, slot: int) -> float:
        # Each minute goes from an instant to the wall clock and never back, so a skipped hour
        # is never priced and a repeated one is priced twice.
        start = self._grid.start(slot)
        prices = []
        for offset_s in range(0, self._grid.slot_s, 60):
            local = datetime.fromtimestamp(start + offset_s, self._zone)
            prices.append(self._day_prices(local.date())[local.hour * 60 + local.minute])
        return prices[0] if min(prices) == max(prices) else sum(prices) / len(prices)

    def _prices_by_minute(self, day: date) -> list[float]:
        prices = np.full(MINUTES_A_DAY, self._config.price_per_kwh)
        for period in self._config.periods:
            overnight = period.end < period.start
            if _starts_on(period, day):
                prices[period.start : None if overnight else period.end] = period.price_per_kwh
            if overnight and _starts_on(period, day - timedelta(days=1)):
                prices[: period.end] = period.price_per_kwh
        return [float(price) for price in prices]


def _starts_on(period: TariffPeriod, day: date) -> bool:
    return day.weekday() in period.days and day.month in period.months

"""The price of each slot: from a message, else from the file, else from the periods."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from controller.config.tariff import TariffConfig
from controller.slots import Instant, SlotGrid
from controller.tariffs.time_of_use import TimeOfUse, mean


class PriceRow(NamedTuple):
    start: Instant
    end: Instant
    price_per_kwh: float


class Tariff:
    def __init__(self, config: TariffConfig, zone: ZoneInfo, grid: SlotGrid) -> None:
        periods = [(period, period.price_per_kwh) for period in config.periods]
        self._periods = TimeOfUse(config.price_per_kwh, periods, zone, grid)
        self._grid = grid
        self._slot_price = lru_cache(maxsize=8192)(self._mean_over_slot)
        self.loaded: Sequence[PriceRow] = ()
        self.pushed: Sequence[PriceRow] = ()

    def prices(self, first_slot: int, count: int) -> NDArray[np.float64]:
        return np.array([self._slot_price(slot) for slot in range(first_slot, first_slot + count)])

    def load(self, rows: Iterable[PriceRow]) -> None:
        """Replace the file's rows. They must not overlap."""
        self.loaded = sorted(rows)
        self._slot_price.cache_clear()

    def push(self, rows: Iterable[PriceRow], now: Instant) -> None:
        """New rows replace the parts of older ones that they overlap."""
        kept = [row for row in self.pushed if row.end > now - self._grid.slot_s]
        for new in rows:
            before = [r._replace(end=min(r.end, new.start)) for r in kept if r.start < new.start]
            after = [r._replace(start=max(r.start, new.end)) for r in kept if r.end > new.end]
            kept = [*before, new, *after]
        self.pushed = kept
        self._slot_price.cache_clear()

    def _mean_over_slot(self, slot: int) -> float:
        prices = self._periods.by_minute(slot)
        for minute in range(len(prices)):
            instant = self._grid.start(slot) + 60 * minute
            if row := _row_at(self.pushed, instant) or _row_at(self.loaded, instant):
                prices[minute] = row.price_per_kwh
        return mean(prices)


def _row_at(rows: Sequence[PriceRow], instant: Instant) -> PriceRow | None:
    index = bisect_right(rows, instant, key=lambda row: row.start) - 1
    return rows[index] if index >= 0 and instant < rows[index].end else None

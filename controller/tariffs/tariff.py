"""The price of each slot: from a message, else from the feed or the file, else from the periods."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from enum import StrEnum, auto
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from controller.config.tariff import TariffConfig
from controller.slots import Instant, SlotGrid
from controller.tariffs.time_of_use import TimeOfUse, slots_to_keep

Gap = tuple[Instant, Instant]


class PriceRow(NamedTuple):
    start: Instant
    end: Instant
    price_per_kwh: float


class Source(StrEnum):
    MESSAGE = auto()
    FEED = auto()
    FILE = auto()
    PERIODS = auto()


class Tariff:
    def __init__(self, config: TariffConfig, zone: ZoneInfo, grid: SlotGrid) -> None:
        periods = [(period, period.price_per_kwh) for period in config.periods]
        self._periods = TimeOfUse(config.price_per_kwh, periods, zone, grid)
        self._grid = grid
        self._slot_price = lru_cache(slots_to_keep(grid))(self._mean_over_slot)
        self._fetched = frozenset[PriceRow]()
        self.loaded: Sequence[PriceRow] = ()
        self.pushed: Sequence[PriceRow] = ()
        """Both are in order and without overlaps. A change replaces the whole sequence."""

    def prices(self, first_slot: int, count: int) -> NDArray[np.float64]:
        return np.array([self._slot_price(slot) for slot in range(first_slot, first_slot + count)])

    def price(self, slot: int) -> float:
        return self._slot_price(slot)

    def load(self, rows: Iterable[PriceRow], fetched: Sequence[PriceRow] = ()) -> None:
        """Replace the file's rows, which must not overlap. The feed's go over them."""
        self.loaded, self._fetched = overlaid(sorted(rows), fetched), frozenset(fetched)
        self._slot_price.cache_clear()

    def push(self, rows: Iterable[PriceRow], now: Instant) -> None:
        """New rows replace the parts of older ones that they overlap. Past ones are dropped."""
        kept = overlaid(self.pushed, rows)
        self.pushed = [row for row in kept if row.end > now - self._grid.slot_s]
        self._slot_price.cache_clear()

    def sources(self, slot: int) -> list[Source]:
        start = self._grid.start(slot)
        found = {source for _, source in self._parts(start, start + self._grid.slot_s)[0]}
        has_gap = bool(self.gaps(start, start + self._grid.slot_s))
        return [s for s in Source if s in found or (s is Source.PERIODS and has_gap)]

    def gaps(self, start: Instant, end: Instant) -> list[Gap]:
        """The times for which only the periods have a price."""
        return self._parts(start, end)[1]

    def _parts(
        self, start: Instant, end: Instant
    ) -> tuple[list[tuple[PriceRow, Source]], list[Gap]]:
        parts, gaps = [], [(start, end)]
        for source, rows in ((Source.MESSAGE, self.pushed), (Source.FILE, self.loaded)):
            left = []
            for since, until in gaps:
                first, last = _overlapping(rows, since, until)
                for row in rows[first:last]:
                    part = PriceRow(max(row.start, since), min(row.end, until), row.price_per_kwh)
                    is_fetched = source is Source.FILE and row in self._fetched
                    parts.append((part, Source.FEED if is_fetched else source))
                    if since < part.start:
                        left.append((since, part.start))
                    since = part.end
                if since < until:
                    left.append((since, until))
            gaps = left
        return parts, gaps

    def _mean_over_slot(self, slot: int) -> float:
        start, slot_s = self._grid.start(slot), self._grid.slot_s
        parts, gaps = self._parts(start, start + slot_s)
        if not parts:
            return float(self._periods.by_slot(slot, 1)[0])
        weighted = [(row.end - row.start, row.price_per_kwh) for row, _ in parts]
        minutes = list(pairwise(start + offset_s for offset_s in range(0, slot_s + 1, 60)))
        for since, until in gaps:
            for (begins, ends), price in zip(minutes, self._periods.by_minute(slot), strict=True):
                if (seconds := min(ends, until) - max(begins, since)) > 0:
                    weighted.append((seconds, price))
        # Equal prices must stay exactly equal, or the planner's ties are broken by rounding.
        if len({price for _, price in weighted}) == 1:
            return weighted[0][1]
        return round(sum(seconds * price for seconds, price in weighted) / slot_s, 12)


def overlaid(rows: Sequence[PriceRow], newer: Iterable[PriceRow]) -> list[PriceRow]:
    """`rows` are in order and without overlaps, and so is the result."""
    kept = list(rows)
    for new in newer:
        first, last = _overlapping(kept, new.start, new.end)
        old = kept[first:last]
        before = [row._replace(end=new.start) for row in old[:1] if row.start < new.start]
        after = [row._replace(start=new.end) for row in old[-1:] if row.end > new.end]
        kept[first:last] = [*before, new, *after]
    return kept


def _overlapping(rows: Sequence[PriceRow], start: Instant, end: Instant) -> tuple[int, int]:
    first = bisect_right(rows, start, key=lambda row: row.end)
    return first, bisect_left(rows, end, lo=first, key=lambda row: row.start)

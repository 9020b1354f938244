"""Dividing one slot's idle capacity evenly, under every limit, with few changes."""

import heapq
import math
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass

_WORTH_A_WRITE_KWH = 0.1
# Past this many cars the current rises in larger strides, which keeps a share-out short.
_CARS_AN_AMP, _LONGEST_STRIDE_A = 100, 3


@dataclass(eq=False, kw_only=True, slots=True)
class Taker:
    """A car in one slot. Currents are its totals, with what it has booked."""

    weights: list[tuple[int, float]]
    """What an amp adds to each of its rows of the ledger."""
    kw_per_a: float
    levels_a: tuple[float, ...]
    top_a: float
    """The most that it is expected to take."""
    spare_a: float
    """The most that it is offered of what nobody else wants."""
    booked_a: float
    claimed_a: float
    """What the ledger holds for it anyway."""
    has_a: float
    is_rewritten: bool
    """Its profile changes in any case."""
    may_start: bool = True
    amps: float = 0.0

    @property
    def extra_kw(self) -> float:
        return (self.amps - self.booked_a) * self.kw_per_a


class Division:
    def __init__(self, left_w: list[int], hours: float) -> None:
        self._left_w, self._hours = left_w, hours

    def settle(self, takers: list[Taker]) -> Iterator[None]:
        """Set each one's `amps`, yielding after each move. If not all can start, the first do."""
        for taker in takers:
            taker.amps = taker.booked_a
        takers = [taker for taker in takers if taker.may_start or taker.has_a]
        for taker in takers:
            self._raise(taker, min(taker.levels_a[0], taker.top_a))
            yield
        running = [taker for taker in takers if taker.amps]
        yield from self._level(running)
        yield from self._spare_writes(running)
        for taker in sorted(takers, key=lambda each: (not each.is_rewritten, each.extra_kw)):
            self._hand_on(taker, taker.top_a)
            yield
        for taker in takers:
            self._hand_on(taker, taker.spare_a)
            yield

    def _level(self, takers: list[Taker]) -> Iterator[None]:
        """Raise whoever has least, until nobody can have more."""
        stride_a = min(1 + len(takers) // _CARS_AN_AMP, _LONGEST_STRIDE_A)
        heap = [(taker.extra_kw, number, taker) for number, taker in enumerate(takers)]
        heapq.heapify(heap)
        while heap:
            _, number, taker = heapq.heappop(heap)
            above = taker.levels_a[bisect_right(taker.levels_a, taker.amps) :][:1]
            if above and self._raise(taker, min(max(above[0], taker.amps + stride_a), taker.top_a)):
                heapq.heappush(heap, (taker.extra_kw, number, taker))
            yield

    def _spare_writes(self, takers: list[Taker]) -> Iterator[None]:
        """Leave a car as it is where it would gain little, or need not lose."""
        settled = [taker for taker in takers if taker.has_a and not taker.is_rewritten]
        for taker in settled:
            if taker.amps > taker.has_a >= taker.booked_a and not self._is_worth(taker, taker.amps):
                self._set(taker, taker.has_a)
        for taker in sorted(settled, key=lambda each: each.has_a - each.amps):
            if taker.amps < taker.has_a <= min(taker.spare_a, self._most_a(taker)):
                self._set(taker, taker.has_a)
            taker.is_rewritten = taker.amps != taker.has_a
            yield

    def _hand_on(self, taker: Taker, most_a: float) -> None:
        if most_a > taker.amps:
            amps = self._fitting(taker, most_a)
            is_free = taker.is_rewritten or amps == taker.has_a or not taker.has_a
            if amps > taker.amps and (is_free or self._is_worth(taker, amps)):
                self._set(taker, amps)
            elif taker.amps < taker.has_a <= amps:
                self._set(taker, taker.has_a)

    def _is_worth(self, taker: Taker, amps: float) -> bool:
        return (amps - taker.has_a) * taker.kw_per_a * self._hours >= _WORTH_A_WRITE_KWH

    def _raise(self, taker: Taker, most_a: float) -> bool:
        amps = self._fitting(taker, most_a) if most_a > taker.amps else 0.0
        if amps <= taker.amps:
            return False
        self._set(taker, amps)
        return True

    def _fitting(self, taker: Taker, most_a: float) -> float:
        count = bisect_right(taker.levels_a, min(most_a, self._most_a(taker)))
        return taker.levels_a[count - 1] if count else 0.0

    def _most_a(self, taker: Taker) -> float:
        """Under its own claim, where a limit has fallen below what is set aside."""
        held_a, most_a = max(taker.amps, taker.claimed_a), math.inf
        for row, w_per_a in taker.weights:
            room_a = (self._left_w[row] + _watts(held_a, w_per_a) + 5e-7) / w_per_a
            most_a = room_a if room_a < most_a else most_a
        return most_a

    def _set(self, taker: Taker, amps: float) -> None:
        before_a, after_a = max(taker.amps, taker.claimed_a), max(amps, taker.claimed_a)
        for row, w_per_a in taker.weights:
            self._left_w[row] -= _watts(after_a, w_per_a) - _watts(before_a, w_per_a)
        taker.amps = amps


def _watts(amps: float, w_per_a: float) -> int:
    """As the ledger rounds."""
    return math.ceil(amps * w_per_a - 1e-6)

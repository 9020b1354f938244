"""Which chargers need a look by now, without looking at all of them."""

import heapq
import math


class Timeouts:
    def __init__(self) -> None:
        self._earliest: dict[str, float] = {}
        self._heap: list[tuple[float, str]] = []

    def wake(self, charger: str, at: float) -> None:
        """Only its earliest time is kept, so whoever is woken must ask again."""
        if at < self._earliest.get(charger, math.inf):
            self._earliest[charger] = at
            heapq.heappush(self._heap, (at, charger))

    def due(self, now: float) -> list[str]:
        found = []
        while self._heap and self._heap[0][0] <= now:
            at, charger = heapq.heappop(self._heap)
            if self._earliest.get(charger) == at:
                del self._earliest[charger]
                found.append(charger)
        return found

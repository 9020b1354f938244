"""The grid that cuts time into slots.

An instant is a POSIX timestamp, so arithmetic on it is right across clock changes. It becomes a
timezone-aware `datetime` wherever it meets a person or a protocol.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

Instant = float


@dataclass(frozen=True)
class SlotGrid:
    slot_s: int
    origin_s: int = 0

    @classmethod
    def local(cls, slot_minutes: int, zone: ZoneInfo, now: Instant) -> "SlotGrid":
        """Slots that start on the local hour, also in zones such as UTC+5:30."""
        offset = datetime.fromtimestamp(now, zone).utcoffset() or timedelta()
        slot_s = slot_minutes * 60
        return cls(slot_s, -int(offset.total_seconds()) % slot_s)

    def index(self, instant: Instant) -> int:
        return int((instant - self.origin_s) // self.slot_s)

    def start(self, index: int) -> Instant:
        return self.origin_s + index * self.slot_s

    def edges(self, start: Instant, end: Instant) -> NDArray[np.float64]:
        """`start`, each slot boundary after it, and `end`."""
        inner = np.arange(self.start(self.index(start) + 1), end, self.slot_s, dtype=np.float64)
        return np.concatenate(([start], inner, [end]))


# Each event and state repeats the times of a schedule, and most schedules share theirs.
@lru_cache(maxsize=1024)
def iso(instant: Instant, zone: ZoneInfo) -> str:
    return datetime.fromtimestamp(int(instant), zone).isoformat()

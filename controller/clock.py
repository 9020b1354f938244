"""Where the daemon's time comes from."""

import time
from typing import Protocol

from controller.slots import Instant


class Clock(Protocol):
    def now(self) -> Instant:
        """The wall clock, which may jump."""

    def monotonic(self) -> float:
        """Seconds from an arbitrary origin, which never jump."""


class SystemClock:
    def now(self) -> Instant:
        return time.time()

    def monotonic(self) -> float:
        return time.monotonic()


class ManualClock:
    """A clock that moves only when told to, for the demo and for tests."""

    def __init__(self, start: Instant) -> None:
        self._start = start
        self._elapsed_s = 0.0

    def now(self) -> Instant:
        return self._start + self._elapsed_s

    def monotonic(self) -> float:
        return self._elapsed_s

    def advance(self, seconds: float) -> None:
        self._elapsed_s += seconds

    def jump(self, seconds: float) -> None:
        """Set the wall clock, as NTP does, while no time passes."""
        self._start += seconds

"""A time for the station that jumps only when the station is told so."""

from controller.clock import Clock
from controller.slots import Instant

JUMP_S = 30
_YEAR_2015 = 1_420_070_400


class Timekeeper:
    def __init__(self, clock: Clock, last_saved: Instant) -> None:
        self._clock = clock
        # A gateway with no battery clock wakes up in the past. Until it is set, time goes on
        # from the last save, so that no schedule is run twice.
        self.is_behind = clock.now() < last_saved - JUMP_S
        self._origin = (last_saved if self.is_behind else clock.now()) - clock.monotonic()

    def now(self) -> Instant:
        return self._origin + self._clock.monotonic()

    def monotonic(self) -> float:
        return self._clock.monotonic()

    def follow(self, *, has_older_promises: bool) -> int:
        """Take up the system's time where that is safe. Returns the jump, or 0 for none."""
        wall = self._clock.now()
        drift_s = wall - self.now()
        doubtful = wall < _YEAR_2015 or (self.is_behind and has_older_promises)
        self.is_behind = drift_s < -JUMP_S and doubtful
        if self.is_behind:
            return 0
        self._origin += drift_s
        return round(drift_s) if abs(drift_s) > JUMP_S else 0

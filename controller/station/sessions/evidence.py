"""How far a session's delivery may be assumed between samples, and when it has told too little."""

import math
from dataclasses import dataclass
from enum import Enum, auto

from controller.slots import Instant
from controller.station.common import IDLE, Schedule

ANSWER_WAIT_S = 60
_ASSUMED = Schedule.constant(math.inf)
_SHORTEST_PATIENCE_S, _SAMPLES_MISSED = 240, 3
_LONGEST_GAP_S = 1800


class Silence(Enum):
    NONE = auto()
    ASK = auto()
    """It has lasted so long that the charger is to be asked."""
    UNANSWERED = auto()


@dataclass(slots=True)
class Evidence:
    flow: Schedule = _ASSUMED
    """Infinite where current may have flowed since the last register, and 0 where not."""
    quiet_since: Instant | None = None
    """Since when a sample has been due."""
    asked_at: Instant | None = None
    longest_gap_s: float = 0
    look_at: Instant = math.inf

    @property
    def assumes_flow(self) -> bool:
        return self.flow is _ASSUMED or self.flow.steps[-1][1] > 0

    def amp_hours(self, limit: Schedule, since: Instant, until: Instant, cap_a: float) -> float:
        flowing = limit if self.flow is _ASSUMED else limit.lower(self.flow)
        return flowing.amp_hours(since, until, cap_a)

    def note_flow(self, flows: bool, at: Instant) -> None:
        if flows != self.assumes_flow:
            self.flow = self.flow.then(at, _ASSUMED if flows else IDLE)

    def note_register(self) -> None:
        """All that was assumed is known now."""
        self.flow = _ASSUMED if self.assumes_flow else IDLE

    def note_sample(self, now: Instant) -> None:
        if self.quiet_since is not None:
            # A charger may keep an interval of its own.
            if (gap_s := now - self.quiet_since) <= _LONGEST_GAP_S:
                self.longest_gap_s = max(self.longest_gap_s, gap_s * self._is_unasked(now))
            self.quiet_since = now
        self.asked_at = None

    def rest(self) -> None:
        """No sample is due."""
        self.quiet_since = self.asked_at = None

    def watch(self, now: Instant, interval_s: float) -> Silence:
        """A sample is due. Look again at `look_at`."""
        self.quiet_since = self.quiet_since or now
        if self.asked_at is not None:
            self.look_at = self.asked_at + ANSWER_WAIT_S
            return Silence.UNANSWERED if now >= self.look_at else Silence.NONE
        usual_s = max(_SAMPLES_MISSED * interval_s, 1.5 * self.longest_gap_s)
        self.look_at = self.quiet_since + max(usual_s, _SHORTEST_PATIENCE_S)
        if now < self.look_at:
            return Silence.NONE
        self.asked_at, self.look_at = now, now + ANSWER_WAIT_S
        return Silence.ASK

    def shift(self, seconds: float) -> None:
        self.flow = self.flow if self.flow is _ASSUMED else self.flow.shifted(seconds)
        self.rest()

    def _is_unasked(self, now: Instant) -> bool:
        return self.asked_at is None or now >= self.asked_at + ANSWER_WAIT_S

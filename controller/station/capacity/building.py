"""The building's load, from a meter at the grid connection that counts the chargers too."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from controller.pricing.curve import Floats
from controller.slots import Instant

Lines = tuple[float, float, float]

# A rise counts at once and a fall only after this long, so that a kettle does not cycle the cars.
HOLD_S = 60
_WORTH_A_CHANGE = 0.02


@dataclass
class Building:
    """Its vectors hold the total and then each line, in watts."""

    load_w: Floats
    heard_at: Instant = math.inf
    """Never, at a site that waits for no meter."""
    grid_kw: float | None = None
    problem: str | None = None
    """Why the last poll gave no reading."""
    _recent: deque[tuple[Instant, Floats]] = field(default_factory=deque)
    _was_over: bool = False

    def expect_meter(self, now: Instant, *, is_configured: bool) -> None:
        """Start the wait for a reading anew."""
        self._recent.clear()
        if is_configured or self.heard_at < math.inf:
            self.heard_at = now

    def forget_meter(self) -> None:
        self.load_w, self.heard_at = np.zeros(4), math.inf

    def read(
        self, now: Instant, meter_w: Floats, chargers_w: Floats, connection_w: Floats, by_line: bool
    ) -> None:
        """`chargers_w` is the least that they draw, what their readings say, and the most."""
        least_w, known_w, most_w = chargers_w
        # The chargers report less often than the meter. What they may have added since is put
        # down to them, unless the connection is over its limit: then only what is sure counts,
        # on every line, since the cars are about to be moved from one to another.
        load_w = np.clip(self.load_w, meter_w - most_w, meter_w - least_w)
        is_over = bool((meter_w > connection_w).any())
        # An excess that has been answered, and has not grown, is cars that have yet to follow.
        is_answered = self._was_over & (meter_w - known_w <= self.load_w + _step_w(connection_w))
        worst_w = np.where(is_answered, np.maximum(load_w, meter_w - known_w), meter_w - least_w)
        load_w = (worst_w if is_over else load_w).clip(0)
        if not by_line:
            load_w[1:] = load_w[0] / 3
        self._was_over, self.load_w = is_over, load_w
        self.heard_at, self.grid_kw, self.problem = now, float(meter_w[0]) / 1000, None

    def hold(
        self, now: Instant, held_w: tuple[float, ...], connection_w: Floats
    ) -> tuple[float, ...]:
        """The load to plan with: the recent peak, or `held_w` where that is only a little more."""
        recent, load_w = self._recent, self.load_w
        if recent and recent[-1][0] == now:
            load_w = np.maximum(load_w, recent.pop()[1])
        recent.append((now, load_w))
        while recent[0][0] <= now - HOLD_S:
            recent.popleft()
        peak_w, was_w = np.max([w for _, w in recent], axis=0), np.array(held_w)
        stays = (was_w >= peak_w) & (peak_w > np.maximum(was_w - _step_w(connection_w), 0))
        return tuple(np.where(stays, was_w, np.ceil(peak_w - 1e-6)).tolist())


def _step_w(connection_w: Floats) -> Floats:
    return np.asarray(_WORTH_A_CHANGE * np.minimum(connection_w, connection_w[0]))

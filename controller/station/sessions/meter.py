"""A session's energy, from a register that may lie. A doubt never adds to it."""

import math
from dataclasses import dataclass, field
from enum import StrEnum, auto

from controller.slots import Instant
from ocpp_adapter.events import Reading

# A step is impossible past this multiple of the rating, over the elapsed time plus this slack.
_RATING_MARGIN = 1.25
_TIME_SLACK_S = 900
_ROUNDING_KWH = 0.05
_READINGS_FOR_A_RESET = 3
_LONGEST_POWER_GAP_S = 1800
_MISMATCH_KWH = 0.5
_MISMATCH_FACTOR = 4


class Doubt(StrEnum):
    READING_IGNORED = auto()
    METER_RESET = auto()
    ENERGY_MISMATCH = auto()


@dataclass(kw_only=True)
class Meter:
    at: Instant
    """When `delivered_kwh` was true, by our clock."""
    received_at: Instant
    stamp: float | None = None
    """The same moment by the charger's clock."""
    delivered_kwh: float = 0.0
    register_kwh: float | None = None
    opening_kwh: float | None = None
    opened: bool = False
    closed: bool = False
    before_kwh: float | None = None
    """The register before the last step, in case that step proves to be a spike."""
    rebooted: bool = False
    """Its charger has, so the register may have started again."""
    strays_kwh: list[float] = field(default_factory=list)
    power: tuple[float, float] | None = None
    by_power_kwh: float = 0.0
    doubts: set[Doubt] = field(default_factory=set)

    def copy(self) -> "Meter":
        # Several times quicker than `replace`, and each stored reading comes here.
        other = object.__new__(Meter)
        other.__dict__ = vars(self) | {"doubts": set(self.doubts)}
        return other

    def read(
        self,
        reading: Reading,
        at: Instant,
        now: Instant,
        rating_kw: float,
        cap_kwh: float = math.inf,
    ) -> bool:
        """True if the reading's register was taken. A step past `cap_kwh` is not believed."""
        self._integrate(reading, now)
        register = reading.register_kwh
        if register is None or (self.closed and not reading.opens):
            return False
        stamped_s = reading.time - self.stamp if reading.time and self.stamp else 0.0
        elapsed_s = max(abs(stamped_s), now - self.received_at)
        most_kwh = rating_kw * _RATING_MARGIN * (elapsed_s + _TIME_SLACK_S) / 3600
        most_kwh, is_lower = min(most_kwh, cap_kwh), register <= (self.register_kwh or 0)
        if self.register_kwh is None:
            self.opening_kwh, self.opened = register, reading.opens
        elif reading.opens:
            self._open_late(register, most_kwh)
            return False
        elif stamped_s < 0 and (is_lower or at < self.at) and not reading.closes:
            return False  # Overtaken by a later reading.
        elif self.rebooted and 0 < register < self.register_kwh - _ROUNDING_KWH:
            self._start_again(register, most_kwh)
        elif (step_kwh := self._step(register, reading.closes, most_kwh)) is None:
            return False
        else:
            self.delivered_kwh = round(max(self.delivered_kwh + step_kwh, 0.0), 7)
            self.before_kwh = self.register_kwh if step_kwh > 0 and not self.strays_kwh else None
        self.register_kwh, self.stamp, self.closed = register, reading.time, reading.closes
        self.at, self.received_at, self.strays_kwh = max(self.at, at), now, []
        self._cross_check()
        return True

    def open_anew(self, register: float) -> None:
        """The opening register was not the meter's."""
        self.register_kwh = self.opening_kwh = register
        self.doubts.add(Doubt.READING_IGNORED)

    def _start_again(self, register: float, most_kwh: float) -> None:
        """From zero, or else from an older value that it had saved. What was counted stays."""
        assert self.opening_kwh is not None
        is_from_zero = register < self.opening_kwh or not self.opening_kwh
        if is_from_zero and register <= most_kwh:
            self.delivered_kwh = round(self.delivered_kwh + register, 7)
        self.before_kwh = None
        self.doubts.add(Doubt.METER_RESET)

    def _step(self, register: float, closes: bool, most_kwh: float) -> float | None:
        assert self.register_kwh is not None
        assert self.opening_kwh is not None
        step_kwh = register - self.register_kwh
        if -_ROUNDING_KWH <= step_kwh <= most_kwh:
            return step_kwh
        if self.before_kwh is not None and self.before_kwh < register < self.register_kwh:
            self.doubts.add(Doubt.READING_IGNORED)
            return step_kwh  # The last reading was a spike.
        # Some chargers count samples from zero, and the start and stop over their lifetime.
        overall_kwh = register - self.opening_kwh - self.delivered_kwh
        least_kwh = 0.0 if Doubt.METER_RESET in self.doubts else -self.delivered_kwh
        if closes and register > self.opening_kwh and least_kwh <= overall_kwh <= most_kwh:
            self.doubts.add(Doubt.READING_IGNORED)
            return overall_kwh
        return self._stray(register, most_kwh)

    def _stray(self, register: float, most_kwh: float) -> float | None:
        """Ignore an impossible reading, until several in a row agree on a new base."""
        self.doubts.add(Doubt.READING_IGNORED)
        strays = self.strays_kwh
        # A register that stands still, as at 0, is broken and not counting from a new base.
        continues = strays and strays[-1] < register <= strays[0] + most_kwh
        self.strays_kwh = [*strays, register] if continues else [register]
        if len(self.strays_kwh) < _READINGS_FOR_A_RESET:
            return None
        self.doubts.add(Doubt.METER_RESET)
        # A first 0 may be a dropout, from which the rise proves nothing.
        return register - (strays[0] or strays[1])

    def _open_late(self, register: float, most_kwh: float) -> None:
        """The opening register arrived after later ones."""
        assert self.opening_kwh is not None
        if not self.opened and 0 <= self.opening_kwh - register <= most_kwh:
            self.delivered_kwh = round(self.delivered_kwh + self.opening_kwh - register, 7)
            self.opening_kwh, self.opened = register, True

    def _integrate(self, reading: Reading, now: Instant) -> None:
        if reading.power_kw is None:
            return
        time = now if reading.time is None else reading.time
        if self.power and 0 < time - self.power[0] <= _LONGEST_POWER_GAP_S:
            # The lower of the two ends, so that a pause between them is not counted as energy.
            lower_kw = min(self.power[1], reading.power_kw)
            self.by_power_kwh += lower_kw * (time - self.power[0]) / 3600
        self.power = (time, reading.power_kw)

    def _cross_check(self) -> None:
        if self.by_power_kwh > max(_MISMATCH_KWH, _MISMATCH_FACTOR * self.delivered_kwh):
            self.doubts.add(Doubt.ENERGY_MISMATCH)

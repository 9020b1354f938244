"""A car, and its driver's visit to the site."""

import math
from dataclasses import dataclass

TAPER_FROM = 0.8
_LAST_TRICKLE = 0.1


@dataclass(kw_only=True)
class Car:
    phases: int = 3
    max_current_a: float = 32
    min_current_a: float = 6
    max_dc_kw: float = 150
    battery_v: float = 400
    battery_kwh: float = 100
    charge_kwh: float = 0
    speaks_iso15118: bool = False
    sleeps_after_s: float = math.inf
    """After this long with no current on offer it no longer wakes up."""
    full_after_kwh: float = math.inf
    """It stops here without a taper, as at a charge limit that its driver has set."""
    draws_again_after_s: float = math.inf
    """So long after it is full it takes `draws_again_kwh` more, as when it warms its cabin."""
    draws_again_kwh: float = 3
    received_kwh: float = 0
    waited_s: float = 0
    full_for_s: float = 0

    @property
    def is_full(self) -> bool:
        return self.charge_kwh >= self.battery_kwh or self.received_kwh >= self.full_after_kwh

    def current_a(self, offered_a: float) -> float:
        """On each of the phases that it uses."""
        if offered_a < self.min_current_a:
            return 0.0
        return min(offered_a, self.max_current_a * self._appetite())

    def dc_power_kw(self, offered_kw: float) -> float:
        return min(offered_kw, self.max_dc_kw * self._appetite())

    def spend(self, seconds: float, power_kw: float) -> None:
        energy_kwh = power_kw * seconds / 3600
        if not self.is_full:
            self.charge_kwh += energy_kwh
        elif self.full_for_s < self.draws_again_after_s:
            self.full_for_s += seconds
        else:
            self.draws_again_kwh -= energy_kwh
        self.received_kwh += energy_kwh
        self.waited_s = 0 if power_kw else self.waited_s + seconds

    def _appetite(self) -> float:
        """The share of its highest rate that it would take now."""
        if self.waited_s >= self.sleeps_after_s:
            return 0.0
        if self.is_full:
            return float(self.full_for_s >= self.draws_again_after_s and self.draws_again_kwh > 0)
        room = 1 - self.charge_kwh / self.battery_kwh
        return min(1.0, max(room / (1 - TAPER_FROM), _LAST_TRICKLE))


@dataclass(kw_only=True, eq=False)
class Visit:
    car: Car
    arrival: float
    departure: float
    energy_kwh: float
    value: float
    """The most that the driver would pay in all. No message ever carries it."""
    tag: str = "SIM"
    # What became of it, as the driver saw.
    outcome: str = "waiting"
    price: float | None = None

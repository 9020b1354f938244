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
    battery_kwh: float = 100
    charge_kwh: float = 0
    speaks_iso15118: bool = False
    sleeps_after_s: float = math.inf
    """After this long with no current on offer it no longer wakes up."""
    received_kwh: float = 0
    waited_s: float = 0

    def current_a(self, offered_a: float) -> float:
        fullness = self.charge_kwh / self.battery_kwh
        if fullness >= 1 or offered_a < self.min_current_a or self.waited_s >= self.sleeps_after_s:
            return 0.0
        taper = min(1.0, max((1 - fullness) / (1 - TAPER_FROM), _LAST_TRICKLE))
        return min(offered_a, self.max_current_a * taper)

    def spend(self, seconds: float, power_kw: float) -> None:
        self.charge_kwh += power_kw * seconds / 3600
        self.received_kwh += power_kw * seconds / 3600
        self.waited_s = 0 if power_kw else self.waited_s + seconds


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

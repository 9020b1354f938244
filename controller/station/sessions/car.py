"""A car's life at a connector: what it has said of itself, and what its meter has shown."""

import math
from dataclasses import dataclass, fields
from enum import Enum, auto
from operator import attrgetter
from typing import Self

from controller.slots import Instant
from controller.station.capacity import Phases
from ocpp_adapter.events import CarNeeds

_FULL_AFTER_KWH = 0.5
_SAME_NEEDS_KWH = 0.5


class CarState(Enum):
    WAITING = auto()
    """It has had nothing, and has refused nothing."""
    DRAWING = auto()
    """It takes current whenever it is offered some."""
    IDLE = auto()
    """It takes none, and has had next to nothing: more likely on a timer or asleep than full."""
    FULL = auto()
    GONE = auto()


_TAKES_NOTHING = (CarState.IDLE, CarState.FULL)


@dataclass(kw_only=True)
class CarRecord:
    phases: int | None = None
    min_a: float | None = None
    max_a: float | None = None
    needs_kwh: float | None = None
    stated_kwh: float | None = None
    departure: Instant | None = None
    seen_max_a: float | None = None
    uptake: float = 1.0
    idle: bool = False
    seen_phases: Phases | None = None


_AS_STORED = [field.name for field in fields(CarRecord) if field.name != "idle"]
_STORED_OF = attrgetter(*_AS_STORED)


@dataclass(kw_only=True)
class Car:
    state: CarState = CarState.WAITING
    left_idle: bool = False

    phases: int | None = None
    min_a: float | None = None
    max_a: float | None = None
    needs_kwh: float | None = None
    stated_kwh: float | None = None
    departure: Instant | None = None

    seen_max_a: float | None = None
    uptake: float = 1.0
    """The share of what it is offered, up to its own limit, that it takes."""
    seen_phases: Phases | None = None
    """Which of the charger's phases it draws on, from 0."""

    @classmethod
    def of(cls, stored: CarRecord, delivered_kwh: float) -> Self:
        car = cls(**{name: getattr(stored, name) for name in _AS_STORED})
        if stored.idle:
            car.stop_drawing(delivered_kwh)
        car.note_energy(delivered_kwh)
        return car

    @property
    def record(self) -> CarRecord:
        known = dict(zip(_AS_STORED, _STORED_OF(self), strict=True))
        return CarRecord(**known, idle=self.takes_nothing or self.left_idle)

    @property
    def limit_a(self) -> float:
        return min(self.max_a or math.inf, self.seen_max_a or math.inf)

    @property
    def takes_nothing(self) -> bool:
        return self.state in _TAKES_NOTHING

    def draw(self) -> None:
        self.state = CarState.DRAWING

    def stop_drawing(self, delivered_kwh: float) -> None:
        self.state = CarState.FULL if delivered_kwh >= _FULL_AFTER_KWH else CarState.IDLE

    def note_energy(self, delivered_kwh: float) -> None:
        if self.takes_nothing:
            self.stop_drawing(delivered_kwh)
        elif self.state is CarState.WAITING and delivered_kwh > 0:
            self.draw()

    def leave(self) -> None:
        self.left_idle, self.state = self.takes_nothing, CarState.GONE

    def need_at_least(self, current_a: float) -> None:
        self.min_a = max(current_a, self.min_a or 0)

    def note_limits(self, needs: CarNeeds) -> bool:
        """True if they are new."""
        limits = (needs.phases, needs.min_current_a, needs.max_current_a)
        is_new = limits != (self.phases, self.min_a, self.max_a)
        self.phases, self.min_a, self.max_a = limits
        return is_new

    def note_wish(self, needs: CarNeeds, had_kwh: float) -> bool:
        """A car states what it still needs, and again at each renegotiation. True if it is new."""
        total_kwh = needs.energy_kwh and round(had_kwh + needs.energy_kwh, 3)
        same_total = abs((total_kwh or 0) - (self.needs_kwh or 0)) <= _SAME_NEEDS_KWH
        same_energy = needs.energy_kwh == self.stated_kwh or same_total
        if same_energy and needs.departure == self.departure:
            return False
        self.needs_kwh, self.stated_kwh = total_kwh, needs.energy_kwh
        self.departure = needs.departure
        return True

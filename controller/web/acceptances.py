"""What a driver has accepted, while it waits for a car or a card."""

from dataclasses import dataclass
from decimal import Decimal
from enum import StrEnum, auto

from controller.station.records import Request


class Step(StrEnum):
    """Where an acceptance stands before it is booked."""

    NEEDS_CAR = auto()
    """It is not tied to any car yet."""
    NEEDS_CARD = auto()
    STARTING = auto()
    LAPSED = auto()
    NO_ROOM = auto()


@dataclass(kw_only=True)
class Acceptance:
    """It holds its price but no capacity, so it need not outlive the daemon."""

    request: Request | None
    """None for standby alone."""
    price: Decimal
    """Of the request, or of a kWh on standby."""
    step: Step
    lapses_at: float
    """By the monotonic clock."""

    @property
    def is_waiting(self) -> bool:
        return self.step not in (Step.LAPSED, Step.NO_ROOM)

"""What the operator has asked for at a connector. It is not stored, so a restart ends it."""

from dataclasses import dataclass

from controller.slots import Instant
from controller.station.common import IDLE, Schedule
from controller.station.delivery.allocation import Allocation, Loan, Promise


@dataclass
class Hurry:
    """A car that is to charge now, until its session has had this much in all."""

    allocation: Allocation
    promise: Promise | None
    up_to_kwh: float
    lent: Schedule = IDLE
    loan: Loan | None = None


@dataclass
class Trial:
    """A charger under test. Its connector runs the test's steps in place of a schedule."""

    promise: Promise | None
    until: Instant
    """Its car's promise is booked from here on."""
    steps: Schedule = IDLE
    step_ends: Instant = 0
    room_a: float = 0
    """Kept clear of other loans during the step: up to its rating, in case it disobeys."""
    is_firm: bool = False
    """That room is not for sale either, since the charger will be out of reach."""
    called_off: str | None = None

    @property
    def room(self) -> Schedule:
        return Schedule.constant(self.room_a).then(self.step_ends, IDLE) if self.room_a else IDLE


Favour = Hurry | Trial

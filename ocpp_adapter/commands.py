"""What the controller tells chargers, in no version's words."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import ClassVar

from ocpp_adapter.events import RateUnit


@dataclass(frozen=True, kw_only=True)
class SetProfile:
    connector: int
    transaction: str | None
    """None sets the connector's default."""
    steps: tuple[tuple[float, float], ...]
    """(start, limit in amps a phase), ascending. The last step never ends."""
    rate_unit: RateUnit
    phases: int
    voltage: float
    relative: bool = False
    """Name no time at all. Only for a profile of one step."""
    dc: bool = False
    """Name no phases: they only turn the amps into watts."""
    shared_by: int = 1
    """How many connectors may keep their profiles in one stack."""
    fallback_a: float = 0
    """What each of those may get with no profile of its own."""
    displaces: bool = False
    """If it is refused, clear whatever holds its place and try again."""


@dataclass(frozen=True)
class ClearProfiles:
    keep_ours: bool = False
    """Only those that could outrank ours. REJECTED if they cannot be singled out."""
    shared_by: int = 1


@dataclass(frozen=True)
class ReportState:
    """Have the charger tell a connector's status, and the transaction that runs there."""

    connector: int


@dataclass(frozen=True)
class CheckTransaction:
    """ACCEPTED if it runs, GONE if not, and NOT_YET if its end is still in the charger's queue.

    A charger that cannot say is asked for its state, and the outcome is NO_ANSWER.
    """

    connector: int
    transaction: str


@dataclass(frozen=True)
class SetUpMetering:
    SAMPLES: ClassVar[str] = "register, current, power; register at start and end"
    """What it asks for. This is stored, so a change here has every charger set up again."""

    interval_s: int
    only_if_lost: bool = False
    """Only if the charger says that its samples are rare, or lack the register."""


@dataclass(frozen=True)
class SyncClock:
    pass


@dataclass(frozen=True)
class StartRemotely:
    connector: int
    tag: str


@dataclass(frozen=True)
class StopRemotely:
    transaction: str


Command = (
    SetProfile
    | ClearProfiles
    | ReportState
    | CheckTransaction
    | SetUpMetering
    | SyncClock
    | StartRemotely
    | StopRemotely
)

MAX_TAG_LENGTH = 20


class Outcome(Enum):
    ACCEPTED = auto()
    REJECTED = auto()
    NOT_YET = auto()
    """Not applied, because the charger is still talking to the car."""
    NO_ANSWER = auto()
    """It may have been applied."""
    NOT_SENT = auto()
    GONE = auto()
    """The charger runs no such transaction, and has nothing more to tell of it."""

"""What the controller tells chargers, in no version's words."""

from dataclasses import dataclass
from enum import Enum, auto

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


@dataclass(frozen=True)
class ClearProfiles:
    pass


@dataclass(frozen=True)
class SetUpMetering:
    interval_s: int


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


Command = SetProfile | ClearProfiles | SetUpMetering | SyncClock | StartRemotely | StopRemotely

MAX_TAG_LENGTH = 20


class Outcome(Enum):
    ACCEPTED = auto()
    REJECTED = auto()
    NOT_YET = auto()
    """Not applied, because the charger is still talking to the car."""
    NO_ANSWER = auto()
    """It may have been applied."""
    NOT_SENT = auto()

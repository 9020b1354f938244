"""What chargers tell the controller, in no version's words. Times are POSIX timestamps."""

from dataclasses import dataclass
from enum import Enum, StrEnum, auto
from typing import Literal

RateUnit = Literal["A", "W"]
CapSteps = tuple[tuple[float, float | None], ...]
"""(start, amps a phase), ascending. None is no cap, as is all time before the first."""
PhaseCurrents = tuple[float | None, float | None, float | None]


class Status(StrEnum):
    UNKNOWN = auto()
    AVAILABLE = auto()
    OCCUPIED = auto()
    CHARGING = auto()
    PAUSED_BY_CAR = auto()
    PAUSED_BY_CHARGER = auto()
    FINISHING = auto()
    RESERVED = auto()
    UNAVAILABLE = auto()
    FAULTED = auto()

    @property
    def is_under_way(self) -> bool:
        return self in (Status.CHARGING, Status.PAUSED_BY_CAR, Status.PAUSED_BY_CHARGER)

    def within(self, whole: "Status") -> "Status":
        """A fault of the whole stops each part. Out of service, it lets a charge finish."""
        is_out = whole is Status.UNAVAILABLE and self in (Status.AVAILABLE, Status.UNKNOWN)
        return whole if is_out or whole is Status.FAULTED else self


class Stage(Enum):
    STARTED = auto()
    UPDATED = auto()
    ENDED = auto()


@dataclass(frozen=True, slots=True)
class Connected:
    pass


@dataclass(frozen=True, slots=True)
class Disconnected:
    pass


@dataclass(frozen=True, slots=True)
class Booted:
    """It comes before anything that the charger had queued."""

    serial: str | None = None


@dataclass(frozen=True, slots=True)
class Ready:
    """The charger takes commands, after a boot or a reconnect. None means that it did not say."""

    rate_unit: RateUnit | None = None
    max_periods: int | None = None
    resumed: bool = False
    """It has not booted on this connection."""


@dataclass(frozen=True, slots=True)
class TransactionRules:
    """When the charger opens and closes a transaction, if it says."""

    starts_on_energy: bool
    ends_on_pause: bool


@dataclass(frozen=True, slots=True)
class TagPresented:
    tag: str
    after_stop: bool = False
    """It has ended a transaction, and asks for no new one."""


@dataclass(frozen=True, slots=True)
class TagJudged:
    """A back end's verdict, or what stands in for it. It comes just before the tag is used."""

    tag: str
    accepted: bool


@dataclass(frozen=True, slots=True)
class StatusChanged:
    connector: int
    """0 is the charger as a whole."""
    status: Status
    fault: str | None = None
    """With any other status than FAULTED, a trouble that does not stop this connector."""
    time: float | None = None


# This and the report are not frozen, which would make them several times dearer to build.
@dataclass(slots=True)
class Reading:
    """A meter at one moment. None means unknown, never zero."""

    time: float | None = None
    register_kwh: float | None = None
    power_kw: float | None = None
    current_a: float | None = None
    """The highest phase."""
    opens: bool = False
    """The register as the transaction began."""
    closes: bool = False
    """The register as the transaction ended."""
    phase_currents_a: PhaseCurrents | None = None
    """On the charger's own L1 to L3. None if it named no phase."""


@dataclass(slots=True, kw_only=True)
class TransactionReport:
    """A start, a stop or anything between. An absent field means no news."""

    stage: Stage
    transaction: str | None = None
    """None on a start means that the controller chooses it."""
    connector: int | None = None
    tag: str | None = None
    time: float | None = None
    readings: tuple[Reading, ...] = ()
    status: Status | None = None
    fingerprint: str = ""
    """Equal for a start and each repeat of it."""
    sequence: int | None = None
    queued: bool = False
    stop_reason: str | None = None
    car_left: bool = False
    """The driver or the car ended it, not the site."""
    signed_records: tuple[str, ...] = ()
    charge_over: bool = False
    """Its leave to charge has ended, though the transaction stays open until the unplug."""


@dataclass(frozen=True, slots=True, kw_only=True)
class CarNeeds:
    """What an ISO 15118 car says of itself."""

    connector: int
    energy_kwh: float | None = None
    departure: float | None = None
    phases: int | None = None
    min_current_a: float | None = None
    max_current_a: float | None = None
    max_power_kw: float | None = None
    max_periods: int | None = None


@dataclass(frozen=True, slots=True)
class Rates:
    unit: RateUnit
    steps: tuple[tuple[float, float], ...]
    """(start, amps a phase or watts in all), ascending. The last step never ends."""


@dataclass(frozen=True, slots=True)
class CarSchedule:
    """What an ISO 15118 car means to draw. The answer says whether that fits its limit."""

    connector: int
    rates: Rates


@dataclass(frozen=True, slots=True)
class ChargerLimit:
    """Another system limits the charger. It replaces the last limit from that source."""

    connector: int
    """0 is the charger as a whole."""
    source: str
    limits: tuple[Rates, ...]
    """All of them hold. With none, the limit is lifted."""


@dataclass(frozen=True, slots=True)
class Capped:
    """A back end's cap on all of the charger's connectors together. Only our profiles keep it."""

    steps: CapSteps


Event = (
    Connected
    | Disconnected
    | Booted
    | Ready
    | TransactionRules
    | TagPresented
    | TagJudged
    | StatusChanged
    | TransactionReport
    | CarNeeds
    | CarSchedule
    | ChargerLimit
    | Capped
)


@dataclass(frozen=True, slots=True)
class Answer:
    accepted: bool = True
    session_id: int = 0
    total_cost: float | None = None
    """The bill of a transaction that has just ended. None is unknown, and 0 is free."""
    valid_until: float | None = None
    """For a tag that the charger must not remember as accepted for longer."""


class NotStoredError(Exception):
    """Raised by the controller for a message that it could not store and so must not confirm."""

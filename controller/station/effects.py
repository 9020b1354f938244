"""What the station needs done, and what it is given at the start."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from controller.slots import Instant
from controller.station.connector import Connector, Profile
from controller.station.schedule import IDLE, Schedule
from controller.station.session import Request, Session
from controller.station.supply import Conditions
from controller.tariffs import PriceRow
from ocpp_adapter.commands import Command
from ocpp_adapter.events import RateUnit

Json = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Order:
    """A command for a charger. Its outcome must come back through `Station.completed`."""

    charger: str
    command: Command
    connector: Connector | None = None
    profile: Profile | None = None


@dataclass(frozen=True, kw_only=True)
class ConnectorRecord:
    default_bound: Schedule = IDLE
    default_confirmed: Schedule | None = None
    transaction_bound: Schedule = IDLE
    transaction_confirmed: Schedule | None = None
    applied: Schedule = IDLE
    refuses_default: bool = False
    overdrawing: bool = False
    session_max_periods: int | None = None
    session_uses_default: bool = False
    next_request: tuple[Request, Instant] | None = None


@dataclass(frozen=True, kw_only=True)
class ChargerRecord:
    rate_unit: RateUnit | None = None
    guessed_unit: RateUnit = "A"
    max_periods: int | None = None
    skew_s: float = 0.0
    adopted: bool = False
    metering_set_up: bool = False
    connectors: tuple[ConnectorRecord, ...] = ()


@dataclass(kw_only=True)
class Snapshot:
    """What changed and is to be stored as one transaction, or all that is live at a start."""

    time: Instant = 0
    last_session_id: int = 0
    last_event_id: int = 0
    sessions: list[Session] = field(default_factory=list)
    metered: list[Session] = field(default_factory=list)
    """Stored sessions of which only the readings have changed."""
    chargers: dict[str, ChargerRecord] = field(default_factory=dict)
    events: list[Json] = field(default_factory=list)
    conditions: Conditions = field(default_factory=Conditions)
    prices: Sequence[PriceRow] | None = None
    """Those that came by message. None if they have not changed."""


@dataclass(kw_only=True)
class Effects:
    orders: list[Order]
    events: list[Json]
    changed: list[Connector]
    """Connectors whose state may look different now."""
    supply_changed: bool = False
    """The slot, the capacity left for chargers or the energy prices."""
    reconfigured: bool = False


class History(Protocol):
    """Sessions that have ended, for telling a repeated or late message from a new one."""

    def by_transaction(self, charger: str, transaction: str) -> Session | None: ...
    def by_key(self, charger: str, key: str) -> Session | None: ...

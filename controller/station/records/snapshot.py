"""What is stored."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Protocol

from controller.slots import Instant
from controller.station.capacity import Conditions
from controller.station.common import Json, Schedule
from controller.station.control import LimiterRecord
from controller.station.delivery import Shortfall
from controller.station.sales import Quote, Quoted, Refusal, Request, StandbyAccount, amount_due
from controller.station.sessions import CarRecord, Flag, Meter, flag_names
from controller.tariffs import PriceRow
from ocpp_adapter.events import ChargerLimit, RateUnit


@dataclass(kw_only=True)
class SessionRecord(Quoted):
    """A copy, so a change to it reaches no room."""

    id: int
    charger: str
    connector: int
    transaction: str
    started_at: Instant
    ended_at: Instant | None
    tag: str | None = field(repr=False)
    authorized: bool
    start_key: str | None = field(repr=False)
    stop_key: str | None
    stop_reason: str | None
    sequence: int | None
    meter: Meter
    car: CarRecord
    flags: set[Flag]
    signed_records: tuple[str, ...]

    schedule: Schedule
    shortfall: Shortfall | None
    curtailed: bool

    request: Request | None
    quotes: Sequence[Quote]
    quote_count: int
    refusal: Refusal | None
    owner: str | None = field(repr=False)
    billed: Decimal | None
    energy_cost: float | None
    standby: StandbyAccount | None
    standby_choice: bool | None

    @property
    def standby_kwh(self) -> float:
        return self.standby.kwh(self.meter.delivered_kwh) if self.standby else 0.0

    def standby_due(self, currency: str) -> Decimal:
        return amount_due(None, self.standby, self.meter.delivered_kwh, currency)

    def due(self, currency: str) -> Decimal:
        """Its bill, if it ended now."""
        return amount_due(self.promise, self.standby, self.meter.delivered_kwh, currency)

    @property
    def state(self) -> str:
        return self.standing if self.ended_at is None else "ended"

    @property
    def all_flags(self) -> list[str]:
        return flag_names(self.flags, self.meter)


@dataclass(frozen=True, kw_only=True)
class ConnectorRecord(LimiterRecord):
    next_request: tuple[Request, Instant] | None = None
    next_standby: tuple[bool, Instant] | None = None


@dataclass(frozen=True, kw_only=True)
class ChargerRecord:
    rate_unit: RateUnit | None = None
    guessed_unit: RateUnit = "A"
    max_periods: int | None = None
    skew_s: float = 0.0
    adopted: bool = False
    clear_due: bool = False
    metering: tuple[int, str] | None = None
    serial: str | None = None
    limits: tuple[ChargerLimit, ...] = ()
    connectors: tuple[ConnectorRecord, ...] = ()


@dataclass(kw_only=True)
class Snapshot:
    """What changed and is to be stored as one transaction, or all that is live at a start."""

    time: Instant = 0
    last_session_id: int = 0
    last_event_id: int = 0
    sessions: list[SessionRecord] = field(default_factory=list)
    metered: list[SessionRecord] = field(default_factory=list)
    """Stored sessions of which only the readings have changed."""
    chargers: dict[str, ChargerRecord] = field(default_factory=dict)
    events: list[Json] = field(default_factory=list)
    conditions: Conditions = field(default_factory=Conditions)
    prices: Sequence[PriceRow] | None = None
    """Those that came by message. None if they have not changed."""


class History(Protocol):
    """Sessions that have ended, for telling a repeated or late message from a new one."""

    def by_transaction(self, charger: str, transaction: str) -> SessionRecord | None: ...
    def by_key(self, charger: str, key: str) -> SessionRecord | None: ...


class NoHistory:
    """For a station that stores nothing."""

    def by_transaction(self, charger: str, transaction: str) -> None:
        return None

    def by_key(self, charger: str, key: str) -> None:
        return None

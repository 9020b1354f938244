"""What a version of OCPP must supply, and the parts that both versions share."""

import math
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo

from ocpp_adapter import coerce
from ocpp_adapter.commands import Command, SetProfile
from ocpp_adapter.display import Ask, Display, DisplayCommand
from ocpp_adapter.events import Answer, Event, RateUnit, Ready, Status
from ocpp_adapter.frames import Payload

BOOT = "BootNotification"
# Ask for little: some firmware reboots on a long list.
MEASURANDS = "Energy.Active.Import.Register,Current.Import,Power.Active.Import"

_STATUSES = {
    "available": Status.AVAILABLE,
    "preparing": Status.OCCUPIED,
    "occupied": Status.OCCUPIED,
    "evconnected": Status.OCCUPIED,
    "charging": Status.CHARGING,
    "suspendedev": Status.PAUSED_BY_CAR,
    "suspendedevse": Status.PAUSED_BY_CHARGER,
    "finishing": Status.FINISHING,
    "reserved": Status.RESERVED,
    "unavailable": Status.UNAVAILABLE,
    "faulted": Status.FAULTED,
}
# Both versions let a charger leave the reason out when it is Local.
_DRIVER_REASONS = {"", "local", "evdisconnected", "stoppedbyev", "soclimitreached"}


@dataclass(frozen=True, slots=True)
class Context:
    """What answering a charger's call takes."""

    tell: Callable[[Event], Answer]
    now: Callable[[], float]
    zone: tzinfo
    heartbeat_s: int
    reply_texts: dict[int, tuple[str, str]] = field(default_factory=dict)
    """By connector: a transaction, and the text that our next reply about it carries."""


Handler = Callable[[Payload, Context], Payload]
Request = tuple[str, Payload]


@dataclass(frozen=True, kw_only=True)
class Dialect:
    version: str
    format_error: str
    handlers: Mapping[str, Handler]
    requests: Callable[[Command], Sequence[Request]]
    unit_setting: str
    periods_setting: str
    read_setting: Callable[[str], Request]
    setting_value: Callable[[Payload, str], str | None]
    find_display: Callable[[Ask], Awaitable[Display]]
    display_requests: Callable[[DisplayCommand, Display, Context], Sequence[Request]]


def status(value: object) -> Status | None:
    return _STATUSES.get(coerce.word(value))


def car_left(stop_reason: object) -> bool:
    return coerce.word(stop_reason) in _DRIVER_REASONS


def verdict(answer: Answer) -> Payload:
    return {"status": "Accepted" if answer.accepted else "Invalid"}


def capabilities(units: str | None, periods: str | None) -> Ready:
    offered = {part.strip(" \"'[]") for part in coerce.word(units).split(",")}
    unit: RateUnit | None = None
    if offered & {"current", "a"}:
        unit = "A"
    elif offered & {"power", "w"}:
        unit = "W"
    return Ready(unit, coerce.count(periods))


def profile_fields(command: SetProfile) -> tuple[int, Payload, Payload]:
    """A profile's id, its fields and its schedule."""
    # Fixed ids at level 0 make each write replace the last. Some chargers refuse other levels.
    profile_id = 2 * command.connector - (command.transaction is None)
    origin = math.floor(command.steps[0][0])
    phases = {} if command.dc else {"numberPhases": command.phases}
    periods = [
        {"startPeriod": math.floor(start) - origin, "limit": _limit(command, limit_a), **phases}
        for start, limit_a in command.steps
    ]
    schedule = {"chargingRateUnit": command.rate_unit, "chargingSchedulePeriod": periods}
    fields = {
        "stackLevel": 0,
        "chargingProfilePurpose": "TxProfile" if command.transaction else "TxDefaultProfile",
        "chargingProfileKind": "Relative" if command.relative else "Absolute",
    }
    start = {} if command.relative else {"startSchedule": coerce.utc_text(origin)}
    return profile_id, fields, schedule | start


def _limit(command: SetProfile, limit_a: float) -> float:
    if command.rate_unit == "W":
        # Up, since a hair under the minimum current is a pause. The ledger rounds the same way.
        return math.ceil(round(limit_a * command.voltage * command.phases, 6))
    tenths = round(limit_a * 10)
    return tenths // 10 if tenths % 10 == 0 else tenths / 10


def _boot(_: Payload, context: Context) -> Payload:
    now = coerce.utc_text(context.now())
    return {"status": "Accepted", "currentTime": now, "interval": context.heartbeat_s}


def acknowledge(_: Payload, __: Context) -> Payload:
    return {}


SHARED_HANDLERS: dict[str, Handler] = {
    BOOT: _boot,
    "Heartbeat": lambda _, context: {"currentTime": coerce.utc_text(context.now())},
    "DataTransfer": lambda _, __: {"status": "UnknownVendorId"},
    "SignCertificate": lambda _, __: {"status": "Rejected"},
    "FirmwareStatusNotification": acknowledge,
    "LogStatusNotification": acknowledge,
    "SecurityEventNotification": acknowledge,
}

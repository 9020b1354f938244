"""What a version of OCPP must supply, and the parts that both versions share."""

import math
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo

import structlog

from ocpp_adapter import coerce
from ocpp_adapter.commands import Command, Outcome, SetProfile
from ocpp_adapter.display import Ask, Display, DisplayCommand
from ocpp_adapter.events import Answer, Event, RateUnit, Ready, Status
from ocpp_adapter.frames import Payload
from ocpp_adapter.statuses import Statuses

BOOT = "BootNotification"
# Ask for little: some firmware reboots on a long list.
REGISTER = "Energy.Active.Import.Register"
MEASURANDS = f"{REGISTER},Current.Import,Power.Active.Import"
DEFAULT, TRANSACTION = "TxDefaultProfile", "TxProfile"
# Past those of any connector.
_WHOLE_CHARGER_ID = 100
# The rest of the standard's security events, and any vendor's, are worth a warning.
_ROUTINE_EVENTS = {"startupofthedevice", "resetorreboot", "settingsystemtime"}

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
    reply_costs: dict[str, float] = field(default_factory=dict)
    """By transaction: the cost so far, which goes with that text."""
    statuses: Statuses = field(default_factory=Statuses)
    triggered: list[int] = field(default_factory=list)
    """The connectors that owe us an event of their transaction, in the order of asking."""
    warn: Callable[..., None] = structlog.get_logger().warning

    def note_status(
        self, connector: int, plug: int, status: Status, fault: str | None, time: float | None
    ) -> None:
        self.tell(self.statuses.note(connector, plug, status, fault, time))


Handler = Callable[[Payload, Context], Payload]
Request = tuple[str, Payload]


@dataclass(frozen=True, kw_only=True)
class Dialect:
    version: str
    format_error: str
    handlers: Mapping[str, Handler]
    requests: Callable[[Command], Sequence[Request]]
    profile_request: Callable[[SetProfile, int], Request]
    """At a stack level."""
    clear_request: Callable[[int | None, str | None, int | None], Request]
    """By connector, purpose and level. None is any."""
    maximum: str
    """The purpose of a limit on the whole charger."""
    shares_levels: bool
    """A profile replaces any other of its level and purpose, perhaps on another connector."""
    status_trigger: Callable[[int, int], Request]
    transaction_trigger: Callable[[int], Request]
    """For a sample, with the id of the transaction that runs."""
    answers_any_frame: bool = False
    """Also one whose id or type cannot be read."""
    unit_setting: str
    periods_setting: str
    levels_setting: str
    interval_setting: str
    measurand_settings: tuple[str, ...]
    point_settings: tuple[str, ...] = ()
    read_setting: Callable[[str], Request]
    setting_value: Callable[[Payload, str], str | None]
    find_display: Callable[[Ask], Awaitable[Display]]
    display_requests: Callable[[DisplayCommand, Display, Context], Sequence[Request]]


def status(value: object) -> Status | None:
    return _STATUSES.get(coerce.word(value))


def car_left(stop_reason: object) -> bool:
    return coerce.word(stop_reason) in _DRIVER_REASONS


def verdict(answer: Answer, expiry_field: str) -> Payload:
    if answer.accepted and answer.valid_until is not None:
        return {"status": "Accepted", expiry_field: coerce.utc_text(answer.valid_until)}
    return {"status": "Accepted" if answer.accepted else "Invalid"}


def fault_text(code: object, vendor_code: object, info: object) -> str | None:
    own, vendors, remark = (coerce.text(value, 100) for value in (code, vendor_code, info))
    return ", ".join(filter(None, (own, vendors and f"vendor code {vendors}", remark))) or None


def serial_number(boot: Payload) -> str | None:
    station = coerce.table(boot.get("chargingStation"))
    given = (boot.get("chargePointSerialNumber"), boot.get("chargeBoxSerialNumber"))
    return next(filter(None, map(coerce.text, (*given, station.get("serialNumber")))), None)


def refusal_reason(reply: Payload | Outcome) -> str:
    info = {} if isinstance(reply, Outcome) else coerce.table(reply.get("statusInfo"))
    return coerce.word(info.get("reasonCode"))


def outcome(reply: Payload | Outcome) -> Outcome:
    if isinstance(reply, Outcome):
        return reply
    said = coerce.word(reply.get("status"))
    if said == "accepted":
        return Outcome.ACCEPTED
    if refusal_reason(reply) == "invalidmessageseq":
        return Outcome.NOT_YET
    is_refused = said in ("rejected", "notsupported", "notimplemented")
    return Outcome.REJECTED if is_refused else Outcome.NO_ANSWER


def capabilities(units: str | None, periods: str | None) -> Ready:
    offered = {part.strip(" \"'[]") for part in coerce.word(units).split(",")}
    unit: RateUnit | None = None
    if offered & {"current", "a"}:
        unit = "A"
    elif offered & {"power", "w"}:
        unit = "W"
    return Ready(unit, coerce.count(periods))


def profile_fields(command: SetProfile, level: int = 0) -> tuple[int, Payload, Payload]:
    """A profile's id, its fields and its schedule."""
    # Fixed ids make each write replace the last.
    own_id = 2 * command.connector - (command.transaction is None)
    profile_id = own_id if command.connector else _WHOLE_CHARGER_ID
    origin = math.floor(command.steps[0][0])
    phases = {} if command.dc else {"numberPhases": command.phases}
    periods = [
        {"startPeriod": math.floor(start) - origin, "limit": _limit(command, limit_a), **phases}
        for start, limit_a in command.steps
    ]
    schedule = {"chargingRateUnit": command.rate_unit, "chargingSchedulePeriod": periods}
    fields = {
        "stackLevel": level,
        "chargingProfilePurpose": TRANSACTION if command.transaction else DEFAULT,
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


def _security_event(payload: Payload, context: Context) -> Payload:
    if coerce.word(payload.get("type")) not in _ROUTINE_EVENTS:
        kind, details = coerce.text(payload.get("type"), 64), coerce.text(payload.get("techInfo"))
        context.warn("charger reports a security event", what=kind, details=details)
    return {}


SHARED_HANDLERS: dict[str, Handler] = {
    BOOT: _boot,
    "Heartbeat": lambda _, context: {"currentTime": coerce.utc_text(context.now())},
    "DataTransfer": lambda _, __: {"status": "UnknownVendorId"},
    "SignCertificate": lambda _, __: {"status": "Rejected"},
    "FirmwareStatusNotification": acknowledge,
    "LogStatusNotification": acknowledge,
    "SecurityEventNotification": _security_event,
}

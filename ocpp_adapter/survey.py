"""What a charger's frames and settings show of its habits, in no version's words."""

import json
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from ocpp_adapter import coerce, dialect, frames
from ocpp_adapter.commands import Outcome
from ocpp_adapter.events import RateUnit
from ocpp_adapter.frames import Call, Payload, Reply
from ocpp_adapter.logbook import Traced
from ocpp_adapter.maintenance import Maintenance, RefusedError

MARKER_ID = 9001
_MOST_WRITES = 500
_OF_A_TRANSACTION = ("StartTransaction", "MeterValues", "StopTransaction", "TransactionEvent")
_SETTINGS = {
    "units": ("ChargingScheduleAllowedChargingRateUnit", "SmartChargingCtrlr.RateUnit"),
    "periods": ("ChargingScheduleMaxPeriods", "SmartChargingCtrlr.PeriodsPerSchedule"),
    "levels": ("ChargeProfileMaxStackLevel", "SmartChargingCtrlr.ProfileStackLevel"),
    "start": (None, "TxCtrlr.TxStartPoint"),
    "stop": (None, "TxCtrlr.TxStopPoint"),
}


class Write(NamedTuple):
    """A profile that was sent, and its answer."""

    is_default: bool
    limits: tuple[float, ...]
    unit: str
    outcome: Outcome
    is_unsupported: bool


@dataclass(frozen=True)
class Stated:
    """None or empty where the charger does not say."""

    units: set[RateUnit]
    max_periods: int | None
    top_level: int | None
    starts_on_energy: bool
    ends_at_unplug: bool


@dataclass
class Survey:
    writes: list[Write] = field(default_factory=list)
    sent: Counter[str] = field(default_factory=Counter)
    """Our calls, by action."""
    boots: int = 0
    repeats_messages: bool = False
    splits_samples: bool = False
    status_by_event: bool = False
    _open: Call | None = None
    _last: str = ""

    def hear(self, traced: Traced) -> None:
        frame = frames.parse(traced.data)
        if isinstance(frame, Call) and traced.is_inbound:
            self._note_call(frame)
        elif isinstance(frame, Call):
            self._open = frame
            self.sent[frame.action] += 1
        elif isinstance(frame, Reply) and traced.is_inbound and self._open:
            is_write = self._open.action == "SetChargingProfile" and self._open.id == frame.id
            if is_write and len(self.writes) < _MOST_WRITES:
                self._note_write(self._open.payload, frame)

    def _note_call(self, call: Call) -> None:
        self.boots += call.action == dialect.BOOT
        if call.action in _OF_A_TRANSACTION:
            text = json.dumps([call.action, call.payload])
            self.repeats_messages |= text == self._last
            self._last = text
            entries = coerce.tables(call.payload.get("meterValue"))
            moments = {(str(e.get("timestamp")), _context(e)) for e in entries}
            self.splits_samples |= len(moments) < len(entries)
        elif call.action == "NotifyEvent":
            named = (
                coerce.table(e.get("variable"))
                for e in coerce.tables(call.payload.get("eventData"))
            )
            self.status_by_event |= any(
                coerce.word(v.get("name")) == "availabilitystate" for v in named
            )

    def _note_write(self, call: Payload, reply: Reply) -> None:
        profile = coerce.table(call.get("csChargingProfiles") or call.get("chargingProfile"))
        if profile.get("chargingProfileId", profile.get("id")) == MARKER_ID:
            return
        (schedule,) = coerce.tables(profile["chargingSchedule"])
        said = coerce.word(reply.error_code or reply.payload.get("status"))
        self.writes.append(
            Write(
                profile["chargingProfilePurpose"] == dialect.DEFAULT,
                tuple(period["limit"] for period in schedule["chargingSchedulePeriod"]),
                schedule["chargingRateUnit"],
                dialect.outcome(reply.payload) if reply.error_code is None else Outcome.REJECTED,
                said in ("notimplemented", "notsupported"),
            )
        )


def _context(entry: Payload) -> str:
    return "".join(
        coerce.word(s.get("context")) for s in coerce.tables(entry.get("sampledValue"))[:1]
    )


async def read_stated(charger: Maintenance) -> Stated:
    said: dict[str, str] = dict.fromkeys(_SETTINGS, "")
    for name, keys in _SETTINGS.items():
        try:
            key = keys[not charger.is_16]
            for setting in await charger.read(key) if key else ():
                said[name] = coerce.word(setting.value)
        except RefusedError:
            break
    units, start, stop = (
        {part.strip(" \"'[]") for part in said[name].split(",")}
        for name in ("units", "start", "stop")
    )
    words: dict[str, RateUnit] = {"a": "A", "current": "A", "w": "W", "power": "W"}
    return Stated(
        units={words[word] for word in units & words.keys()},
        max_periods=coerce.count(said["periods"]),
        top_level=coerce.integer(said["levels"]),
        starts_on_energy=start == {"energytransfer"},
        ends_at_unplug=stop == {"evconnected"},
    )


async def set_marker(
    charger: Maintenance, connector: int, level: int, unit: str, span: tuple[float, float]
) -> bool:
    """A default of 0 above our levels, which can only lower a current and ends by itself."""
    start, end = span
    schedule = {
        "chargingRateUnit": unit,
        "startSchedule": coerce.utc_text(start),
        "duration": round(end - start),
        "chargingSchedulePeriod": [{"startPeriod": 0, "limit": 0}],
    }
    fields = {
        "stackLevel": level,
        "chargingProfilePurpose": dialect.DEFAULT,
        "chargingProfileKind": "Absolute",
    }
    if charger.is_16:
        profile = {"chargingProfileId": MARKER_ID, **fields, "chargingSchedule": schedule}
        call = {"connectorId": connector, "csChargingProfiles": profile}
    else:
        profile = {"id": MARKER_ID, **fields, "chargingSchedule": [{"id": MARKER_ID, **schedule}]}
        call = {"evseId": connector, "chargingProfile": profile}
    try:
        return dialect.outcome(await charger.ask(("SetChargingProfile", call))) is Outcome.ACCEPTED
    except RefusedError:
        return False


async def take_marker(charger: Maintenance) -> bool | None:
    """Whether the charger still held it. None if it does not say."""
    try:
        reply = await charger.ask(
            ("ClearChargingProfile", {"id" if charger.is_16 else "chargingProfileId": MARKER_ID})
        )
    except RefusedError:
        return None
    return {"accepted": True, "unknown": False}.get(coerce.word(reply.get("status")))

"""An operator's calls to one charger, in either version. None of them delays a profile for long."""

from dataclasses import dataclass

from ocpp_adapter import coerce, masking
from ocpp_adapter.commands import Outcome
from ocpp_adapter.dialect import Request
from ocpp_adapter.frames import Payload
from ocpp_adapter.link import Link

MAX_SETTINGS = 500
_TRIES = 5
# 2.0.1 can list its variables only in a report of many messages, so these are asked for.
_USUAL_VARIABLES = (
    *("OCPPCommCtrlr.HeartbeatInterval", "OCPPCommCtrlr.WebSocketPingInterval"),
    *("AuthCtrlr.AuthorizeRemoteStart", "AuthCtrlr.LocalAuthorizeOffline"),
    *("AuthCtrlr.LocalPreAuthorize", "AuthCtrlr.OfflineTxForUnknownIdEnabled"),
    *("TxCtrlr.EVConnectionTimeOut", "TxCtrlr.TxStartPoint", "TxCtrlr.TxStopPoint"),
    *("SampledDataCtrlr.TxUpdatedInterval", "SampledDataCtrlr.TxUpdatedMeasurands"),
    *("SmartChargingCtrlr.Enabled", "SmartChargingCtrlr.RateUnit"),
    *("SmartChargingCtrlr.PeriodsPerSchedule", "SmartChargingCtrlr.ProfileStackLevel"),
    "SecurityCtrlr.SecurityProfile",
)
_DONE = ("accepted", "unlocked", "scheduled", "rebootrequired")


class MaintenanceError(Exception):
    """Its message is for the operator."""


class RefusedError(MaintenanceError):
    """The charger answered, and said no."""


@dataclass(frozen=True)
class Setting:
    key: str
    value: str | None
    readonly: bool | None = None
    """None where the charger does not say."""


class Maintenance:
    """A change returns the charger's word for it, in lower case, such as "scheduled"."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self.is_16 = link.version == "1.6"

    async def reset(self, *, hard: bool) -> str:
        kind = ("Hard" if hard else "Soft") if self.is_16 else "Immediate"
        return _agreed(await self.ask(("Reset", {"type": kind})))

    async def unlock(self, connector: int) -> str:
        if self.is_16:
            return _agreed(await self.ask(("UnlockConnector", {"connectorId": connector})))
        plugs = [{"evseId": connector, "connectorId": plug} for plug in self.link.plugs(connector)]
        replies = [await self.ask(("UnlockConnector", plug)) for plug in plugs]
        return _agreed(max(replies, key=lambda reply: coerce.word(reply.get("status")) in _DONE))

    async def set_in_service(self, connector: int, *, in_service: bool) -> str:
        """Connector 0 is the whole charger. A running session may finish first."""
        state = "Operative" if in_service else "Inoperative"
        call: Payload = {"connectorId": connector, "type": state}
        if not self.is_16:
            call = {"operationalStatus": state} | ({"evse": {"id": connector}} if connector else {})
        return _agreed(await self.ask(("ChangeAvailability", call)))

    async def read(self, key: str | None) -> list[Setting]:
        """That setting if the charger has it, or with no key as many as it will list."""
        if self.is_16:
            found = await self._read_keys(key)
        else:
            names = [key] if key else _USUAL_VARIABLES
            found = [setting for name in names for setting in await self._read_variable(name)]
        return [
            Setting(each.key, masking.HIDDEN, each.readonly)
            if masking.is_secret(each.key)
            else each
            for each in found
        ]

    async def change(self, key: str, value: str) -> str:
        _require_length("value", value, 500 if self.is_16 else 1000)
        if self.is_16:
            _require_length("name", key, 50)
            return _agreed(await self.ask(("ChangeConfiguration", {"key": key, "value": value})))
        wanted = {"setVariableData": [_variable(key) | {"attributeValue": value}]}
        results = coerce.tables((await self.ask(("SetVariables", wanted))).get("setVariableResult"))
        return _agreed({"status": results[0].get("attributeStatus")} if results else {})

    async def ask(self, request: Request) -> Payload:
        for _ in range(_TRIES):
            if (reply := await self.link.call_at_leisure(request)) is not Outcome.NOT_SENT:
                break
        if reply is Outcome.REJECTED:
            raise RefusedError(f"the charger does not support {request[0]}")
        if reply is Outcome.NOT_SENT:
            raise MaintenanceError("the charger is busy or has gone offline; try again")
        if isinstance(reply, Outcome):
            raise MaintenanceError("the charger did not answer; it may still do it")
        return reply

    async def _read_keys(self, key: str | None) -> list[Setting]:
        _require_length("name", key or "", 50)
        reply = await self.ask(("GetConfiguration", {"key": [key]} if key else {}))
        return [
            Setting(name, _value(entry.get("value")), entry.get("readonly") is True)
            for entry in coerce.tables(reply.get("configurationKey"))[:MAX_SETTINGS]
            if (name := coerce.text(entry.get("key"), 64))
            and (key is None or name.lower() == key.lower())
        ]

    async def _read_variable(self, name: str) -> list[Setting]:
        reply = await self.ask(("GetVariables", {"getVariableData": [_variable(name)]}))
        return [
            Setting(name, _value(entry.get("attributeValue")))
            for entry in coerce.tables(reply.get("getVariableResult"))[:1]
            if coerce.word(entry.get("attributeStatus")) == "accepted"
        ]


def _value(value: object) -> str | None:
    return coerce.setting(value) if isinstance(value, bool) else coerce.text(value, 2500)


def _variable(name: str) -> Payload:
    parts = name.split(".", 2)
    if len(parts) < 2 or not all(parts):
        raise MaintenanceError(
            "in OCPP 2.0.1 a setting is named Component.Variable, "
            "as in OCPPCommCtrlr.HeartbeatInterval"
        )
    _require_length("name", max(parts, key=len), 50)
    instance = {"instance": parts[2]} if parts[2:] else {}
    return {"component": {"name": parts[0]}, "variable": {"name": parts[1], **instance}}


def _require_length(what: str, text: str, most: int) -> None:
    if len(text) > most:
        raise MaintenanceError(f"OCPP allows a setting's {what} at most {most} characters")


def _agreed(reply: Payload) -> str:
    if (said := coerce.word(reply.get("status"))) in _DONE:
        return said
    word = coerce.text(reply.get("status"), 40) or "no reason"
    raise RefusedError(f"the charger refused ({word})")

"""How a charger answers the central system's calls, in either version."""

from collections.abc import Callable

from hardware_sim.hardware import Hardware, Outlet
from hardware_sim.profiles import PURPOSES, TRANSACTION, Json, Profile
from hardware_sim.screen import Screen
from hardware_sim.upkeep import Upkeep

_INTERVAL_SETTINGS = ("MeterValueSampleInterval", "TxUpdatedInterval")
_MEASURAND_SETTINGS = ("MeterValuesSampledData", "TxUpdatedMeasurands")
_EDGE_SETTINGS = {"TxStartedMeasurands": "Started", "TxEndedMeasurands": "Ended"}


def _status(accepted: object, otherwise: str = "Rejected") -> Json:
    return {"status": "Accepted" if accepted else otherwise}


class Firmware:
    """A remote start or stop is only noted here. The charger acts on it after the reply."""

    def __init__(self, hardware: Hardware) -> None:
        self.meter_interval_s = 60
        self.heartbeat_wanted = False
        self.statuses_wanted: list[Outlet] = []
        self.events_wanted: list[Outlet] = []
        self.has_queued: Callable[[str], bool] = lambda _: False
        is_unset = hardware.spec.habits.edge_registers_unset and hardware.spec.version == "2.0.1"
        self.stages_without_register = {"Started", "Ended"} if is_unset else set()
        self.remote_starts: dict[Outlet, str] = {}
        self.remote_stops: list[Outlet] = []
        self.screen = Screen(hardware.spec)
        self.upkeep = Upkeep(hardware)
        self._hardware = hardware
        self._handlers: dict[str, Callable[[Json], Json | None]] = {
            **self.screen.handlers,
            **self.upkeep.handlers,
            "GetConfiguration": self._get_configuration,
            "GetVariables": self._get_variables,
            "ChangeConfiguration": lambda call: _status(self._set(call["key"], call["value"])),
            "SetVariables": self._set_variables,
            "RemoteStartTransaction": self._start,
            "RequestStartTransaction": self._start,
            "RemoteStopTransaction": self._stop,
            "RequestStopTransaction": self._stop,
            "TriggerMessage": self._trigger,
            "GetTransactionStatus": self._transaction_status,
        }
        if not hardware.spec.habits.no_smart_charging:
            self._handlers["SetChargingProfile"] = self._set_profile
            self._handlers["ClearChargingProfile"] = self._clear_profiles

    def respond(self, action: str, call: Json) -> Json | None:
        return self._handlers[action](call) if action in self._handlers else None

    def _settings(self) -> dict[str, str]:
        spec = self._hardware.spec
        habits = spec.habits
        if habits.hides_settings:
            return {}
        if spec.version == "2.0.1":
            units = ",".join(spec.rate_units)
            return self.screen.settings | {
                "SmartChargingCtrlr.RateUnit": units,
                "SmartChargingCtrlr.PeriodsPerSchedule": str(habits.max_periods),
                "SmartChargingCtrlr.ProfileStackLevel": str(habits.max_stack_level),
                "TxCtrlr.TxStartPoint": "EnergyTransfer"
                if habits.starts_on_energy
                else "PowerPathClosed",
                "TxCtrlr.TxStopPoint": "EVConnected"
                if habits.ends_at_unplug
                else "EVConnected,Authorized",
            }
        names = ",".join({"A": "Current", "W": "Power"}[unit] for unit in spec.rate_units)
        return self.screen.settings | {
            "SupportedFeatureProfiles": "Core,SmartCharging,RemoteTrigger",
            "NumberOfConnectors": str(spec.connectors),
            "ChargingScheduleAllowedChargingRateUnit": names,
            "ChargingScheduleMaxPeriods": str(habits.max_periods),
            "ChargeProfileMaxStackLevel": str(habits.max_stack_level),
        }

    def _get_configuration(self, call: Json) -> Json:
        settings = self._settings()
        keys = call.get("key") or list(settings)
        known = [{"key": k, "readonly": True, "value": settings[k]} for k in keys if k in settings]
        return {"configurationKey": known, "unknownKey": [k for k in keys if k not in settings]}

    def _get_variables(self, call: Json) -> Json:
        results = []
        for asked in call["getVariableData"]:
            variable = asked["variable"]
            path = (asked["component"]["name"], variable["name"], variable.get("instance"))
            value = self._settings().get(".".join(filter(None, path)))
            found = {"attributeStatus": "Accepted", "attributeValue": value}
            results.append(asked | (found if value else {"attributeStatus": "UnknownVariable"}))
        return {"getVariableResult": results}

    def _set_variables(self, call: Json) -> Json:
        results = []
        for asked in call["setVariableData"]:
            took = self._set(asked["variable"]["name"], asked["attributeValue"])
            named = {key: asked[key] for key in ("component", "variable")}
            results.append(named | {"attributeStatus": "Accepted" if took else "Rejected"})
        return {"setVariableResult": results}

    def _set(self, name: str, value: str) -> bool:
        if name in _INTERVAL_SETTINGS and value.isdecimal() and int(value):
            self.meter_interval_s = int(value)
            return True
        if name in _EDGE_SETTINGS and "Energy.Active.Import.Register" in value:
            self.stages_without_register.discard(_EDGE_SETTINGS[name])
        return name in (*_MEASURAND_SETTINGS, *_EDGE_SETTINGS)

    def _set_profile(self, call: Json) -> Json:
        connector = call["evseId"] if "evseId" in call else call["connectorId"]
        fields = call.get("csChargingProfiles") or call["chargingProfile"]
        spec = self._hardware.spec
        try:
            profile = Profile.read(connector, fields, spec.voltage, dc=spec.is_dc)
        except (ValueError, ZeroDivisionError):
            return _status(False)
        if spec.version == "2.0.1":
            if profile.purpose == TRANSACTION and not self._running(profile.transaction):
                return _status(False) | {"statusInfo": {"reasonCode": "TxNotFound"}}
            if self._hardware.profiles.has_duplicate(profile):
                return _status(False) | {"statusInfo": {"reasonCode": "DuplicateProfile"}}
        return _status(self._hardware.install(profile))

    def _clear_profiles(self, call: Json) -> Json:
        profiles = self._hardware.profiles
        # An id overrides the other criteria (1.6 errata 3.26).
        if (profile_id := call.get("id", call.get("chargingProfileId"))) is not None:
            return _status(profiles.clear(id=profile_id), "Unknown")
        criteria = call.get("chargingProfileCriteria", call)
        purpose = criteria.get("chargingProfilePurpose")
        cleared = profiles.clear(
            connector=criteria.get("connectorId", criteria.get("evseId")),
            purpose=PURPOSES.get(purpose, purpose),
            level=criteria.get("stackLevel"),
        )
        return _status(cleared, "Unknown")

    def _start(self, call: Json) -> Json:
        number = call.get("connectorId", call.get("evseId"))
        for outlet in self._hardware.outlets:
            if number in (None, outlet.number) and outlet.transaction is None:
                self.remote_starts[outlet] = call.get("idTag") or call["idToken"]["idToken"]
                return _status(True)
        return _status(False)

    def _running(self, transaction: object) -> list[Outlet]:
        outlets = self._hardware.outlets
        return [o for o in outlets if o.transaction and o.transaction.id == str(transaction)]

    def _stop(self, call: Json) -> Json:
        outlets = self._running(call["transactionId"])
        self.remote_stops += outlets
        return _status(outlets)

    def _transaction_status(self, call: Json) -> Json:
        which = call["transactionId"]
        runs = bool(self._running(which))
        return {"ongoingIndicator": runs, "messagesInQueue": self.has_queued(which)}

    def _trigger(self, call: Json) -> Json:
        number = call.get("connectorId", call.get("evse", {}).get("id"))
        outlets = [outlet for outlet in self._hardware.outlets if number in (None, outlet.number)]
        match call["requestedMessage"]:
            case "Heartbeat":
                self.heartbeat_wanted = True
            case "StatusNotification":
                self.statuses_wanted += outlets
            case "TransactionEvent" | "MeterValues":
                outlets = [outlet for outlet in outlets if outlet.transaction]
                self.events_wanted += outlets
            case _:
                return {"status": "NotImplemented"}
        return _status(outlets)

"""What a charger says, in each version's words."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime

from hardware_sim.car import Visit
from hardware_sim.hardware import ChargerSpec, Transaction
from hardware_sim.profiles import Json

Call = tuple[str, Json]

_TRANSFERS = {1: "AC_single_phase", 2: "AC_two_phase", 3: "AC_three_phase"}
_TRIGGERS = {"Started": "Authorized", "Updated": "MeterValuePeriodic", "Ended": "StopAuthorized"}
CHARGING_STATES = ("Charging", "SuspendedEV", "SuspendedEVSE")


@dataclass(frozen=True, kw_only=True)
class Note:
    """A moment of a transaction, kept until the central system has confirmed it."""

    stage: str
    transaction: Transaction
    connector: int
    time: float
    sequence: int
    offline: bool
    status: str
    tag: str
    register_wh: int | None
    power_w: float | None
    currents_a: dict[str | None, float]
    """By phase, or under None where the charger names none."""
    reason: str
    trigger: str = ""
    """In 2.0.1, if it is not the usual one for its stage."""
    is_split: bool = False
    """Each sample goes in an entry of its own."""


def stamp(time: float) -> str:
    return datetime.fromtimestamp(int(time), UTC).isoformat().replace("+00:00", "Z")


def _samples(note: Note) -> list[tuple[float, str, Json]]:
    samples: list[tuple[float, str, Json]] = []
    if note.register_wh is not None:
        register = {"measurand": "Energy.Active.Import.Register"}
        samples.append((float(note.register_wh), "Wh", register))
    if note.power_w is not None:
        samples.append((round(note.power_w, 1), "W", {"measurand": "Power.Active.Import"}))
    for phase, current_a in note.currents_a.items():
        where = {"phase": phase} if phase else {}
        samples.append((round(current_a, 2), "A", {"measurand": "Current.Import"} | where))
    return samples


def _entries(note: Note, samples: list[Json]) -> list[Json]:
    groups = [[sample] for sample in samples] if note.is_split else [samples]
    return [{"timestamp": stamp(note.time), "sampledValue": group} for group in groups]


class Ocpp16:
    def boot(self, serial: str = "1") -> Call:
        return "BootNotification", {
            "chargePointVendor": "chargequote",
            "chargePointModel": "simulator",
            "chargePointSerialNumber": serial,
        }

    def authorize(self, tag: str) -> Call:
        return "Authorize", {"idTag": tag}

    def status(self, connector: int, status: str, time: float, fault: str | None = None) -> Call:
        fields = {"connectorId": connector, "status": status, "timestamp": stamp(time)}
        codes = {"errorCode": "OtherError", "vendorErrorCode": fault} if fault else {}
        return "StatusNotification", fields | {"errorCode": "NoError"} | codes

    def note(self, note: Note) -> Call:
        when = {"timestamp": stamp(note.time)}
        if note.stage == "Started":
            start = {
                "connectorId": note.connector,
                "idTag": note.tag,
                "meterStart": note.register_wh,
            }
            return "StartTransaction", start | when
        which = {"transactionId": int(note.transaction.id or -1)}
        if note.stage == "Ended":
            return "StopTransaction", {
                "meterStop": note.register_wh,
                "reason": note.reason,
            } | which | when
        samples = [
            {"value": str(value), "unit": unit} | rest for value, unit, rest in _samples(note)
        ]
        values = _entries(note, samples)
        return "MeterValues", {"connectorId": note.connector, "meterValue": values} | which


class Ocpp201:
    def __init__(self, *, status_by_event: bool = False) -> None:
        self._status_by_event = status_by_event

    def boot(self, serial: str = "1") -> Call:
        station = {"vendorName": "chargequote", "model": "simulator", "serialNumber": serial}
        return "BootNotification", {"chargingStation": station, "reason": "PowerUp"}

    def authorize(self, tag: str) -> Call:
        return "Authorize", {"idToken": {"idToken": tag, "type": "ISO14443"}}

    def status(self, connector: int, status: str, time: float, fault: str | None = None) -> Call:
        state = status if status in ("Available", "Faulted", "Unavailable") else "Occupied"
        if not self._status_by_event:
            where = {"evseId": connector, "connectorId": 1, "timestamp": stamp(time)}
            return "StatusNotification", where | {"connectorStatus": state}
        event = {
            "eventId": 1,
            "timestamp": stamp(time),
            "trigger": "Delta",
            "actualValue": state,
            "eventNotificationType": "HardWiredNotification",
            "component": {"name": "Connector", "evse": {"id": connector, "connectorId": 1}},
            "variable": {"name": "AvailabilityState"},
        } | ({"techCode": fault} if fault else {})
        return "NotifyEvent", {"generatedAt": stamp(time), "seqNo": 0, "eventData": [event]}

    def note(self, note: Note) -> Call:
        samples = [
            {"value": value, "unitOfMeasure": {"unit": unit}} | rest
            for value, unit, rest in _samples(note)
        ]
        info = {"transactionId": note.transaction.id}
        if note.stage == "Ended":
            info["stoppedReason"] = note.reason
        elif note.status in CHARGING_STATES:
            info["chargingState"] = note.status
        elif note.transaction.stopped_for:
            info["chargingState"] = "EVConnected"
        event: Json = {
            "eventType": note.stage,
            "triggerReason": note.trigger or _TRIGGERS[note.stage],
            "timestamp": stamp(note.time),
            "seqNo": note.sequence,
            "offline": note.offline,
            "transactionInfo": info,
        }
        if samples:
            event["meterValue"] = _entries(note, samples)
        if note.stage == "Started":
            event |= self.authorize(note.tag)[1] | {
                "evse": {"id": note.connector, "connectorId": 1}
            }
        return "TransactionEvent", event

    def limit(self, connector: int, limit_a: float, time: float) -> Call:
        if limit_a == math.inf:
            return "ClearedChargingLimit", {"chargingLimitSource": "EMS", "evseId": connector}
        schedule = {
            "id": 1,
            "startSchedule": stamp(time),
            "chargingRateUnit": "A",
            "chargingSchedulePeriod": [{"startPeriod": 0, "limit": limit_a}],
        }
        return "NotifyChargingLimit", {
            "evseId": connector,
            "chargingLimit": {"chargingLimitSource": "EMS"},
            "chargingSchedule": [schedule],
        }

    def needs(self, connector: int, visit: Visit, spec: ChargerSpec) -> Call:
        car = visit.car
        energy = {"energyAmount": round((visit.energy_kwh - car.received_kwh) * 1000)}
        needs: Json = {"departureTime": stamp(visit.departure)}
        if spec.is_dc:
            needs["requestedEnergyTransfer"] = "DC"
            needs["dcChargingParameters"] = energy | {
                "evMaxCurrent": math.ceil(car.max_dc_kw * 1000 / car.battery_v),
                "evMaxVoltage": round(car.battery_v),
                "evMaxPower": int(car.max_dc_kw * 1000),
            }
        else:
            needs["requestedEnergyTransfer"] = _TRANSFERS[min(car.phases, spec.phases)]
            needs["acChargingParameters"] = energy | {
                "evMinCurrent": round(car.min_current_a),
                "evMaxCurrent": int(car.max_current_a),
                "evMaxVoltage": round(spec.voltage),
            }
        return "NotifyEVChargingNeeds", {"evseId": connector, "chargingNeeds": needs}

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
_CHARGING_STATES = ("Charging", "SuspendedEV", "SuspendedEVSE")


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
    register_wh: int
    power_w: float | None
    currents_a: dict[str | None, float]
    """By phase, or under None where the charger names none."""
    reason: str


def stamp(time: float) -> str:
    return datetime.fromtimestamp(int(time), UTC).isoformat().replace("+00:00", "Z")


def _samples(note: Note) -> list[tuple[float, str, Json]]:
    samples = [(float(note.register_wh), "Wh", {"measurand": "Energy.Active.Import.Register"})]
    if note.power_w is not None:
        samples.append((round(note.power_w, 1), "W", {"measurand": "Power.Active.Import"}))
    for phase, current_a in note.currents_a.items():
        where = {"phase": phase} if phase else {}
        samples.append((round(current_a, 2), "A", {"measurand": "Current.Import"} | where))
    return samples


class Ocpp16:
    def boot(self) -> Call:
        return "BootNotification", {
            "chargePointVendor": "chargequote",
            "chargePointModel": "simulator",
        }

    def authorize(self, tag: str) -> Call:
        return "Authorize", {"idTag": tag}

    def status(self, connector: int, status: str, time: float) -> Call | None:
        fields = {"connectorId": connector, "status": status, "timestamp": stamp(time)}
        return "StatusNotification", fields | {"errorCode": "NoError"}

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
        values = [{"sampledValue": samples} | when]
        return "MeterValues", {"connectorId": note.connector, "meterValue": values} | which


class Ocpp201:
    def boot(self) -> Call:
        station = {"vendorName": "chargequote", "model": "simulator"}
        return "BootNotification", {"chargingStation": station, "reason": "PowerUp"}

    def authorize(self, tag: str) -> Call:
        return "Authorize", {"idToken": {"idToken": tag, "type": "ISO14443"}}

    def status(self, connector: int, status: str, time: float) -> Call | None:
        """None for a state that only a transaction's events carry."""
        if status in _CHARGING_STATES:
            return None
        return "StatusNotification", {
            "evseId": connector,
            "connectorId": 1,
            "connectorStatus": "Available" if status == "Available" else "Occupied",
            "timestamp": stamp(time),
        }

    def note(self, note: Note) -> Call:
        samples = [
            {"value": value, "unitOfMeasure": {"unit": unit}} | rest
            for value, unit, rest in _samples(note)
        ]
        info = {"transactionId": note.transaction.id}
        if note.stage == "Ended":
            info["stoppedReason"] = note.reason
        elif note.status in _CHARGING_STATES:
            info["chargingState"] = note.status
        event: Json = {
            "eventType": note.stage,
            "triggerReason": _TRIGGERS[note.stage],
            "timestamp": stamp(note.time),
            "seqNo": note.sequence,
            "offline": note.offline,
            "transactionInfo": info,
            "meterValue": [{"timestamp": stamp(note.time), "sampledValue": samples}],
        }
        if note.stage == "Started":
            event |= self.authorize(note.tag)[1] | {
                "evse": {"id": note.connector, "connectorId": 1}
            }
        return "TransactionEvent", event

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

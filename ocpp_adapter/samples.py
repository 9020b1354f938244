"""Meter samples of either version, as readings in fixed units."""

from datetime import tzinfo
from typing import Any

from ocpp_adapter import coerce
from ocpp_adapter.events import PhaseCurrents, Reading
from ocpp_adapter.frames import Payload

_ENERGY = "energy.active.import.register"
_POWER = "power.active.import"
_CURRENT = "current.import"
# From each unit to kWh, kW or A. The empty unit is the measurand's default.
_SCALES = {
    _ENERGY: {"": 1e-3, "wh": 1e-3, "kwh": 1.0},
    _POWER: {"": 1e-3, "w": 1e-3, "kw": 1.0},
    _CURRENT: {"": 1.0, "a": 1.0, "amp": 1.0, "ma": 1e-3},
}
_TOTAL = 0
_PHASES = {"": _TOTAL, "l1": 1, "l2": 2, "l3": 3, "l1-n": 1, "l2-n": 2, "l3-n": 3}
# The inlet may feed several connectors, so it counts only where nothing nearer the car is metered.
_LOCATION_RANK = {"": 0, "outlet": 0, "cable": 1, "ev": 2}
_MAX_SIGNED_LENGTH = 8192


def readings(meter_values: Any, zone: tzinfo) -> tuple[Reading, ...]:
    found = [
        reading
        for entry in coerce.tables(meter_values)
        for reading in _entry_readings(entry, coerce.timestamp(entry.get("timestamp"), zone))
    ]
    if len(found) > 1 and all(reading.time is not None for reading in found):
        found.sort(key=lambda reading: reading.time or 0)
    return tuple(found)


def signed_records(meter_values: Any) -> tuple[str, ...]:
    """The first and the last signed record, which between them prove the energy."""
    records = []
    for entry in coerce.tables(meter_values):
        for sample in coerce.tables(entry.get("sampledValue")):
            nested = coerce.table(sample.get("signedMeterValue")).get("signedMeterData")
            value = sample.get("value") if _is_signed(sample) else nested
            if record := coerce.text(value, _MAX_SIGNED_LENGTH):
                records.append(record)
    return (*records[:1], *records[1:][-1:])


def _is_signed(sample: Payload) -> bool:
    return coerce.word(sample.get("format")) == "signeddata"


def _entry_readings(entry: Payload, time: float | None) -> list[Reading]:
    # One entry may hold both the opening and the closing register.
    groups: dict[str, dict[str, dict[int, dict[int, float]]]] = {}
    for sample in coerce.tables(entry.get("sampledValue")):
        measurand = coerce.word(sample.get("measurand")) or _ENERGY
        phase = _PHASES.get(coerce.word(sample.get("phase")))
        value = _value(sample, measurand)
        if value is None or phase is None:
            continue
        context = coerce.word(sample.get("context"))
        group = groups.setdefault(context if context.startswith("transaction.") else "", {})
        rank = _LOCATION_RANK.get(coerce.word(sample.get("location")), len(_LOCATION_RANK))
        group.setdefault(measurand, {}).setdefault(rank, {})[phase] = value
    found = []
    for context in ("transaction.begin", "", "transaction.end"):
        if context in groups:
            nearest = {name: places[min(places)] for name, places in groups[context].items()}
            found.append(
                Reading(
                    time,
                    register_kwh=_total(nearest.get(_ENERGY)),
                    power_kw=_total(nearest.get(_POWER)),
                    current_a=_highest_phase(nearest.get(_CURRENT)),
                    opens=context == "transaction.begin",
                    closes=context == "transaction.end",
                    phase_currents_a=_each_phase(nearest.get(_CURRENT)),
                )
            )
    return found


def _value(sample: Payload, measurand: str) -> float | None:
    if measurand not in _SCALES or _is_signed(sample):
        return None
    value = coerce.number(sample.get("value"))
    measure = coerce.table(sample.get("unitOfMeasure"))
    scale = _SCALES[measurand].get(coerce.word(measure.get("unit") or sample.get("unit")))
    multiplier = coerce.integer(measure.get("multiplier") or 0)
    if value is None or value < 0 or scale is None or multiplier is None or abs(multiplier) > 9:
        return None
    return round(value * scale * 10.0**multiplier, 7)


def _total(by_phase: dict[int, float] | None) -> float | None:
    return by_phase.get(_TOTAL, sum(by_phase.values())) if by_phase else None


def _highest_phase(by_phase: dict[int, float] | None) -> float | None:
    if not by_phase:
        return None
    # Beside per-phase values, a total current is their sum, or stale.
    phases = [value for phase, value in by_phase.items() if phase != _TOTAL]
    return max(phases) if phases else by_phase[_TOTAL]


def _each_phase(by_phase: dict[int, float] | None) -> PhaseCurrents | None:
    if not by_phase or by_phase.keys() == {_TOTAL}:
        return None
    return by_phase.get(1), by_phase.get(2), by_phase.get(3)

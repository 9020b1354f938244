"""Meter samples of either version, as readings in fixed units."""

from datetime import tzinfo
from typing import Any, NamedTuple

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
_BEGIN, _BETWEEN, _END = range(3)
_MOMENTS = {"transaction.begin": _BEGIN, "transaction.end": _END}
_SIGNED = "signeddata"
_MAX_SIGNED_LENGTH = 8192
_SAME_MOMENT_S = 2
_MAX_MEANINGS, _MAX_LABELS_LENGTH = 1024, 200


class _Meaning(NamedTuple):
    """What a sample's labels say of its value."""

    moment: int
    measurand: str
    rank: int
    phase: int
    scale: float


_Samples = dict[_Meaning, float]
# Chargers repeat the same few labels for ever, and reading them is most of a sample's cost.
_meanings: dict[tuple[Any, ...], _Meaning | None] = {}


def readings(meter_values: Any, zone: tzinfo) -> tuple[Reading, ...]:
    entries = [
        (coerce.timestamp(entry.get("timestamp"), zone), _samples(entry))
        for entry in coerce.tables(meter_values)
    ]
    if len(entries) > 1:
        entries = _merged(entries)
    return tuple(reading for time, found in entries for reading in _entry_readings(found, time))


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
    return coerce.word(sample.get("format")) == _SIGNED


def _samples(entry: Payload) -> _Samples:
    found = {}
    for sample in coerce.tables(entry.get("sampledValue")):
        meaning = _remembered_meaning(sample)
        if meaning and (value := coerce.number(sample.get("value"))) is not None and value >= 0:
            found[meaning] = value
    return found


def _merged(entries: list[tuple[float | None, _Samples]]) -> list[tuple[float | None, _Samples]]:
    """Some firmware writes one entry for each measurand or phase of the same moment."""
    entries = [entry for entry in entries if entry[1]]
    if all(time is not None for time, _ in entries):
        entries.sort(key=lambda entry: entry[0] or 0)
    merged = entries[:1]
    for time, found in entries[1:]:
        last_time, last = merged[-1]
        if abs((time or 0) - (last_time or 0)) <= _SAME_MOMENT_S and last.keys().isdisjoint(found):
            last.update(found)
        else:
            merged.append((time, found))
    return merged


def _entry_readings(samples: _Samples, time: float | None) -> list[Reading]:
    # One entry may hold both the opening and the closing register. For each moment and measurand,
    # this has the rank of the place nearest the car, and that place's values by phase.
    moments: dict[int, dict[str, tuple[int, dict[int, float]]]] = {}
    for (moment, measurand, rank, phase, scale), raw in samples.items():
        # To 7 places. `round(x, 7)` goes through a decimal string, which is slow.
        value = round(raw * scale * 1e7) / 1e7
        measured = moments.setdefault(moment, {})
        nearest = measured.get(measurand)
        if nearest is None or rank < nearest[0]:
            measured[measurand] = (rank, {phase: value})
        elif rank == nearest[0]:
            nearest[1][phase] = value
    found = []
    for moment in sorted(moments):
        reading, measured = Reading(time), moments[moment]
        reading.opens, reading.closes = moment == _BEGIN, moment == _END
        if _ENERGY in measured:
            reading.register_kwh = _total(measured[_ENERGY][1])
        if _POWER in measured:
            reading.power_kw = _total(measured[_POWER][1])
        if _CURRENT in measured:
            reading.current_a, reading.phase_currents_a = _currents(measured[_CURRENT][1])
        found.append(reading)
    return found


def _remembered_meaning(sample: Payload) -> _Meaning | None:
    get = sample.get
    unit = get("unit")
    multiplier: int | None = 0
    if isinstance(measure := get("unitOfMeasure"), dict):
        unit = measure.get("unit") or unit
        multiplier = coerce.integer(measure.get("multiplier") or 0)
    labels = (
        get("measurand"),
        get("context"),
        get("location"),
        get("phase"),
        get("format"),
        unit,
        multiplier,
    )
    try:
        return _meanings[labels]
    except TypeError:  # A label is an array or an object.
        return _meaning(labels)
    except KeyError:
        meaning = _meaning(labels)
    if len(repr(labels)) <= _MAX_LABELS_LENGTH:
        if len(_meanings) == _MAX_MEANINGS:
            _meanings.clear()
        _meanings[labels] = meaning
    return meaning


def _meaning(labels: tuple[Any, ...]) -> _Meaning | None:
    *words, multiplier = labels
    measurand, context, location, phase, form, unit = map(coerce.word, words)
    measurand = measurand or _ENERGY
    scale = _SCALES.get(measurand, {}).get(unit)
    moment = _MOMENTS.get(context) if context.startswith("transaction.") else _BETWEEN
    if scale is None or moment is None or phase not in _PHASES or form == _SIGNED:
        return None
    if multiplier is None or abs(multiplier) > 9:
        return None
    rank = _LOCATION_RANK.get(location, len(_LOCATION_RANK))
    return _Meaning(moment, measurand, rank, _PHASES[phase], scale * 10.0**multiplier)


def _total(by_phase: dict[int, float]) -> float:
    return by_phase[_TOTAL] if _TOTAL in by_phase else sum(by_phase.values())


def _currents(by_phase: dict[int, float]) -> tuple[float, PhaseCurrents | None]:
    """The highest phase, and each of them."""
    total = by_phase.pop(_TOTAL, 0.0)
    if not by_phase:
        return total, None
    # Beside per-phase values, a total current is their sum, or stale.
    return max(by_phase.values()), (by_phase.get(1), by_phase.get(2), by_phase.get(3))

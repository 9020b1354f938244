"""A log's energy: its unit, a meter's two readings, and amounts that no charger could give."""

import statistics
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from controller.backtest import columns
from controller.backtest.log_format import OWN_UNIT, LogFormat
from controller.errors import InputError
from controller.textfile.tables import Row, words

_KWH_PER = {"wh": 1e-3, "kwh": 1.0, "mwh": 1e3}
# Of the middle session of a log. A lorry's battery is smaller.
_TYPICAL_KWH_AT_MOST = 700
_TYPICAL_KWH_AT_LEAST = 0.1
_FASTEST_KW = 400


class EnergyColumn:
    def __init__(self, path: Path, form: LogFormat, mapping: Mapping[str, str]) -> None:
        self.role = role = "energy_wh" if "energy_wh" in form.roles else "energy_kwh"
        self.notes: list[str] = []
        self._form, self._is_pair = form, len(form.roles[role]) == 2
        named = next((w for w in words(form.energy_unit(role)).split() if w in _KWH_PER), None)
        # A heading may be wrong about kWh. Then energy_wh is the way to say so.
        unit = "wh" if role == "energy_wh" else named or ("kwh" if role in mapping else None)
        self._kwh_per_unit = _KWH_PER[unit or "kwh"]
        if unit == "wh" and not form.shown[role] and not form.given_mark:
            # No session is 12.500 Wh, so the mark groups thousands.
            form.marks[role] = "," if any("." in form.cell(r, role) for r in form.sample) else "."
        if unit is None and self._is_pair and self._typical_kwh() > _TYPICAL_KWH_AT_MOST:
            self._kwh_per_unit = _KWH_PER[unit := "wh"]
            self.notes.append("The meter's readings name no unit. By their size they are in Wh.")
        self._question(path, unit)
        if role not in mapping and not self._is_pair and (rival := form.rival_energy(role)):
            self.notes.append(
                f'"{form.title(role)}" is taken as the energy, and not "{rival}". '
                "To take another column, give --column energy_kwh=TITLE."
            )

    def kwh(self, row: Row) -> float:
        if not self._is_pair:
            return round(self._reading_kwh(row, 0), 9)
        if not self._form.cell(row, self.role, 1):
            raise ValueError("the meter's first reading is empty")
        return round(self._reading_kwh(row, 0) - self._reading_kwh(row, 1), 6)

    def _reading_kwh(self, row: Row, part: int) -> float:
        cell = self._form.cell(row, self.role, part)
        own = None if cell[-1:].isdecimal() else OWN_UNIT.search(cell)
        scale = _KWH_PER.get(own[1].lower(), 0.0) if own else self._kwh_per_unit
        return (self._form.number(row, self.role, part) or 0.0) * scale

    def _typical_kwh(self) -> float:
        found = []
        for row in self._form.sample:
            with suppress(ValueError):
                found.append(self.kwh(row))
        return statistics.median([kwh for kwh in found if kwh > 0] or [1])

    def _question(self, path: Path, unit: str | None) -> None:
        title, typical_kwh = self._form.title(self.role), self._typical_kwh()
        is_reading = not self._is_pair and columns.is_a_reading(title)
        as_readings = (
            f'If it is a meter\'s reading, give --column "{self.role}=LAST-FIRST" with the titles '
            "of both readings."
        )
        as_wh = f'If it is in Wh, give --column "energy_wh={title}".'
        gives = f'"{title}" gives a typical session {typical_kwh:,.3f}'.rstrip("0").rstrip(".")
        if typical_kwh > _TYPICAL_KWH_AT_MOST:
            fix = as_readings if is_reading or unit == "wh" else as_wh
            doubt = f"{gives} kWh, which is more than a car holds. {fix}"
            # A depot of lorries may come near it, and says its unit.
            if unit is None or is_reading or typical_kwh > 2 * _TYPICAL_KWH_AT_MOST:
                raise InputError(f"{path}: {doubt}")
            self.notes.append(doubt)
        elif is_reading:
            self.notes.append(f'"{title}" is taken as each session\'s energy. {as_readings}')
        elif typical_kwh < _TYPICAL_KWH_AT_LEAST:
            self.notes.append(f"{gives} kWh, which is very little. Check its unit.")


def doubts(sessions: Iterable[tuple[int, float, float]]) -> list[str]:
    """Each session is its row, its kWh and its seconds."""
    rows = [row for row, kwh, stay_s in sessions if kwh * 3600 > _FASTEST_KW * stay_s]
    if not rows:
        return []
    return [
        f"{len(rows)} sessions from row {rows[0]} on took over {_FASTEST_KW} kW for their whole "
        "stay, which hardly any charger gives. They are used; check their times and energy."
    ]

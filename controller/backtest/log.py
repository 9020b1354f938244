"""Reading a log of sessions. Each row is either used or listed with its reason."""

import re
import statistics
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, tzinfo
from pathlib import Path
from typing import Any

from controller.backtest import columns
from controller.errors import InputError
from controller.textfile import cells, tables
from controller.textfile.cells import DateOrder
from controller.textfile.tables import Row, Table

MAX_LOG_MIB = 256
MAX_STAY_DAYS = 31
MAX_ENERGY_KWH = 10_000
_TYPICAL_KWH_AT_MOST = 700
_KWH_PER = {"wh": 1e-3, "kwh": 1.0, "mwh": 1e3}
_SECONDS_PER = {"h(ours?|rs?)?|stunden": 3600, "min(ute)?s?|minuten": 60, "s(ec(ond)?s?)?": 1}
_NUMBERS = ("energy_kwh", "energy_wh", "max_rate_kw", "value", "stated_energy_kwh", "duration")
_OWN_UNIT = re.compile(r" ?(kwh|wh|kw)$", re.IGNORECASE)
_SWAPPED = "its day and month look swapped; see --dates swapped"


@dataclass(frozen=True, kw_only=True)
class LoggedSession:
    row: int
    arrival: datetime
    departure: datetime
    energy_kwh: float
    max_rate_kw: float | None = None
    value: float | None = None
    stated_energy_kwh: float | None = None
    stated_departure: datetime | None = None


@dataclass
class SessionLog:
    sessions: list[LoggedSession] = field(default_factory=list)
    skipped: list[tuple[int, str]] = field(default_factory=list)
    """Data rows, counted from 1, with the reason."""
    columns: dict[str, str] = field(default_factory=dict, compare=False)
    notes: list[str] = field(default_factory=list)


def read_log(
    path: Path,
    zone: tzinfo,
    mapping: Mapping[str, str] | None = None,
    order: DateOrder | None = None,
) -> SessionLog:
    """Times with no offset are in `zone`. `mapping` gives a column's title for some roles."""
    found = tables.find_table(
        path, lambda table: columns.recognise(table, mapping or {}), MAX_LOG_MIB, _json_lines
    )
    if isinstance(found, list):
        raise InputError(
            f"{path}: found no columns for arrival, departure and energy among: "
            f"{', '.join(title[:40] for title in found[:40]) or 'nothing'}. Name them, as in "
            "--column arrival=Date+Time --column departure=Until --column energy_kwh=Total."
        )
    table, roles = found
    reader = _RowReader(path, table, roles, zone, order, mapping or {})
    log = SessionLog(columns={r: " + ".join(table.header[at] for at in roles[r]) for r in roles})
    for number, row in enumerate(table.rows, start=1):
        try:
            log.sessions.append(reader.session(number, row))
        except ValueError as error:
            log.skipped.append((number, str(error)))
    if swapped := sum(reason == _SWAPPED for _, reason in log.skipped):
        log.notes.append(
            f"{swapped} rows last for weeks as written, and under a week with day and month "
            "exchanged. If the export swapped them wherever it could, give --dates swapped."
        )
    moments = [m for session in log.sessions for m in (session.arrival, session.departure)]
    if doubtful := sum(m.utcoffset() != m.replace(fold=1).utcoffset() for m in moments):
        log.notes.append(f"{doubtful} times fall in a clock change; the earlier offset was taken.")
    return log


def _json_lines(path: Path, text: str) -> Iterator[list[Any]]:
    document = tables.parse_json(path, text)
    lists = document.values() if isinstance(document, dict) else [document]
    items = max((found for found in lists if isinstance(found, list)), key=len, default=[])
    records = [_flattened(item) if isinstance(item, dict) else {"": "no object"} for item in items]
    return tables.record_lines(path, records)


def _flattened(item: dict[str, Any]) -> dict[str, Any]:
    """ACN keeps what a driver stated in a list of edits, of which the first was the request."""
    inputs = item.get("userInputs")
    stated = (
        inputs[0] if isinstance(inputs, list) and inputs and isinstance(inputs[0], dict) else {}
    )
    return {k: v for k, v in (stated | item).items() if not isinstance(v, list | dict)}


class _RowReader:
    def __init__(
        self,
        path: Path,
        table: Table,
        roles: columns.Columns,
        zone: tzinfo,
        order: DateOrder | None,
        mapping: Mapping[str, str],
    ) -> None:
        self._roles = roles
        self._width = len(table.header)
        names = {role: tables.words(table.header[at[0]]).split() for role, at in roles.items()}
        self._zones = {r: UTC if {"utc", "gmt"} & set(name) else zone for r, name in names.items()}
        for role, (at, *_) in roles.items():
            if table.header.count(table.header[at]) > 1:
                raise InputError(f"{path}: two columns could be the {role}. Remove or rename one.")
        too_wide = [n for n, row in enumerate(table.rows, start=1) if any(row[self._width :])]
        if len(too_wide) * 2 > len(table.rows):
            raise InputError(
                f"{path}: row {too_wide[0]} has more cells than the header. "
                "Put quotes around values that hold the separator."
            )

        def column(*wanted: str) -> list[str]:
            return [self._cell(row, role) for role in wanted if role in roles for row in table.rows]

        dates = column("arrival", "departure")
        known_order = order or cells.date_order(dates)
        if known_order is None:
            example = next(cell for cell in dates if cells.numeric_date(cell))
            raise InputError(
                f'{path}: dates such as "{example}" could have the day or the month first. '
                "Give --dates day-first or --dates month-first."
            )
        self._order = known_order
        # A column that does not show its decimal mark goes by the others.
        overall = cells.decimal_mark(column(*_NUMBERS))
        self._marks = {role: cells.decimal_mark(column(role)) or overall for role in _NUMBERS}
        spans = names.get("duration", [])
        self._duration_unit_s = next(
            (s for unit, s in _SECONDS_PER.items() if any(re.fullmatch(unit, w) for w in spans)),
            None,
        )
        self._energy = "energy_wh" if "energy_wh" in roles else "energy_kwh"
        unit = self._energy[7:] if self._energy in mapping else None
        unit = next((word for word in names[self._energy] if word in _KWH_PER), unit)
        self._kwh_per_unit = _KWH_PER[unit or "kwh"]
        if unit == "wh" and cells.decimal_mark(column(self._energy)) is None:
            # No session is 12.500 Wh, so the mark groups thousands.
            self._marks[self._energy] = "," if "." in "".join(column(self._energy)) else "."
        if unit is None:
            self._require_plausible_kwh(path, table)

    def session(self, number: int, row: Row) -> LoggedSession:
        if any(row[self._width :]):
            raise ValueError("it has more cells than the header")
        for role in ("arrival", "departure", "duration", self._energy):
            if role in self._roles and not self._cell(row, role):
                raise ValueError(f"{role} is empty")
        energy_kwh = self._energy_kwh(row)
        arrival, departure = self._stay(row, self._order)
        stay_s = departure.timestamp() - arrival.timestamp()
        if abs(stay_s) > 20 * 86_400 and self._looks_swapped(row):
            raise ValueError(_SWAPPED)
        if not 0 < stay_s <= MAX_STAY_DAYS * 86_400:
            raise ValueError(f"the departure is not within {MAX_STAY_DAYS} days after the arrival")
        if not 0.001 <= energy_kwh <= MAX_ENERGY_KWH:
            raise ValueError(f"the energy is not from 0.001 to {MAX_ENERGY_KWH} kWh")
        max_rate_kw, value = self._number(row, "max_rate_kw"), self._number(row, "value")
        if max_rate_kw is not None and not 0 < max_rate_kw <= 1000:
            raise ValueError("max_rate_kw is not above 0 and at most 1000")
        if value is not None and not 0 <= value <= 1e9:
            raise ValueError("value is not from 0 to 1e9")
        stated_kwh = stated_departure = None
        # What a driver stated is an extra. A row is good without it.
        with suppress(ValueError):
            stated_kwh = self._number(row, "stated_energy_kwh")
            if self._cell(row, "stated_departure"):
                stated_departure = self._moment(row, "stated_departure", self._order)
        return LoggedSession(
            row=number,
            arrival=arrival,
            departure=departure,
            energy_kwh=energy_kwh,
            max_rate_kw=max_rate_kw,
            value=value,
            stated_energy_kwh=stated_kwh if stated_kwh and stated_kwh > 0 else None,
            stated_departure=stated_departure,
        )

    def _cell(self, row: Row, role: str, part: int = 0, *, unit: bool = False) -> str:
        places = self._roles.get(role, ())
        text = row[places[part]] if part < len(places) and places[part] < len(row) else ""
        return _OWN_UNIT.sub("", text) if role in _NUMBERS and not unit else text

    def _number(self, row: Row, role: str) -> float | None:
        cell = self._cell(row, role)
        return cells.quantity(cell, self._marks[role]) if cell else None

    def _energy_kwh(self, row: Row) -> float:
        own = _OWN_UNIT.search(self._cell(row, self._energy, unit=True))
        scale = _KWH_PER.get(own[1].lower(), 0.0) if own else self._kwh_per_unit
        return round((self._number(row, self._energy) or 0.0) * scale, 9)

    def _moment(self, row: Row, role: str, order: DateOrder) -> datetime:
        clock = self._cell(row, role, 1) if len(self._roles[role]) > 1 else None
        return cells.moment(self._cell(row, role), self._zones[role], order, clock)

    def _stay(self, row: Row, order: DateOrder) -> tuple[datetime, datetime]:
        arrival = self._moment(row, "arrival", order)
        if "departure" not in self._roles:
            cell, mark = self._cell(row, "duration"), self._marks["duration"]
            stay_s = min(max(cells.duration_s(cell, self._duration_unit_s, mark), 0), 1e8)
            return arrival, datetime.fromtimestamp(arrival.timestamp() + stay_s, arrival.tzinfo)
        departure = self._moment(row, "departure", order)
        shares_a_date = self._roles["departure"][0] == self._roles["arrival"][0]
        return arrival, departure + timedelta(days=shares_a_date and departure < arrival)

    def _looks_swapped(self, row: Row) -> bool:
        with suppress(ValueError):
            arrival, departure = self._stay(row, DateOrder.SWAPPED)
            return timedelta() < departure - arrival < timedelta(days=7)
        return False

    def _require_plausible_kwh(self, path: Path, table: Table) -> None:
        found = []
        for row in table.rows:
            with suppress(ValueError):
                found.append(self._energy_kwh(row))
        if found and statistics.median(found) > _TYPICAL_KWH_AT_MOST:
            title = table.header[self._roles[self._energy][0]]
            raise InputError(
                f'{path}: "{title}" names no unit, and is too large for kWh. '
                f'If it is in Wh, give --column "energy_wh={title}".'
            )

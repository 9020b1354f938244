"""Reading a log of sessions. Each row is either used or listed with its reason."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta, tzinfo
from pathlib import Path
from typing import Any

from controller.backtest import columns
from controller.backtest.log_energy import EnergyColumn, doubts
from controller.backtest.log_format import LogFormat
from controller.errors import InputError
from controller.textfile import numbers, require_memory, tables, within_memory
from controller.textfile.cells import DateOrder
from controller.textfile.numbers import DecimalMark, TwoWaysError
from controller.textfile.tables import Row, Table

MAX_LOG_MIB = 256
MAX_STAY_DAYS = 31
MAX_ENERGY_KWH = 10_000
_BYTES_A_SESSION = 260
_SECONDS_PER = {
    "h(ours?|rs?)?|stunden|heures": 3600,
    "min(ute)?s?|minuten": 60,
    "s(ec(ond)?s?)?|sekunden|secondes": 1,
}
_SWAPPED = "its day and month look swapped; see --dates swapped"


@dataclass(frozen=True, kw_only=True, slots=True)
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
    decimal: DecimalMark | None = None,
    unsaid_zone: tzinfo | None = None,
) -> SessionLog:
    """`mapping` gives a column's title for some roles.

    Times with no zone are in `unsaid_zone`, or else in `zone`, which is the site's.
    """
    given = mapping or {}
    with within_memory(path):
        found = tables.find_table(
            path, lambda table: columns.recognise(table, given), MAX_LOG_MIB, _json_lines
        )
        if isinstance(found, list):
            raise InputError(f"{path}: {columns.complaint(found, given)}")
        table, roles = found
        require_memory(_expected_rows(table) * _BYTES_A_SESSION)
        form = LogFormat(path, table, roles, zone, order, decimal, unsaid_zone)
        return _read_rows(table, form, EnergyColumn(path, form, given))


def _expected_rows(table: Table) -> int:
    lengths = [sum(map(len, row)) + 3 * len(row) for row in table.rows]
    return table.reading.size * len(lengths) // max(sum(lengths), 1)


def _read_rows(table: Table, form: LogFormat, energy: EnergyColumn) -> SessionLog:
    reader, reasons = _RowReader(form, energy), dict[str, str]()
    log = SessionLog(columns={role: form.title(role) for role in form.roles}, notes=energy.notes)
    for number, (_, row) in enumerate(table.all_rows(), start=1):
        try:
            log.sessions.append(reader.session(number, row))
        except ValueError as error:
            fix = "; give --decimal comma or --decimal point" * isinstance(error, TwoWaysError)
            # A million rows may be skipped for one reason, which is then kept once.
            log.skipped.append((number, reasons.setdefault(f"{error}{fix}", f"{error}{fix}")))
    log.notes += form.zone_doubts() + doubts(
        (s.row, s.energy_kwh, s.departure.timestamp() - s.arrival.timestamp()) for s in log.sessions
    )
    if swapped := sum(reason == _SWAPPED for _, reason in log.skipped):
        log.notes.append(
            f"{swapped} rows last for weeks as written, and under a week with day and month "
            "exchanged. If the export swapped them wherever it could, give --dates swapped."
        )
    if len(log.sessions) > 2 and all(s.arrival.time() == time(0) for s in log.sessions):
        log.notes.append(
            "Every session starts at midnight. If the time of day has a column of its own, give "
            "--column arrival=DATE+TIME."
        )
    has_nights = any(s.departure.date() > s.arrival.date() for s in log.sessions)
    if has_nights and columns.shares_a_date(form.roles) and "duration" not in form.roles:
        log.notes.append("One date serves both times, so every stay is read as under 24 hours.")
    moments = (m for session in log.sessions for m in (session.arrival, session.departure))
    if doubtful := sum(m.utcoffset() != m.replace(fold=1).utcoffset() for m in moments):
        log.notes.append(f"{doubtful} times fall in a clock change; the earlier offset was taken.")
    return log


def _json_lines(path: Path, text: str) -> Iterator[list[Any]]:
    items, shared = _longest_list(tables.parse_json(path, text), depth=4)
    records = [
        shared | _flattened(item) if isinstance(item, dict) else {"": "no object"} for item in items
    ]
    return tables.record_lines(path, records)


def _longest_list(node: Any, depth: int) -> tuple[list[Any], dict[str, Any]]:
    """With the zone that the document states for all of it."""
    if not isinstance(node, dict) or not depth:
        return (node if isinstance(node, list) else []), {}
    found = (_longest_list(value, depth - 1) for value in node.values())
    items, shared = max(found, key=lambda pair: _promise(pair[0]), default=([], {}))
    return items, tables.stated_zone(node) | shared


def _promise(items: list[Any]) -> tuple[bool, int]:
    """A list of chargers or of fields may be the longer one, but it has no times."""
    return bool(re.search(r"\d:\d\d|\b\d{10}", str(items[:3]))), len(items)


def _flattened(item: dict[str, Any]) -> dict[str, Any]:
    """ACN keeps what a driver stated in a list of edits, of which the first was the request."""
    inputs = item.get("userInputs")
    stated = (
        inputs[0] if isinstance(inputs, list) and inputs and isinstance(inputs[0], dict) else {}
    )
    nested = {
        f"{key}.{part}": inner
        for key, value in item.items()
        if isinstance(value, dict)
        for part, inner in value.items()
    }
    return {k: v for k, v in (stated | item | nested).items() if not isinstance(v, list | dict)}


class _RowReader:
    def __init__(self, form: LogFormat, energy: EnergyColumn) -> None:
        self._form, self._roles, self._energy = form, form.roles, energy
        spans = tables.words(form.title("duration")).split()
        self._duration_unit_s = next(
            (s for unit, s in _SECONDS_PER.items() if any(re.fullmatch(unit, w) for w in spans)),
            None,
        )
        self._clock_units = numbers.clock_units(form.title("duration"))
        end = "departure" if "departure" in form.roles else "duration"
        self._needed = ("arrival", end, energy.role)
        self._shares_a_date = columns.shares_a_date(form.roles)

    def session(self, number: int, row: Row) -> LoggedSession:
        form = self._form
        if form.is_too_wide(row):
            raise ValueError("it has more cells than the header")
        for role in self._needed:
            if not form.cell(row, role):
                raise ValueError(f"{role} is empty")
        energy_kwh = self._energy.kwh(row)
        arrival, departure = self._stay(row, form.order)
        stay_s = departure.timestamp() - arrival.timestamp()
        if abs(stay_s) > 20 * 86_400 and self._looks_swapped(row):
            raise ValueError(_SWAPPED)
        if not 0 < stay_s <= MAX_STAY_DAYS * 86_400:
            raise ValueError(f"the departure is not within {MAX_STAY_DAYS} days after the arrival")
        if not 0.001 <= energy_kwh <= MAX_ENERGY_KWH:
            raise ValueError(f"the energy is not from 0.001 to {MAX_ENERGY_KWH} kWh")
        max_rate_kw, value = form.number(row, "max_rate_kw"), form.number(row, "value")
        if max_rate_kw is not None and not 0 < max_rate_kw <= 1000:
            raise ValueError("max_rate_kw is not above 0 and at most 1000")
        if value is not None and not 0 <= value <= 1e9:
            raise ValueError("value is not from 0 to 1e9")
        stated_kwh = stated_departure = None
        # What a driver stated is an extra. A row is good without it.
        with suppress(ValueError):
            stated_kwh = form.number(row, "stated_energy_kwh")
            if form.cell(row, "stated_departure"):
                stated_departure = self._form.moment(row, "stated_departure", form.order)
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

    def _stay(self, row: Row, order: DateOrder) -> tuple[datetime, datetime]:
        arrival = self._form.moment(row, "arrival", order)
        if "departure" not in self._roles:
            end = arrival.timestamp() + self._duration_s(row)
            return arrival, datetime.fromtimestamp(end, arrival.tzinfo)
        departure = self._form.moment(row, "departure", order)
        departure += timedelta(days=self._shares_a_date and departure < arrival)
        if self._shares_a_date and "duration" in self._roles:
            with suppress(ValueError):
                # It may be that of the charging alone, so it can only add days.
                missing_s = self._duration_s(row) - (departure - arrival).total_seconds()
                departure += timedelta(days=max(round(missing_s / 86_400), 0))
        return arrival, departure

    def _duration_s(self, row: Row) -> float:
        cell, mark = self._form.cell(row, "duration"), self._form.marks["duration"]
        stay_s = numbers.duration_s(cell, self._duration_unit_s, mark, self._clock_units)
        return min(max(stay_s, 0), 1e8)

    def _looks_swapped(self, row: Row) -> bool:
        with suppress(ValueError):
            arrival, departure = self._stay(row, DateOrder.SWAPPED)
            return timedelta() < departure - arrival < timedelta(days=7)
        return False

"""Reading a log of sessions. Each row is either used or listed with its reason."""

import csv
import io
import json
import re
import unicodedata
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from controller.backtest import cells
from controller.errors import InputError
from controller.textfile import read_text

MAX_LOG_MIB = 256
MAX_STAY_DAYS = 31
MAX_ENERGY_KWH = 10_000
_TITLE_ROWS = 20
_SEPARATORS = ",;\t|"
# By letters alone, in order of preference. What a car took comes before what its driver asked.
_COLUMNS = {
    "arrival": ("arrival", "connectiontime", "startdatetime", "startplugin", "start"),
    "departure": ("departure", "disconnecttime", "enddatetime", "endplugout", "end"),
    "energy_kwh": ("deliveredkwh", "deliveredenergykwh", "kwhdelivered", "energykwh", "elkwh"),
    "max_rate_kw": ("maxratekw",),
    "value": ("value",),
}
_UNITS = {"energy_kwh": "kwh", "max_rate_kw": "kw"}
_REQUIRED = ("arrival", "departure", "energy_kwh")

Row = dict[str, str]


@dataclass(frozen=True, kw_only=True)
class LoggedSession:
    row: int
    arrival: datetime
    departure: datetime
    energy_kwh: float
    max_rate_kw: float | None = None
    value: float | None = None


@dataclass(frozen=True)
class SessionLog:
    sessions: list[LoggedSession]
    skipped: list[tuple[int, str]]
    """Data rows, counted from 1, with the reason."""


def read_log(path: Path, zone: ZoneInfo) -> SessionLog:
    """Times with no offset are in `zone`."""
    text = read_text(path, MAX_LOG_MIB, lossy=True)
    rows = _json_rows(path, text) if text.lstrip()[:1] in ("{", "[") else _csv_rows(path, text)
    try:
        day_first = cells.is_day_first(row[name] for row in rows for name in _REQUIRED[:2])
    except cells.AmbiguousDatesError as error:
        raise InputError(
            f'{path}: dates such as "{error}" could have the day or the month first. '
            "Write them as 2030-01-07."
        ) from None
    commas = cells.uses_decimal_commas(cell for row in rows for cell in row.values())
    log = SessionLog([], [])
    for number, row in enumerate(rows, start=1):
        try:
            log.sessions.append(_session(number, row, zone, day_first, commas))
        except ValueError as error:
            log.skipped.append((number, str(error)))
    return log


def _session(number: int, row: Row, zone: ZoneInfo, day_first: bool, commas: bool) -> LoggedSession:
    for name in _REQUIRED:
        if not row[name]:
            raise ValueError(f"{name} is empty")
    amounts = {
        name: cells.quantity(row[name], commas)
        for name in ("energy_kwh", "max_rate_kw", "value")
        if row.get(name)
    }
    arrival, departure = (cells.moment(row[name], zone, day_first) for name in _REQUIRED[:2])
    if not 0 < departure.timestamp() - arrival.timestamp() <= MAX_STAY_DAYS * 86_400:
        raise ValueError(f"the departure is not within {MAX_STAY_DAYS} days after the arrival")
    if not 0.001 <= amounts["energy_kwh"] <= MAX_ENERGY_KWH:
        raise ValueError(f"the energy is not from 0.001 to {MAX_ENERGY_KWH} kWh")
    if not 0 < amounts.get("max_rate_kw", 1) <= 1000:
        raise ValueError("max_rate_kw is not above 0 and at most 1000")
    return LoggedSession(row=number, arrival=arrival, departure=departure, **amounts)


def _find_columns(path: Path, header: list[str]) -> dict[str, int] | None:
    letters = [re.sub("[^a-z]", "", title.lower()) for title in header]
    found = {}
    for name, spellings in _COLUMNS.items():
        if spelling := next((known for known in spellings if known in letters), None):
            found[name] = letters.index(spelling)
            if letters.count(spelling) > 1:
                raise InputError(f"{path}: two columns could be the {name}. Remove one.")
    return found if all(name in found for name in _REQUIRED) else None


def _no_columns(path: Path) -> InputError:
    return InputError(
        f"{path}: found no columns for arrival, departure and energy. "
        "Give a CSV file with the header arrival,departure,energy_kwh."
    )


def _csv_rows(path: Path, text: str) -> list[Row]:
    for separator in _SEPARATORS:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        try:
            for _, header in zip(range(_TITLE_ROWS), reader, strict=False):
                if columns := _find_columns(path, header):
                    return [
                        _pick(path, line, columns, len(header), reader.line_num)
                        for line in reader
                        if any(cell.strip() for cell in line)
                    ]
        except csv.Error as error:
            raise InputError(f"{path}: line {reader.line_num} is not CSV ({error}).") from None
    raise _no_columns(path)


def _pick(path: Path, line: list[str], columns: dict[str, int], width: int, number: int) -> Row:
    if any(cell.strip() for cell in line[width:]):
        raise InputError(
            f"{path}: line {number} has more cells than the header. "
            "Put quotes around values that hold the separator."
        )
    return {name: _text(name, "".join(line[at : at + 1])) for name, at in columns.items()}


def _json_rows(path: Path, text: str) -> list[Row]:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error}). Export it again.") from None
    items = document.get("_items") if isinstance(document, dict) else document
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise _no_columns(path)
    header = list(dict.fromkeys(key for item in items for key in item))
    columns = _find_columns(path, header)
    if columns is None:
        raise _no_columns(path)
    return [
        {name: _text(name, item.get(header[at])) for name, at in columns.items()} for item in items
    ]


def _text(column: str, value: object) -> str:
    """A cell in plain characters and spaces, less the column's own unit."""
    text = " ".join(unicodedata.normalize("NFKC", "" if value is None else str(value)).split())
    unit = _UNITS.get(column)
    return text[: -len(unit)].rstrip() if unit and text.lower().endswith(unit) else text

"""A log file of any format, as rows of plain text."""

import csv
import io
import json
import unicodedata
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from controller.errors import InputError
from controller.textfile import read_text

MAX_LOG_MIB = 256
MAX_COLUMNS = 1000
_TITLE_ROWS = 20
_SAMPLE_ROWS = 200
_SEPARATORS = ",;\t|"

Row = list[str]
T = TypeVar("T")


@dataclass(frozen=True)
class Table:
    header: Row
    rows: list[Row]
    """Without the empty ones."""


def find_table(path: Path, recognise: Callable[[Table], T | None]) -> tuple[Table, T] | Row:
    """The first table that is recognised by its header and first rows, or else the best header."""
    widest: Row = []
    for lines in _readings(path):
        head = list(islice(lines, _TITLE_ROWS + _SAMPLE_ROWS))
        for number, header in enumerate(head[:_TITLE_ROWS], start=1):
            if len(header) > MAX_COLUMNS:
                raise InputError(f"{path}: more than the limit of {MAX_COLUMNS} columns.")
            widest = max(widest, header, key=len)
            if (found := recognise(Table(header, head[number:]))) is not None:
                return Table(header, [*head[number:], *lines]), found
    return widest


def _readings(path: Path) -> Iterator[Iterator[Row]]:
    """Each way in which the file might hold a table: its sheets, or its separators."""
    if path.is_file() and zipfile.is_zipfile(path):
        yield from map(_cleaned, _sheets(path))
        return
    # Only the ASCII in a log is used, so its code page does not matter.
    text = read_text(path, MAX_LOG_MIB, lossy=True)
    if text.lstrip()[:1] in ("{", "["):
        yield _cleaned(_json_lines(path, text))
    else:
        yield from (_cleaned(_csv_lines(path, text, separator)) for separator in _SEPARATORS)


def _cleaned(lines: Iterator[Any]) -> Iterator[Row]:
    return (row for line in lines if any(row := [_text(cell) for cell in line]))


def _text(value: object) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    text = "" if value is None else str(value)
    return " ".join((text if text.isascii() else unicodedata.normalize("NFKC", text)).split())


def _csv_lines(path: Path, text: str, separator: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        yield from reader
    except csv.Error as error:
        raise InputError(f"{path}: line {reader.line_num} is not CSV ({error}).") from None


def _json_lines(path: Path, text: str) -> Iterator[list[Any]]:
    try:
        try:
            document = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            document = [json.loads(line) for line in text.splitlines() if line.strip()]
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error}). Export it again.") from None
    lists = document.values() if isinstance(document, dict) else [document]
    items = max((found for found in lists if isinstance(found, list)), key=len, default=[])
    records = [_flattened(item) if isinstance(item, dict) else {"": "no object"} for item in items]
    header = list(dict.fromkeys(key for record in records for key in record))
    yield header
    yield from ([record.get(key) for key in header] for record in records)


def _flattened(item: dict[str, Any]) -> dict[str, Any]:
    """ACN keeps what a driver stated in a list of edits, of which the first was the request."""
    inputs = item.get("userInputs")
    stated = (
        inputs[0] if isinstance(inputs, list) and inputs and isinstance(inputs[0], dict) else {}
    )
    return {k: v for k, v in (stated | item).items() if not isinstance(v, list | dict)}


def _sheets(path: Path) -> list[Iterator[Any]]:
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise InputError(f"{path}: reading xlsx needs: pip install '.[backtest]'") from None
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_LOG_MIB * 2**20:
                raise InputError(f"{path}: larger than the limit of {MAX_LOG_MIB} MiB unpacked.")
        with path.open("rb") as file:
            book = load_workbook(file, read_only=True, data_only=True)
            return [iter(list(sheet.iter_rows(values_only=True))) for sheet in book.worksheets]
    except (KeyError, ValueError, OSError, SyntaxError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: not an xlsx workbook ({error}). Unpack or export it.") from None

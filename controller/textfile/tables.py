"""A file of any format, as rows of plain text."""

import csv
import io
import json
import re
import unicodedata
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from controller.errors import InputError
from controller.textfile import read_text

MAX_COLUMNS = 1000
_TITLE_ROWS = 20
_SAMPLE_ROWS = 200
_SEPARATORS = ",;\t|"

# JSON, or XML. One tag alone may be part of a column's title.
_DOCUMENT_START = re.compile(r"\s*(?:[{\[]|<[^>]*>\s*<)")

Row = list[str]
Numbered = tuple[int, Row]
Documents = Callable[[Path, str], Iterable[Any]]
"""Gives the header and the rows of a text that starts as JSON or XML does."""
T = TypeVar("T")


@dataclass(frozen=True)
class Table:
    header: Row
    rows: list[Row]
    """Without the empty ones."""
    numbers: list[int]
    """Each row's line in the file, or its place among a document's entries."""
    is_document: bool

    def place(self, index: int) -> str:
        return f"{'entry' if self.is_document else 'line'} {self.numbers[index]}"


def find_table(
    path: Path, recognise: Callable[[Table], T | None], max_mib: int, documents: Documents
) -> tuple[Table, T] | Row:
    """The first table that is recognised by its header and first rows, or else the best header."""
    widest: Row = []
    for lines, is_document in _readings(path, max_mib, documents):
        head = list(islice(lines, _TITLE_ROWS + _SAMPLE_ROWS))
        for count, (_, header) in enumerate(head[:_TITLE_ROWS], start=1):
            if len(header) > MAX_COLUMNS:
                raise InputError(f"{path}: more than the limit of {MAX_COLUMNS} columns.")
            widest = max(widest, header, key=len)
            if (found := recognise(_table(header, head[count:], is_document))) is not None:
                return _table(header, [*head[count:], *lines], is_document), found
    return widest


def parse_json(path: Path, text: str) -> Any:
    """One document, or a list of those that stand one to a line."""
    try:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            return [json.loads(line) for line in text.splitlines() if line.strip()]
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error}). Export it again.") from None


def record_lines(path: Path, records: list[dict[str, Any]]) -> Iterator[list[Any]]:
    header = list(dict.fromkeys(key for record in records for key in record))
    if len(header) > MAX_COLUMNS:
        raise InputError(f"{path}: more than the limit of {MAX_COLUMNS} columns.")
    yield header
    yield from ([record.get(key) for key in header] for record in records)


def words(title: str) -> str:
    """A title as lower-case words: `kWhDelivered` is `kwh delivered`."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", title) if not unicodedata.combining(c))
    plain = re.sub(
        "(kwh|kWh|KWh|KWH|MWh|Wh|kW|UTC|GMT)(?![a-z])", lambda m: f" {m[0].lower()} ", plain
    )
    joined = " ".join(re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", plain)).lower()
    return re.sub(r"\b([km]) ?w ?h\b", r"\1wh", joined)


def _table(header: Row, lines: list[Numbered], is_document: bool) -> Table:
    return Table(header, [row for _, row in lines], [number for number, _ in lines], is_document)


def _readings(
    path: Path, max_mib: int, documents: Documents
) -> Iterator[tuple[Iterator[Numbered], bool]]:
    """Each way in which the file might hold a table: its sheets, or its separators."""
    if path.is_file() and zipfile.is_zipfile(path):
        yield from ((_cleaned(enumerate(s, start=1)), False) for s in _sheets(path, max_mib))
        return
    text = read_text(path, max_mib, lossy=True)
    if _DOCUMENT_START.match(text):
        yield _cleaned(enumerate(documents(path, text))), True
    else:
        yield from ((_cleaned(_csv_lines(path, text, mark)), False) for mark in _SEPARATORS)


def _cleaned(lines: Iterable[tuple[int, Any]]) -> Iterator[Numbered]:
    return ((n, row) for n, line in lines if any(row := [plain_text(cell) for cell in line]))


def plain_text(value: object) -> str:
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    text = "" if value is None else str(value)
    text = " ".join((text if text.isascii() else unicodedata.normalize("NFKC", text)).split())
    if text.isprintable():
        return text
    # Cells are quoted in messages, where they must not steer a terminal.
    visible = (c for c in text if unicodedata.category(c) != "Cf")
    return "".join(c if c.isprintable() else "?" for c in visible).strip()


def _csv_lines(path: Path, text: str, separator: str) -> Iterator[Numbered]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        yield from ((reader.line_num, row) for row in reader)
    except csv.Error as error:
        raise InputError(f"{path}: line {reader.line_num} is not CSV ({error}).") from None


def _sheets(path: Path, max_mib: int) -> list[Iterator[Any]]:
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise InputError(f"{path}: reading xlsx needs: pip install '.[backtest]'") from None
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > max_mib * 2**20:
                raise InputError(f"{path}: larger than the limit of {max_mib} MiB unpacked.")
        with path.open("rb") as file:
            book = load_workbook(file, read_only=True, data_only=True)
            return [iter(list(sheet.iter_rows(values_only=True))) for sheet in book.worksheets]
    except (KeyError, ValueError, OSError, SyntaxError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: not an xlsx workbook ({error}). Unpack or export it.") from None

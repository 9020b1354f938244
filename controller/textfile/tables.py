"""A file of any format, as rows of plain text."""

import csv
import json
import re
import unicodedata
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import partial
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any, TypeVar

from controller.errors import InputError
from controller.textfile import read_bytes, text_lines

MAX_COLUMNS = 1000
_TITLE_ROWS = 20
_SAMPLE_ROWS = 200
_SEPARATORS = ",;\t|"

# JSON, or XML. One tag alone may be part of a column's title.
_DOCUMENT_START = re.compile(r"\s*(?:[{\[]|<[^>]*>\s*<)")
_UNIT = re.compile(r"[(\[]?(?:(?:\S{1,4} ?/ ?)?[kKM]?W[hH]|[€£$])[)\]]?")

Row = list[str]
Numbered = tuple[int, Row]
Documents = Callable[[Path, str], Iterable[Any]]
"""Gives the header and the rows of a text that starts as JSON or XML does."""
T = TypeVar("T")


@dataclass(frozen=True)
class Reading:
    """One way in which a file might hold a table: a sheet, a document, or a separator."""

    lines: Callable[[], Iterable[tuple[int, Any]]]
    """They are made anew each time, so that a long file is never held as rows."""
    is_document: bool = False
    separator: str | None = None
    size: int = 0
    """Of a text, in bytes."""


@dataclass(frozen=True)
class Table:
    header: Row
    rows: list[Row]
    """Without the empty ones. Only the first, until `whole` is called."""
    numbers: list[int]
    """Each row's line in the file, or its place among a document's entries."""
    reading: Reading
    above: list[Row]
    """The title rows."""
    header_rows: int = 1

    @property
    def is_document(self) -> bool:
        return self.reading.is_document

    @property
    def title_lines(self) -> list[str]:
        return [" ".join(filter(None, row)) for row in self.above]

    def place(self, index: int) -> str:
        return f"{'entry' if self.is_document else 'line'} {self.numbers[index]}"

    def sample(self, at: int, count: int = 50) -> list[str]:
        return list(islice((row[at] for row in self.rows if at < len(row) and row[at]), count))

    def all_rows(self) -> Iterator[Numbered]:
        return islice(_cleaned(self.reading.lines()), len(self.above) + self.header_rows, None)

    def with_rows(self, lines: Iterable[Numbered]) -> "Table":
        listed = list(lines)
        return replace(self, rows=[row for _, row in listed], numbers=[n for n, _ in listed])

    def whole(self, most: int) -> "Table":
        return self.with_rows(islice(self.all_rows(), most))


def find_table(
    path: Path, recognise: Callable[[Table], T | None], max_mib: int, documents: Documents
) -> tuple[Table, T] | list[Table]:
    """The first table that is recognised by its header and first rows, or else all the tried."""
    tried = []
    for reading in _readings(path, max_mib, documents):
        head = list(islice(_cleaned(reading.lines()), _TITLE_ROWS + _SAMPLE_ROWS))
        for count, (_, header) in enumerate(head[: 1 if reading.is_document else _TITLE_ROWS]):
            if len(header) > MAX_COLUMNS:
                raise InputError(f"{path}: more than the limit of {MAX_COLUMNS} columns.")
            above = [row for _, row in head[:count]]
            table = Table(header, [], [], reading, above).with_rows(head[count + 1 :])
            table = _with_units(table)
            if (found := recognise(table)) is not None:
                return table, found
            tried.append(table)
    return tried or [Table([], [], [], Reading(list), [])]


def listed(titles: Iterable[str]) -> str:
    return ", ".join(title[:40] for title in islice(filter(None, titles), 40)) or "nothing"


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


def stated_zone(node: dict[str, Any]) -> dict[str, str]:
    """What an object in a document says of the zone of all the entries within it."""
    keys = ("timezone", "timeZone", "time_zone", "tz")
    return next(({"timezone": node[key]} for key in keys if isinstance(node.get(key), str)), {})


def words(title: str) -> str:
    """A title as lower-case words: `kWhDelivered` is `kwh delivered`."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", title) if not unicodedata.combining(c))
    plain = re.sub(
        "(kwh|kWh|KWh|KWH|MWh|Wh|kW|UTC|GMT)(?![a-z])", lambda m: f" {m[0].lower()} ", plain
    )
    joined = " ".join(re.findall("[A-Z]?[a-z]+|[A-Z]+(?![a-z])", plain)).lower()
    joined = re.sub(r"\b(?:(k)ilo ?|(m)ega ?)?watt ?hours?\b", r"\1\2wh", joined)
    return re.sub(r"\b([km]) ?w ?h\b", r"\1wh", joined)


def _with_units(table: Table) -> Table:
    """A row of units under the header is part of it."""
    units = next(iter(table.rows), [])
    if (
        table.is_document
        or re.search(r"\d", "".join(units))
        or not any(map(_UNIT.fullmatch, units))
    ):
        return table
    pairs = zip_longest(table.header, units, fillvalue="")
    header = [f"{title} {unit}".strip() for title, unit in pairs]
    return Table(header, table.rows[1:], table.numbers[1:], table.reading, table.above, 2)


def _readings(path: Path, max_mib: int, documents: Documents) -> Iterator[Reading]:
    if path.is_file() and zipfile.is_zipfile(path):
        yield from (Reading(partial(enumerate, sheet, 1)) for sheet in _sheets(path, max_mib))
        return
    data = read_bytes(path, max_mib)
    if _DOCUMENT_START.match("".join(text_lines(data[:65_536]))):
        text = "".join(text_lines(data))
        del data
        yield Reading(partial(enumerate, list(documents(path, text))), is_document=True)
    else:
        for mark in _SEPARATORS:
            yield Reading(partial(_csv_lines, path, data, mark), separator=mark, size=len(data))


def _cleaned(lines: Iterable[tuple[int, Any]]) -> Iterator[Numbered]:
    return ((n, row) for n, line in lines if any(row := [plain_text(cell) for cell in line]))


def plain_text(value: object) -> str:
    if isinstance(value, str) and value.isascii() and value.isprintable() and "  " not in value:
        return value.strip()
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


def _csv_lines(path: Path, data: bytes, separator: str) -> Iterator[Numbered]:
    reader = csv.reader(text_lines(data), delimiter=separator, skipinitialspace=True)
    try:
        yield from ((reader.line_num, row) for row in reader)
    except csv.Error as error:
        raise InputError(f"{path}: line {reader.line_num} is not CSV ({error}).") from None


def _sheets(path: Path, max_mib: int) -> list[list[Any]]:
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
            return [list(sheet.iter_rows(values_only=True)) for sheet in book.worksheets]
    except (KeyError, ValueError, OSError, SyntaxError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: not an xlsx workbook ({error}). Unpack or export it.") from None

"""Reading `tariff.file`. What could be read two ways is refused, with the key that settles it."""

import re
import statistics
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path

from controller.config.loading import naming_file
from controller.config.model import Config
from controller.errors import InputError
from controller.slots import iso
from controller.tariffs import PriceRow, across, series, stamps, wall_clock
from controller.tariffs.amounts import read_prices
from controller.tariffs.documents import MAX_ROWS, document_lines
from controller.tariffs.layout import Layout, RowError, cell, complaint, recognise
from controller.tariffs.rewriting import rewritten
from controller.tariffs.time_columns import kind
from controller.tariffs.wall_clock import HOUR_S, Span, Written
from controller.textfile import numbers, tables, within_memory
from controller.textfile.tables import Row, Table

MAX_PRICES_MIB = 32
# Between "00:00 to 00:59" and "01:00 to 01:59", no price is missing.
_SEAM_S = 60


@dataclass(frozen=True)
class PriceFile:
    rows: list[PriceRow] = field(default_factory=list)
    """In order, without overlaps, and in the site's currency with factor and surcharge."""
    summary: str = ""
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class FileVersion:
    """While it stays the same, so does what is read."""

    path: Path | None
    stamp: tuple[int, ...] | None
    settings: tuple[object, ...]


def file_version(config: Config) -> FileVersion:
    path, stamp = config.tariff.file, None
    with suppress(OSError):
        if path:
            stat = path.stat()
            stamp = (stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)
    return FileVersion(path, stamp, (config.tariff, config.site.timezone, config.site.currency))


def read_price_file(config: Config) -> PriceFile:
    """It is empty if the configuration names no file."""
    path = config.tariff.file
    if path is None:
        return PriceFile()
    wanted = config.tariff.column

    def is_of_prices(table: Table) -> bool | None:
        is_across = across.hour_columns(table.header)
        return bool(is_across or recognise(rewritten(table), wanted)) or None

    with within_memory(path):
        found = tables.find_table(path, is_of_prices, MAX_PRICES_MIB, document_lines)
        if isinstance(found, list):
            raise InputError(f"{path}: {complaint(found)}")
        table = found[0].whole(MAX_ROWS + 1)
        with naming_file(path):
            if len(table.rows) > MAX_ROWS:
                raise InputError(f"more than the limit of {MAX_ROWS} rows. Export a shorter time.")
            head, table = rewritten(found[0]), rewritten(table)
            if across.hour_columns(table.header):
                head = table = across.turned(table)
            if (layout := recognise(head, wanted)) is None:
                raise InputError(complaint([table]))
            return _Reader(config, table, layout).read()


class _Reader:
    def __init__(self, config: Config, table: Table, layout: Layout) -> None:
        self._config, self._table = config, _data_rows(table, layout)
        self._layout = layout = stamps.with_best_stamp(layout, self._table.rows)
        self._series = series.choose(layout, self._table.rows, config)
        self._rows = [self._table.rows[index] for index in self._series.rows]
        self._zone, self._zone_is_sure = stamps.file_zone(config, layout, layout.times.stamp)
        self._warnings: list[str] = []

    def read(self) -> PriceFile:
        config, name = self._config, self._series.name
        layout, written = self._layout, self._rows
        try:
            prices, units = read_prices(
                config, layout, written, self._series.price, self._file_mark
            )
            times = stamps.read_times(config, layout, written)
            are_ends, doubt = stamps.are_ends(config, layout, written, times)
            self._warnings += [doubt] if doubt else []
            self._check_skipped_hours(times, prices, are_ends)
            spans = wall_clock.spans_up_to(times) if are_ends else wall_clock.spans(times)
            if "original" in name.lower():
                spans = _whole_hours(spans, prices)
            rows = self._without_repeats(spans, prices)
        except RowError as error:
            raise InputError(f"{self._place(error.index)}: {error}.") from None
        if not rows:
            raise InputError("it holds no prices. Export it again.")
        if statistics.median(row.end - row.start for row in rows) < _SEAM_S:
            raise InputError(
                f'its times, such as "{cell(written[0], layout.times.stamp)[:40]}", read as only '
                "seconds apart. Write them as 2030-01-07 17:00."
            )
        self._note_doubts(rows, spans, prices)
        zone = config.site.zone
        summary = (
            f'{len(rows)} prices of "{name}" in {" and ".join(units)}, '
            f"from {iso(rows[0].start, zone)} to {iso(rows[-1].end, zone)}"
        )
        if times[0].start.tzinfo is self._zone:
            summary += f", with times read in {self._zone}"
        if are_ends:
            summary += ", each time being its row's end"
        return PriceFile(rows, summary, [f"{config.tariff.file}: {w}" for w in self._warnings])

    def _file_mark(self) -> tuple[str | None, bool]:
        return numbers.file_mark(self._table.rows, self._table.reading.separator)

    def _place(self, index: int) -> str:
        return self._table.place(self._series.rows[index])

    def _check_skipped_hours(
        self, times: list[Written], prices: list[float | None], are_ends: bool
    ) -> None:
        """A price in such an hour is the one sign that a file is in another zone."""
        for index, (row, price) in enumerate(zip(times, prices, strict=True)):
            moments = (row.start, row.start - timedelta(seconds=are_ends))
            if price is not None and all(map(wall_clock.is_skipped, moments)):
                problem = f"the clocks of {self._zone} skip {row.start:%Y-%m-%d %H:%M}"
                if not self._zone_is_sure:
                    fix = "Set tariff.timezone to the file's zone, or remove the row"
                    raise RowError(index, f"{problem}. {fix}")
                self._warnings.append(f"{self._place(index)} is left out, since {problem}")

    def _without_repeats(self, spans: list[Span], prices: list[float | None]) -> list[PriceRow]:
        """Rows may overlap where they agree, as they do in exports that were joined."""
        rows: list[PriceRow] = []
        last = 0
        for span in spans:
            if (price := prices[span.index]) is None:
                continue
            start = max(span.start, rows[-1].end) if rows else span.start
            if start > span.start and price != rows[-1].price_per_kwh:
                lengths = {
                    cell(self._rows[at], self._layout.resolution) for at in (last, span.index)
                }
                fix = "Remove one of them"
                if len(lengths) > 1:
                    fix = f"Set tariff.column to {' or '.join(sorted(lengths))}"
                when = iso(span.start, self._config.site.zone)
                raise RowError(
                    span.index, f"{self._place(last)} has another price for {when}. {fix}"
                )
            if rows and 0 < start - rows[-1].end <= _SEAM_S < span.end - span.start:
                rows[-1] = rows[-1]._replace(end=start)
            if start < span.end:
                rows.append(PriceRow(start, span.end, price))
                last = span.index
        return rows

    def _note_doubts(
        self, rows: list[PriceRow], spans: list[Span], prices: list[float | None]
    ) -> None:
        copies = [span for span in spans if span.is_copy and prices[span.index] is not None]
        if days := dict.fromkeys(iso(span.start, self._config.site.zone)[:10] for span in copies):
            self._warnings.append(
                f"it has the repeated hour of {', '.join(days)} only once, so both passes of that "
                "hour get the same prices"
            )
        if "Sequence 2" in self._series.name and not self._config.tariff.column:
            self._warnings.append("it has only Sequence 2, which is not the main auction")
        typical = statistics.median(row.price_per_kwh for row in rows)
        if typical > (self._config.pricing.max_value_per_kwh or typical):
            self._warnings.append(
                f"its typical price, {typical:g} a kWh, is above pricing.max_value_per_kwh. "
                "Check its unit"
            )


def _data_rows(table: Table, layout: Layout) -> Table:
    """Without repeated headings and notes at the end. Refuses rows that have lost their shape."""
    numbered = list(zip(table.numbers, table.rows, strict=True))
    if not layout.has_header:
        numbered.insert(0, (next(iter(table.numbers), 2) - 1, table.header))
    numbered = [(number, row) for number, row in numbered if not _is_heading(row, layout)]
    if (
        len(numbered) > 1
        and not table.is_document
        and not re.search(r"\d", "".join(numbered[0][1]))
    ):
        numbered.pop(0)  # A second heading, as of each column's type.
    while len(numbered) > 1 and not table.is_document and _is_note(numbered[-1][1], layout):
        numbered.pop()
    table = table.with_rows(numbered)
    rows = table.rows
    width = max(at for at, title in enumerate(layout.titles, start=1) if title)
    for index, row in enumerate(rows):
        if any(row[len(layout.titles) :]) or (row[width:] and _is_split_number(row, width)):
            raise InputError(
                f"{table.place(index)} has more cells than the heading. "
                "Write decimals with a point, or put quotes around them."
            )
    if len(rows) > 1 and len(rows[-1]) < min(map(len, rows[:-1])):
        raise InputError(f"{table.place(-1)} is cut short. Export the file again.")
    return table


def _is_split_number(row: Row, width: int) -> bool:
    return row[width].isdecimal() and row[width - 1].lstrip("-").isdecimal()


def _is_heading(row: Row, layout: Layout) -> bool:
    return cell(row, layout.times.stamp) == layout.titles[layout.times.stamp]


def _is_note(row: Row, layout: Layout) -> bool:
    times = layout.times
    text = cell(row, times.stamp if times.date is None else times.date) or next(filter(None, row))
    if re.fullmatch(r"\d+ (lines|rows|records)", text):
        return True
    looks_dated = re.match(r"\d|[A-Za-z]{3,9}[.,]? (\d\d?\b|[A-Za-z]{3,9} \d\d?\b)", text)
    return not (looks_dated or kind(text, numbers_count=False))


def _whole_hours(spans: list[Span], prices: list[float | None]) -> list[Span]:
    """By quarters, SMARD writes an hourly price in the hour's first and leaves three empty."""
    found = list(spans)
    for at, span in enumerate(spans):
        rest = [other for other in spans[at + 1 : at + 4] if prices[other.index] is None]
        if span.start % HOUR_S == 0 and len(rest) == 3 and rest[-1].end == span.start + HOUR_S:
            found[at] = Span(span.start, rest[-1].end, span.index, span.is_copy)
    return found

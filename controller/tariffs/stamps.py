"""The cells of a price table's time columns, as dates and times with a zone."""

import re
from dataclasses import replace
from datetime import datetime, time, timedelta, tzinfo
from functools import lru_cache, partial
from itertools import pairwise
from zoneinfo import ZoneInfo

from controller.config.model import Config
from controller.errors import InputError
from controller.tariffs.counted import counted_times
from controller.tariffs.layout import Layout, RowError, cell
from controller.tariffs.time_columns import START, split_range
from controller.tariffs.wall_clock import HOUR_S, Written, is_repeated
from controller.textfile import cells, zones
from controller.textfile.cells import DateOrder
from controller.textfile.tables import Row, words

_END_OF_DAY = re.compile(r"(?<![\d:])24:00")


def file_zone(config: Config, layout: Layout, column: int) -> tuple[tzinfo, bool]:
    """The zone of times with no offset, and whether the file leaves no doubt of it."""
    stated, home = config.tariff.timezone, config.site.zone
    title = f"{layout.titles[column]} {cell(layout.titles, layout.times.date)}"
    named = zones.of_heading(title, home) or zones.of_title(layout.above, home)
    if named and (named.is_sure or not stated):
        return named
    return ZoneInfo(stated or layout.habits.zone or config.site.timezone), False


def with_best_stamp(layout: Layout, rows: list[Row]) -> Layout:
    """Of several columns for the same times, one that repeats a time has lost an hour."""
    times = layout.times
    if not times.rivals:
        return layout
    best = max((times.stamp, *times.rivals), key=lambda at: len({cell(row, at) for row in rows}))
    return replace(layout, times=replace(times, stamp=best))


def read_times(config: Config, layout: Layout, rows: list[Row]) -> list[Written]:
    """Where the stamps are ends, each row's `start` is its end."""
    times, order = layout.times, _date_order(config, layout, rows)
    # A row's end is mostly the next one's start.
    read = lru_cache(16)(partial(_moment, order))
    zone = end_zone = file_zone(config, layout, times.stamp)[0]
    if times.end is not None and zones.of_heading(layout.titles[times.end], config.site.zone):
        end_zone = file_zone(config, layout, times.end)[0]
    is_headed = zones.of_heading(layout.titles[times.stamp], zone) is not None

    def moment(row: Row, text: str, clock: str | None, zone: tzinfo, at: int | None) -> datetime:
        if not is_headed and (said := cell(row, at)):
            return zones.in_zone_of_column(said, zone, partial(read, text, clock))
        return read(text, clock, zone)

    found = []
    for index, row in enumerate(rows):
        first, last = split_range(cell(row, times.stamp))
        last, day = last or cell(row, times.end), cell(row, times.date)
        try:
            if times.is_counted:
                first, last = "00:00", ""
            start = moment(row, day or first, first if day else None, zone, times.zone)
            end = None
            if cells.is_time_alone(last):
                end = cells.moment(f"{start:%F}", start.tzinfo or zone, DateOrder.DAY_FIRST, last)
                if cell(row, times.end_zone) != cell(row, times.zone):
                    end = moment(row, f"{start:%F}", last, zone, times.end_zone)
                end += timedelta(days=end <= start and not is_repeated(start))
            elif last:
                end = moment(row, last, None, end_zone, times.end_zone)
        except ValueError as error:
            raise RowError(index, f"{error}. Correct it") from None
        found.append(Written(start, end))
    if not times.is_counted:
        return found
    texts, parts = ([cell(row, at) for row in rows] for at in (times.stamp, times.part))
    midnights, title = [written.start for written in found], layout.titles[times.stamp]
    return counted_times(midnights, texts, parts, title, _said_to_be_ends(config, layout))


def are_ends(
    config: Config, layout: Layout, rows: list[Row], times: list[Written]
) -> tuple[bool, str | None]:
    """Whether each row's one time is its end, and any doubt about that."""
    if any(written.end for written in times):
        return False, None
    if (said := _said_to_be_ends(config, layout)) is not None:
        return said, None
    if any(_END_OF_DAY.search(cell(row, layout.times.stamp)) for row in rows):
        return True, None
    ordered = sorted({written.start for written in times})
    if layout.habits.parts_are_ends and any(moment.minute for moment in ordered):
        return True, None
    if len(ordered) < 3:
        return False, None
    first, second, last = ordered[0], ordered[1], ordered[-1]
    step = second - first
    if not last.time() == (first - step).time() == time(0) != first.time():
        return False, None
    # A day of Central Europe runs so by the hour in Finland's time. Nothing does by the quarter.
    is_part = step.total_seconds() < HOUR_S / 2
    return is_part, (
        f"its times run from {first:%H:%M} to midnight, as ends do, and are read as "
        f"{'ends' if is_part else 'starts'}. Set tariff.times_are to say which they are"
    )


def _said_to_be_ends(config: Config, layout: Layout) -> bool | None:
    if config.tariff.times_are:
        return config.tariff.times_are == "ends"
    if layout.times.names_end or layout.habits.times_are_ends:
        return True
    if START.search(words(layout.titles[layout.times.stamp])):
        return False
    said = re.search(
        r"(?i)\b(?:hour|interval|period)[ -](ending|beginning)", " ".join(layout.above)
    )
    return said[1].lower() == "ending" if said else None


def _moment(order: DateOrder, text: str, clock: str | None, zone: tzinfo) -> datetime:
    try:
        return cells.moment(text, zone, order, clock)
    except ValueError:
        if clock is not None or ":" in text or not text[-1:].isdigit():
            raise
        # A spreadsheet writes midnight as the date alone.
        return cells.moment(text, zone, order, "00:00")


def _date_order(config: Config, layout: Layout, rows: list[Row]) -> DateOrder:
    if config.tariff.dates:
        return DateOrder(config.tariff.dates)
    column = layout.times.stamp if layout.times.date is None else layout.times.date
    starts = [split_range(cell(row, column))[0] for row in rows]
    order = cells.date_order(starts) or _order_of_consecutive_days(starts) or layout.habits.dates
    if order is None:
        example = next(text for text in starts if cells.numeric_date(text))
        raise InputError(
            f'dates such as "{example[:40]}" could have the day or the month first. '
            'Set tariff.dates to "day-first" or "month-first".'
        )
    return order


def _order_of_consecutive_days(starts: list[str]) -> DateOrder | None:
    """Hourly rows run on into the next day, and not into the same day of the next month."""
    parts = [found for text in starts if (found := cells.numeric_date(text))]
    days = sorted({(int(year), int(a), int(b)) for a, b, year in parts})
    if all(a == b for _, a, b in days):
        return DateOrder.DAY_FIRST
    if len(parts) < 12 * len(days):
        return None
    steps = {tuple(b - a for a, b in zip(*pair, strict=True)) for pair in pairwise(days)}
    by_step = {(0, 1, 0): DateOrder.DAY_FIRST, (0, 0, 1): DateOrder.MONTH_FIRST}
    return next((order for step, order in by_step.items() if steps == {step}), None)

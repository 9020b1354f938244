"""The cells of a price table's time columns, as dates and times with a zone."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from itertools import pairwise
from zoneinfo import ZoneInfo

from controller.config.model import Config
from controller.errors import InputError
from controller.tariffs.layout import Layout, RowError, cell, split_range
from controller.tariffs.wall_clock import Written, is_repeated
from controller.textfile import cells
from controller.textfile.cells import DateOrder
from controller.textfile.tables import Row

_NAMED_ZONES = {"CE": "Europe/Brussels", "EE": "Europe/Helsinki", "WE": "Europe/Lisbon"}
_END_OF_DAY = re.compile(r"(?<![\d:])24:00")


def file_zone(config: Config, layout: Layout, column: int) -> tuple[tzinfo, bool]:
    """The zone of times with no offset, and whether the heading leaves no doubt of it."""
    stated = config.tariff.timezone
    named = _heading_zone(f"{layout.titles[column]} {cell(layout.titles, layout.date)}")
    if named and (named[1] or not stated):
        return named
    return ZoneInfo(stated or layout.habits.zone or config.site.timezone), False


def read_times(config: Config, layout: Layout, rows: list[Row]) -> list[Written]:
    order, moment = _date_order(config, layout, rows), cache(_moment)
    zone = end_zone = file_zone(config, layout, layout.start)[0]
    if layout.end is not None and _heading_zone(layout.titles[layout.end]):
        end_zone = file_zone(config, layout, layout.end)[0]
    found = []
    for index, row in enumerate(rows):
        first, last = split_range(cell(row, layout.start))
        last, day = last or cell(row, layout.end), cell(row, layout.date)
        try:
            start = moment(day or first, first if day else None, order, zone)
            end = None
            if cells.is_time_alone(last):
                end = moment(f"{start:%Y-%m-%d}", last, DateOrder.DAY_FIRST, start.tzinfo or zone)
                end += timedelta(days=end <= start and not is_repeated(start))
            elif last:
                end = moment(last, None, order, end_zone)
        except ValueError as error:
            raise RowError(index, f"{error}. Correct it") from None
        found.append(Written(start, end))
    return found


def _moment(text: str, clock: str | None, order: DateOrder, zone: tzinfo) -> datetime:
    # ENTSO-E writes "(CEST)" after the times next to a clock change.
    whole = re.sub(r" ?\((\w+)\)$", r" \1", text)
    is_next_day = bool(_END_OF_DAY.search(clock or whole))
    if is_next_day:
        whole, clock = _END_OF_DAY.sub("00:00", whole), clock and _END_OF_DAY.sub("00:00", clock)
    try:
        found = cells.moment(whole, zone, order, clock)
    except ValueError:
        if clock is not None or ":" in whole or not whole[-1:].isdigit():
            raise
        # A spreadsheet writes midnight as the date alone.
        found = cells.moment(whole, zone, order, "00:00")
    return found + timedelta(days=1) if is_next_day else found


def _heading_zone(title: str) -> tuple[tzinfo, bool] | None:
    title = re.sub("(?<=[a-z])(?=[A-Z])|_", " ", title).upper()
    if match := re.search(r"\b(CE|EE|WE)S?T\b", title):
        # "CET" alone mostly includes summer time, but not always.
        return ZoneInfo(_NAMED_ZONES[match[1]]), f"{match[1]}ST" in title
    if re.search(r"\bBST\b", title):
        return ZoneInfo("Europe/London"), True
    if match := re.search(r"\b(?:UTC|GMT)\b(?: ?([+-])(1[0-4]|0?\d)(?::([0-5]\d))?)?", title):
        offset = timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
        return (timezone(-offset if match[1] == "-" else offset) if offset else UTC), True
    return None


def _date_order(config: Config, layout: Layout, rows: list[Row]) -> DateOrder:
    if config.tariff.dates:
        return DateOrder(config.tariff.dates)
    column = layout.start if layout.date is None else layout.date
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

"""Tables with a column for each hour, turned into ones with a row for each."""

import re
from dataclasses import replace
from itertools import pairwise

from controller.config.price_unit import price_unit
from controller.errors import InputError
from controller.tariffs.documents import MAX_ROWS
from controller.tariffs.layout import cell, has_price
from controller.tariffs.time_columns import COUNT, HOUR_RANGE, Kind, kind, split_range
from controller.textfile import cells
from controller.textfile.tables import MAX_COLUMNS, Row, Table

_FEWEST = 23
_WORD_BEFORE = re.compile(r"([^\W\d]+(?: [^\W\d]+)?)[ _.]?(\d[^Q]*)")


def hour_columns(header: Row) -> dict[int, str]:
    """Each hour's place and text. It is empty unless they make up a day."""
    texts = {at: (m[2] if (m := _WORD_BEFORE.fullmatch(t)) else t) for at, t in enumerate(header)}
    clocks = {at: t for at, t in texts.items() if cells.is_time_alone(split_range(t)[0])}
    counts = {
        at: match
        for at, text in texts.items()
        if (match := HOUR_RANGE.fullmatch(text) or COUNT.fullmatch(text))
    }
    numbers = [int(match[1]) for match in counts.values()]
    # A row of whole prices does not count up.
    if len(set(numbers)) >= _FEWEST and all(0 <= b - a <= 2 for a, b in pairwise(numbers)):
        return {at: texts[at] for at in counts}
    return clocks if len(clocks) >= _FEWEST else {}


def turned(table: Table) -> Table:
    hours = hour_columns(table.header)
    rest = list(range(min(hours)))
    word = _WORD_BEFORE.fullmatch(table.header[min(hours)])
    title = f"hour {word[1]}" if word else "hour"
    if any(kind(text, numbers_count=False) for at in rest for text in table.sample(at, 1)):
        return _by_date(table, hours, rest, title)
    return _of_one_day(table, hours, rest, title)


def _by_date(table: Table, hours: dict[int, str], rest: list[int], title: str) -> Table:
    """Each row is a day."""
    if len(table.rows) * len(hours) > MAX_ROWS:
        raise InputError(f"more than the limit of {MAX_ROWS} prices. Export a shorter time.")
    unit = next((table.header[at] for at in rest if price_unit(table.header[at]).kwh), "")
    header = [*(table.header[at] for at in rest), title, f"price {unit}".strip()]
    return replace(table, header=header).with_rows(
        (number, [*(cell(row, at) for at in rest), hour, cell(row, place)])
        for number, row in zip(table.numbers, table.rows, strict=True)
        if row != table.header
        for place, hour in hours.items()
        if has_price(cell(row, place))
    )


def _of_one_day(table: Table, hours: dict[int, str], rest: list[int], title: str) -> Table:
    """Each row is a series, and the day stands above the table."""
    said = [text for row in (*table.above, table.header) for text in row]
    days = {text for text in said if kind(text, numbers_count=False) is Kind.DATE}
    if len(days) != 1:
        raise InputError(
            "it has a column for each hour, but does not say one day. Add a date column."
        )
    if len(table.rows) > MAX_COLUMNS:
        raise InputError(f"more than the limit of {MAX_COLUMNS} series. Export only your own.")
    names = [" ".join(cell(row, at) for at in rest).strip() or "price" for row in table.rows]
    rows = ([*days, hour, *(cell(row, at) for row in table.rows)] for at, hour in hours.items())
    return replace(table, header=["date", title, *names]).with_rows(
        (table.numbers[0], row) for row in rows if any(row[2:])
    )

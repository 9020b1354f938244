"""CSV in which a spreadsheet finds numbers as numbers, and never a formula."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

Rows = Iterable[Mapping[str, Any]]

# A spreadsheet that splits at another separator starts a cell in the middle of ours.
_FORMULA_START = re.compile(r'(?:^|(?<=[,;]))(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])')
_NEEDS_QUOTES = re.compile(r'[,;"]')


def with_wall_times(rows: Rows, keys: Sequence[str]) -> Iterator[dict[str, Any]]:
    """A spreadsheet takes a time with an offset for text."""
    for row in rows:
        yield {**row, **{key: row[key] and row[key][:19].replace("T", " ") for key in keys}}


def csv_file(rows: Rows, columns: Sequence[str], *, decimal_comma: bool) -> str:
    """Marked as UTF-8."""
    lines = [csv_line(columns, decimal_comma=decimal_comma)]
    lines += (csv_line((row[c] for c in columns), decimal_comma=decimal_comma) for row in rows)
    return "\ufeff" + "\r\n".join(lines) + "\r\n"


def csv_line(values: Iterable[object], *, decimal_comma: bool) -> str:
    separator = ";" if decimal_comma else ","
    return separator.join(_cell(value, decimal_comma) for value in values)


def _cell(value: object, decimal_comma: bool) -> str:
    if value is None:
        return ""
    if isinstance(value, int | float | Decimal):
        number = f"{Decimal(str(value)):f}"
        return number.replace(".", ",") if decimal_comma else number
    text = " ".join(value) if isinstance(value, list) else str(value)
    text = _FORMULA_START.sub("'", "".join(c if c.isprintable() else " " for c in text))
    return '"{}"'.format(text.replace('"', '""')) if _NEEDS_QUOTES.search(text) else text

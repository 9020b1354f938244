"""Rows as JSON, or as CSV in which a spreadsheet finds numbers as numbers, and never a formula."""

import io
import json
import re
import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

Rows = Iterable[Mapping[str, Any]]

# A spreadsheet that splits at another separator starts a cell in the middle of ours.
_FORMULA_START = re.compile(r'(?:^|(?<=[,;]))(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])')
_NEEDS_QUOTES = re.compile(r'[,;"]')


def print_json(rows: Rows) -> None:
    """A row at a time, since years of them need not fit in memory."""
    before = "[\n"
    for row in rows:
        sys.stdout.write(before + textwrap.indent(json.dumps(row, indent=2, default=float), "  "))
        before = ",\n"
    print("[]" if before == "[\n" else "\n]")


def print_csv(rows: Rows, columns: Sequence[str], marked: bool, decimal_comma: bool) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    print("\ufeff" * marked + csv_line(columns, decimal_comma=decimal_comma))
    for row in rows:
        print(csv_line((row[column] for column in columns), decimal_comma=decimal_comma))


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

"""Rows on standard output, as JSON or CSV."""

import io
import json
import sys
import textwrap
from collections.abc import Sequence

from controller.bills.spreadsheet import Rows as Rows
from controller.bills.spreadsheet import csv_line as csv_line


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

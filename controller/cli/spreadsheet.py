"""CSV in which a spreadsheet finds numbers as numbers, and never a formula."""

import re
from collections.abc import Iterable
from decimal import Decimal

# A spreadsheet that splits at another separator starts a cell in the middle of ours.
_FORMULA_START = re.compile(r'(?:^|(?<=[,;]))(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])')
_NEEDS_QUOTES = re.compile(r'[,;"]')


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

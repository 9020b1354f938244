"""Printing what chargers and people have written."""

import json
from collections.abc import Iterable, Sequence


def printable(line: str) -> str:
    """A charger's text must not steer the terminal."""
    return "".join(char if char.isprintable() else "?" for char in line)


def say(*lines: str) -> None:
    print("\n".join(map(printable, lines)), flush=True)


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2))


def print_table(titles: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    cells = [["" if cell is None else str(cell) for cell in row] for row in (titles, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    say(*("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells))

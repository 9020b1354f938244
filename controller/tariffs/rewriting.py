"""Times that only a whole table explains, written again so that each cell speaks for itself."""

import re
from dataclasses import replace

from controller.tariffs.layout import cell
from controller.tariffs.time_columns import Kind, kind
from controller.textfile.tables import Row, Table, words

_PARTS = (
    "year|jahr|ano|annee|anno|jaar",
    "month|monat|mes|mois|mese|maand",
    "day|tag|dia|jour|giorno|dag",
)
_SAMPLE_ROWS = 50
_TIGHT_RANGE = re.compile(r"([\d./-]{8,10}) (?:[Kk]l\.? )?(\d\d)(:\d\d)? ?- ?(\d\d)(:\d\d)?")
# OMIE's file has its name in the place of headings.
_OMIE = [
    *("year", "month", "day", "period"),
    *(f"Precio marginal en el sistema {area} (EUR/MWh)" for area in ("portugués", "español")),
]


def rewritten(table: Table) -> Table:
    return _with_ranges(_with_dates(table))


def _with_ranges(table: Table) -> Table:
    """After a date, "04:00-05:00" may be a time and its offset. But no file has many offsets."""
    for at in range(len(table.header)):
        ranges = (_TIGHT_RANGE.fullmatch(cell(row, at)) for row in table.rows[:_SAMPLE_ROWS])
        if len({match[4] for match in ranges if match}) > 3:
            return _with_column(table, at, [_spaced(cell(row, at)) for row in table.rows])
    return table


def _spaced(text: str) -> str:
    m = _TIGHT_RANGE.fullmatch(text)
    return f"{m[1]} {m[2]}{m[3] or ':00'} - {m[4]}{m[5] or ':00'}" if m else text


def _with_column(table: Table, at: int, texts: list[str]) -> Table:
    pairs = zip(table.rows, texts, strict=True)
    return replace(table, rows=[[*r[:at], t, *r[at + 1 :]] if at < len(r) else r for r, t in pairs])


def _with_dates(table: Table) -> Table:
    """Year, month and day may stand in three columns. The day's then gets the whole date."""
    if cell(table.header, 0) == "MARGINALPDBC" and table.reading.separator == ";":
        table = replace(table, header=_OMIE)
    names = [words(title) for title in table.header]
    places = [at for part in _PARTS for at, name in enumerate(names) if re.fullmatch(part, name)]
    first = next(iter(table.rows), [])
    if len(places) != 3 or not re.fullmatch(r"\d{4}-\d\d?-\d\d?", _date(first, places)):
        return table
    if any(kind(text, numbers_count=False) in (Kind.DATE, Kind.MOMENT) for text in first):
        return table
    return _with_column(table, places[2], [_date(row, places) for row in table.rows])


def _date(row: Row, places: list[int]) -> str:
    parts = [cell(row, at) for at in places]
    return "-".join(parts) if all(map(str.isdecimal, parts)) else parts[2]

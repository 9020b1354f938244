"""How a log writes its dates, zones and numbers, as the whole of it shows."""

import re
from datetime import UTC, datetime, tzinfo
from functools import cached_property
from pathlib import Path

from controller.backtest import columns
from controller.config.loading import naming_file
from controller.errors import InputError
from controller.textfile import cells, numbers, zones
from controller.textfile.cells import DateOrder
from controller.textfile.numbers import DecimalMark
from controller.textfile.tables import Row, Table, words

ENERGIES = ("energy_kwh", "energy_wh")
OWN_UNIT = re.compile(r" ?(kwh|wh|kw)$", re.IGNORECASE)
_NUMBERS = (*ENERGIES, "max_rate_kw", "value", "stated_energy_kwh", "duration")
_MOMENTS = ("arrival", "departure", "stated_departure")
_SAMPLE_ROWS = 1000
_TWELVE_HOURS = re.compile(r"(^|[ T])(0?[1-9]|1[0-2])(:\d\d){1,2}$")
# Zaptec's API and OCPI write UTC without saying so. These keys tell them from others.
_IN_UTC = ({"CommitEndDateTime"}, {"start_date_time", "last_updated"})


class LogFormat:
    def __init__(
        self,
        path: Path,
        table: Table,
        roles: columns.Columns,
        home: tzinfo,
        order: DateOrder | None,
        decimal: DecimalMark | None,
        unsaid_zone: tzinfo | None,
    ) -> None:
        self.roles, self._table, self._home = roles, table, home
        has_utc_keys = any(keys <= set(table.header) for keys in _IN_UTC)
        # A table that was made from such a document may have had its times converted.
        is_utc = table.is_document and has_utc_keys
        self._may_be_utc = table.is_document or has_utc_keys
        self._unsaid_zone = unsaid_zone or (UTC if is_utc else None)
        for role, (at, *_) in roles.items():
            if table.header.count(table.header[at]) > 1:
                raise InputError(f"{path}: two columns could be the {role}. Remove or rename one.")
        self.sample: list[Row] = []
        """The first rows that have some energy."""
        self.shown: dict[str, set[str]] = {role: set() for role in _NUMBERS if role in roles}
        """The decimal marks that each role's own cells show."""
        self._has_commas: set[str] = set()
        dates = self._survey(path)
        with naming_file(path):
            known_order = order or cells.date_order(dates)
        if known_order is None:
            raise InputError(
                f'{path}: dates such as "{next(filter(None, dates))}" could have the day or the '
                "month first. Give --dates day-first or --dates month-first."
            )
        self.order = known_order
        self.given_mark = decimal.sign if decimal else None
        self.marks = {role: self._mark(role) for role in self.shown}
        self._zones = {role: self._zone(role) for role in _MOMENTS if role in roles}
        self._halves = {
            role: columns.half_of_day_column(table, role, roles[role][-1]) for role in self._zones
        }

    def title(self, role: str) -> str:
        joint = " - " if role in ENERGIES else " + "
        return joint.join(self._table.header[at] for at in self.roles.get(role, ()))

    def energy_unit(self, role: str) -> str:
        """What its heading says, and a column of units beside it."""
        return f"{self.title(role)} {columns.unit_beside(self._table, self.roles[role][0])}"

    def rival_energy(self, role: str) -> str | None:
        return columns.rival_energy(self._table, self.roles[role][0])

    def zone_doubts(self) -> list[str]:
        """A table for people is mostly in local time, and a document for programs often is not."""
        (zone, column), first = self._zones["arrival"], next(iter(self.sample), [])
        has_own = any(cells.has_own_zone(self.cell(first, role)) for role in _MOMENTS)
        is_unsaid = first and column is None and zone is self._home and not has_own
        if not (is_unsaid and self._may_be_utc) or self._unsaid_zone or str(zone) == "UTC":
            return []
        return [f"Its times name no zone and are read in {zone}. If they are UTC, give --zone UTC."]

    def is_too_wide(self, row: Row) -> bool:
        return any(row[len(self._table.header) :])

    def cell(self, row: Row, role: str, part: int = 0) -> str:
        places = self.roles.get(role, ())
        return row[places[part]] if part < len(places) and places[part] < len(row) else ""

    def number(self, row: Row, role: str, part: int = 0) -> float | None:
        cell = self.cell(row, role, part)
        return numbers.quantity(_bare(cell), self.marks[role]) if cell else None

    def moment(self, row: Row, role: str, order: DateOrder) -> datetime:
        """A zone in the cell comes first, then in its heading, in a column, and in the title."""
        text, (zone, zone_at) = self.cell(row, role), self._zones[role]
        clock = self.cell(row, role, 1) if len(self.roles[role]) > 1 else None
        half_at = self._halves[role]
        if half_at is not None and half_at < len(row) and _TWELVE_HOURS.search(clock or text):
            half = f" {row[half_at]}"
            text, clock = (text + half, None) if clock is None else (text, clock + half)
        if zone_at is not None and zone_at < len(row) and row[zone_at]:
            return zones.in_zone_of_column(
                row[zone_at], zone, lambda zone: cells.moment(text, zone, order, clock)
            )
        return cells.moment(text, zone, order, clock)

    def _survey(self, path: Path) -> dict[str, None]:
        """One pass over all the rows. It gives each distinct date."""
        dates: dict[str, None] = {}
        energy = next(role for role in ENERGIES if role in self.roles)
        count = too_wide = first_too_wide = 0
        for count, (_, row) in enumerate(self._table.all_rows(), start=1):
            if self.is_too_wide(row):
                too_wide, first_too_wide = too_wide + 1, first_too_wide or count
            for role in ("arrival", "departure"):
                dates[cells.date_part(self.cell(row, role))] = None
            for role, shown in self.shown.items():
                for part in range(len(self.roles[role])):
                    if "," in (cell := self.cell(row, role, part)):
                        self._has_commas.add(role)
                    if any(mark in cell and mark not in shown for mark in ".,"):
                        shown |= numbers.shown_marks([_bare(cell)])
            if len(self.sample) < _SAMPLE_ROWS and self.cell(row, energy).strip("0.,"):
                self.sample.append(row)
        if too_wide * 2 > count:
            raise InputError(
                f"{path}: row {first_too_wide} has more cells than the header. "
                "Put quotes around values that hold the separator."
            )
        return dates

    def _mark(self, role: str) -> str | None:
        if own := numbers.column_mark(self.shown[role]) or self.given_mark:
            return own
        used = numbers.column_mark(set().union(*self.shown.values()))
        # Without a comma, "18.512" is no thousands of kWh, whatever other columns have.
        if role not in self._has_commas:
            return used if role not in ENERGIES else None
        return used or self._file_mark

    @cached_property
    def _file_mark(self) -> str | None:
        rows = (row for _, row in self._table.all_rows())
        return numbers.file_mark(rows, self._table.reading.separator)[0]

    def _zone(self, role: str) -> tuple[tzinfo, int | None]:
        """For times that name none, and the column that may name each row's."""
        title, home = self.title(role), self._home
        if named := zones.of_heading(title, home):
            return named.zone, None
        column = columns.zone_column(self._table, role)
        if "local" in words(title).split():
            return home, column
        # One heading, or the title, may speak for all the times.
        others = " ".join(map(self.title, _MOMENTS[:2])) if column is None else ""
        named = zones.of_heading(others, home) or zones.of_title(self._table.title_lines, home)
        return (named.zone if named else self._unsaid_zone or home), column


def _bare(cell: str) -> str:
    return cell if cell[-1:].isdecimal() else OWN_UNIT.sub("", cell)

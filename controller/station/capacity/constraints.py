"""The limits that the site must keep, and what an amp at each charger adds to them."""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from controller.config.charger import ALL_LINES, ChargerConfig
from controller.config.circuit import upstream
from controller.config.model import Config

Kind = Literal["site", "connection", "circuit", "supply", "backend"]
Phases = tuple[int, ...]
"""Some of a charger's own phases, from 0."""

SITE_ROW = 0
UNCAPPED_W = 10**12
"""So high that the row adds nothing to a price."""


@dataclass(frozen=True)
class Constraint:
    """A row of the ledger. One in amps is kept as amps times the voltage, like all the others."""

    kind: Kind
    name: str
    capacity_w: int
    in_amps: bool = False
    line: int | None = None


@dataclass(frozen=True, eq=False)
class Footprint:
    rows: NDArray[np.intp]
    w_per_a: NDArray[np.float64]
    """A column, with an entry for each of the rows."""

    @cached_property
    def weights(self) -> list[tuple[int, float]]:
        return list(zip(self.rows.tolist(), self.w_per_a[:, 0].tolist(), strict=True))

    @cached_property
    def index(self) -> slice | NDArray[np.intp]:
        """Its rows as a slice where they can be one, which spares a table's copy."""
        first, count = int(self.rows[0]), len(self.rows)
        is_unbroken = self.rows.tolist() == list(range(first, first + count))
        return slice(first, first + count) if is_unbroken else self.rows


def whole_watts(watts: float) -> int:
    return math.floor(round(watts, 6))


class Constraints:
    """The site's kW comes first, and then the phases of its connection, if they have a limit."""

    def __init__(self, config: Config) -> None:
        self.rows: list[Constraint] = []
        self._voltage = config.site.voltage
        self._shared = cache(self._footprint_of)
        self._by_kind: dict[Hashable, Footprint] = {}
        site = self._add("site", config.site.id, None, config.site.capacity_kw)
        site += self._add("connection", config.site.id, config.building.max_current_a, None)
        self.grid_rows = len(site)
        circuits = {entry.id: entry for entry in config.circuits}
        of_circuit = {
            entry.id: self._add("circuit", entry.id, entry.max_current_a, entry.capacity_kw)
            for entry in config.circuits
        }
        behind = {
            name: (*site, *(row for up in upstream(name, circuits) for row in of_circuit[up.id]))
            for name in (None, *circuits)
        }
        self._above = {
            entry.id: (
                *behind[entry.circuit],
                *self._add("supply", entry.id, entry.supply_current_a, entry.supply_kw),
            )
            for entry in config.chargers
        }
        self.cap_rows: dict[str, int] = {}
        for entry in config.chargers if config.backend and config.backend.limits == "cap" else ():
            self.cap_rows[entry.id] = len(self.rows)
            self._above[entry.id] += (len(self.rows),)
            self.rows.append(Constraint("backend", entry.id, UNCAPPED_W, in_amps=True))

    def footprint(self, charger: ChargerConfig, phases: Phases | None = None) -> Footprint:
        """Of a car on those phases, or on all."""
        # Most chargers of a site are alike, and a reload asks for them all in one step.
        kind = (self._above[charger.id], charger.lines, charger.efficiency, phases)
        if kind not in self._by_kind:
            self._by_kind[kind] = self._shared(tuple(self._weights(charger, phases).items()))
        return self._by_kind[kind]

    def beyond(self, charger: ChargerConfig, phases: Phases) -> Footprint:
        """What a car on all phases would add to that."""
        used, whole = self._weights(charger, phases), self._weights(charger, None)
        return self._shared(tuple((row, w - used.get(row, 0)) for row, w in whole.items()))

    def _weights(self, charger: ChargerConfig, phases: Phases | None) -> dict[int, float]:
        used = charger.lines if phases is None else [charger.lines[phase] for phase in phases]
        loaded = {None, *(line for lines in used for line in lines)}
        per_phase = self._voltage / charger.efficiency
        return {
            row: per_phase if self.rows[row].in_amps else per_phase * len(used)
            for row in self._above[charger.id]
            if self.rows[row].line in loaded
        }

    def _add(self, kind: Kind, name: str, amps: float | None, kw: float | None) -> list[int]:
        first = len(self.rows)
        if kw:
            self.rows.append(Constraint(kind, name, whole_watts(kw * 1000)))
        if amps:
            # How a station rotates its connectors inside is unknown, so its phases count as one.
            for line in (None,) if kind == "supply" else ALL_LINES:
                watts = whole_watts(amps * self._voltage)
                self.rows.append(Constraint(kind, name, watts, in_amps=True, line=line))
        return list(range(first, len(self.rows)))

    @staticmethod
    def _footprint_of(weights: tuple[tuple[int, float], ...]) -> Footprint:
        rows, w_per_a = zip(*weights, strict=True)
        return Footprint(np.array(rows), np.array(w_per_a)[:, None])

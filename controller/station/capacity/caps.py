"""A back end's caps on single chargers. Each is a row of the supply, so the envelope keeps it."""

import math

import numpy as np
from numpy.typing import NDArray

from controller.slots import SlotGrid
from controller.station.capacity.constraints import UNCAPPED_W, Constraints, whole_watts
from ocpp_adapter.events import CapSteps


class CapRows:
    def __init__(self, constraints: Constraints, grid: SlotGrid, voltage: float) -> None:
        self._rows, self._grid, self._voltage = constraints.cap_rows, grid, voltage
        self._written: dict[str, CapSteps] = {}
        self._first_slot = 0

    def write(self, watts: NDArray[np.int64], first_slot: int, caps: dict[str, CapSteps]) -> bool:
        """Into the supply's table. True if any has grown."""
        has_grown, is_new_slot = False, first_slot != self._first_slot
        for charger in (self._written.keys() | caps.keys()) & self._rows.keys():
            if is_new_slot or self._written.get(charger) is not caps.get(charger):
                row = self._by_slot(caps.get(charger, ()), first_slot, watts.shape[1])
                has_grown |= bool((row > watts[self._rows[charger]]).any())
                watts[self._rows[charger]] = row
        self._written, self._first_slot = caps, first_slot
        return has_grown

    def _by_slot(self, steps: CapSteps, first_slot: int, columns: int) -> NDArray[np.int64]:
        """A slot has the lowest of the steps that touch it, and the last of all that follow."""
        row, index = np.full(columns, UNCAPPED_W), self._grid.index
        for (start, amps), (end, _) in zip(steps, (*steps[1:], (math.inf, None)), strict=False):
            if amps is not None:
                first = min(max(index(start) - first_slot, 0), columns - 1)
                stop = columns if end == math.inf else max(index(end - 1e-3) - first_slot + 1, 0)
                span = row[first:stop]
                np.minimum(span, min(whole_watts(amps * self._voltage), UNCAPPED_W), out=span)
        return row

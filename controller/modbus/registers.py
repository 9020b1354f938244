"""Numbers in registers, and reading several of them in few requests."""

import math
import struct
from collections.abc import Awaitable, Callable, Iterable, Sequence
from typing import NamedTuple

from controller.modbus.bus import ModbusError

Read = Callable[[int, int, int], Awaitable[list[int]]]
"""From a function, an address and a count to the registers."""

_FORMATS = {
    **{"int16": ">h", "int32": ">i", "int64": ">q", "float32": ">f"},
    **{"uint16": ">H", "uint32": ">I", "uint64": ">Q", "float64": ">d"},
}


class Values(NamedTuple):
    """As the meter gives them. What it lacks is empty or None."""

    current_a: Sequence[float] = ()
    phase_power_w: Sequence[float] = ()
    power_w: float | None = None


class Energy(NamedTuple):
    import_kwh: float | None
    export_kwh: float | None


class Cell(NamedTuple):
    address: int
    type: str

    @property
    def end(self) -> int:
        return self.address + struct.calcsize(_FORMATS[self.type]) // 2


def decode(words: Sequence[int], type: str, *, low_word_first: bool = False) -> float | None:
    """None for what meters send in place of a value: NaN, or the ends of an integer's range."""
    ordered = list(reversed(words) if low_word_first else words)
    (number,) = struct.unpack(_FORMATS[type], struct.pack(f">{len(ordered)}H", *ordered))
    if type.startswith("float"):
        return float(number) if math.isfinite(number) else None
    if type.startswith("uint"):
        return None if set(ordered) == {0xFFFF} else float(number)
    is_lowest = ordered[0] == 0x8000 and not any(ordered[1:])
    # Carlo Gavazzi marks an overflow in the high word alone.
    is_overflow = len(ordered) > 1 and ordered[0] == 0x7FFF
    return None if is_lowest or is_overflow else float(number)


async def read_cells(
    read: Read, function: int, cells: Iterable[Cell], most: int, *, low_word_first: bool
) -> dict[Cell, float]:
    """Only neighbours share a request, since many meters refuse a read across a gap."""
    runs: list[list[Cell]] = []
    for cell in sorted(cells):
        if runs and runs[-1][-1].end == cell.address and cell.end - runs[-1][0].address <= most:
            runs[-1].append(cell)
        else:
            runs.append([cell])
    found = {}
    for run in runs:
        first = run[0].address
        words = await read(function, first, run[-1].end - first)
        for cell in run:
            own = words[cell.address - first : cell.end - first]
            found[cell] = required(decode(own, cell.type, low_word_first=low_word_first), cell)
    return found


def required(number: float | None, cell: Cell) -> float:
    if number is None:
        raise ModbusError(f"the meter has no valid number at address {cell.address}")
    return number

"""A meter whose values are at fixed addresses."""

from collections.abc import Iterable

from controller.config.modbus import RegisterMap
from controller.modbus.registers import Cell, Energy, Read, Values, read_cells


class MappedMeter:
    def __init__(self, read: Read, registers: RegisterMap) -> None:
        self._read, self._map = read, registers

    async def values(self) -> Values:
        where = self._map
        power_type = where.power_type or where.type
        currents = [Cell(address, where.type) for address in where.current]
        phases = [Cell(address, power_type) for address in where.phase_power]
        total = [] if where.power is None else [Cell(where.power, power_type)]
        found = await self._numbers([*currents, *phases, *total])
        return Values(
            [found[cell] * where.current_scale for cell in currents],
            [found[cell] * where.power_scale for cell in phases],
            found[total[0]] * where.power_scale if total else None,
        )

    async def energy(self) -> Energy:
        where = self._map
        cells = [
            None if address is None else Cell(address, where.energy_type or where.type)
            for address in (where.energy_import, where.energy_export)
        ]
        found = await self._numbers(filter(None, cells))
        return Energy(*(found[cell] * where.energy_scale if cell else None for cell in cells))

    async def _numbers(self, cells: Iterable[Cell]) -> dict[Cell, float]:
        where = self._map
        return await read_cells(
            self._read,
            where.function,
            cells,
            where.max_registers,
            low_word_first=where.low_word_first,
        )

"""The grid meter's reading, with import as positive. It is whole, or it is an error."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from controller.config.modbus import ModbusMeterConfig
from controller.config.values import MAX_GRID_A, MAX_GRID_KW
from controller.modbus.bus import Bus, ModbusError
from controller.modbus.mapped import MappedMeter
from controller.modbus.registers import Energy
from controller.modbus.sunspec import SunSpecMeter

Lines = tuple[float, float, float]

# Under this power factor a current is mostly reactive, and a car's would add to it.
_CLEARLY_EXPORT = 0.5


class Reading(NamedTuple):
    power_kw: float | None
    current_a: Lines | None
    phase_power_kw: Lines | None


class Meter:
    def __init__(self, bus: Bus, config: ModbusMeterConfig, voltage: float) -> None:
        read, registers = partial(bus.read, config), config.register_map
        self._device = MappedMeter(read, registers) if registers else SunSpecMeter(read)
        self._config, self._voltage = config, voltage

    async def reading(self) -> Reading:
        values, scale = await self._device.values(), self._config.scale
        to_kw = scale / (-1000 if self._config.invert else 1000)
        phases_kw = [watts * to_kw for watts in values.phase_power_w]
        power_kw = sum(phases_kw) if phases_kw else None
        if values.power_w is not None:
            power_kw = values.power_w * to_kw
        # Meters disagree on whether a current has a sign, so only its phase's power gives it one.
        current_a = [abs(amps) * scale for amps in values.current_a]
        for line, (amps, kw) in enumerate(zip(current_a, phases_kw, strict=False)):
            if -kw * 1000 > _CLEARLY_EXPORT * amps * self._voltage:
                current_a[line] = -amps
        if abs(power_kw or 0) > MAX_GRID_KW or max(map(abs, current_a or [0])) > MAX_GRID_A:
            raise ModbusError(
                f"the reading is beyond {MAX_GRID_KW:,} kW or {MAX_GRID_A:,} A; check the model"
            )
        return Reading(power_kw, _three(current_a), _three(phases_kw))

    async def energy(self) -> Energy:
        config, counters = self._config, await self._device.energy()
        ordered = reversed(counters) if config.invert else counters
        return Energy(*(None if kwh is None else kwh * config.scale for kwh in ordered))


def _three(values: Sequence[float]) -> Lines | None:
    first, second, third = [*values, 0.0, 0.0, 0.0][:3]
    return (first, second, third) if values else None

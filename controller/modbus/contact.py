"""A dry contact on an input module."""

from controller.config.dimming import ModbusInputConfig
from controller.modbus.bus import Bus


async def is_closed(bus: Bus, config: ModbusInputConfig) -> bool:
    (value,) = await bus.read(config, config.function, config.address, 1)
    return bool(value if config.bit is None else value >> config.bit & 1)

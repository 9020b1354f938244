"""The grid connection, and what else draws on it."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from controller.config.dimming import DimmingConfig
from controller.config.modbus import ModbusDevice, ModbusMeterConfig
from controller.config.mqtt import MeterConfig
from controller.config.period import MAX_PERIODS, Period
from controller.config.values import CircuitAmps, Count, Kilowatts, Number, Section

Load = Annotated[Number, Field(ge=0, le=1e6)]


class LoadPeriod(Period):
    load_kw: Load


class BuildingConfig(Section):
    connection_kw: Kilowatts | None = None
    max_current_a: CircuitAmps | None = None
    margin_percent: Annotated[Number, Field(ge=0, le=50)] = 0
    base_load_kw: Load = 0
    periods: Annotated[tuple[LoadPeriod, ...], Field(max_length=MAX_PERIODS)] = ()
    meter: MeterConfig | None = None
    modbus: ModbusMeterConfig | None = None
    meter_timeout_s: Annotated[Count, Field(ge=2, le=3600)] = 60
    safe_kw: Load | None = None
    safe_current_a: Load | None = None
    dimming: DimmingConfig | None = None

    @property
    def expects_meter(self) -> bool:
        """Otherwise a meter is missed only once it has been heard."""
        signs = (self.meter, self.modbus, self.safe_kw, self.safe_current_a)
        return any(sign is not None for sign in signs)

    @property
    def modbus_devices(self) -> list[ModbusDevice]:
        return [device for device in (self.modbus, self.dimming and self.dimming.modbus) if device]

    @model_validator(mode="after")
    def _has_one_meter(self) -> Self:
        if self.meter and self.modbus:
            raise ValueError("meter and modbus are both the grid meter. Keep one of them")
        if self.modbus and 2 * self.modbus.interval_s > self.meter_timeout_s:
            raise ValueError("meter_timeout_s should be at least twice modbus.interval_s")
        return self

    @model_validator(mode="after")
    def _a_shared_line_has_one_setting(self) -> Self:
        lines = {(device.place, device.line_settings) for device in self.modbus_devices}
        if len(lines) > len({place for place, _ in lines}):
            raise ValueError(
                "modbus and dimming.modbus share a line. Give both the same framing, baud, parity "
                "and stop_bits"
            )
        return self

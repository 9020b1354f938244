"""Devices on Modbus: how one is reached, and where a meter keeps its values."""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from controller.config.values import Count, Number, Port, Positive, Section, suggestion

SUNSPEC = "sunspec"
_NETWORK_KEYS, _SERIAL_KEYS = ("port", "framing"), ("baud", "parity", "stop_bits")

Address = Annotated[Count, Field(ge=0, le=65535)]
Addresses = Annotated[
    tuple[Address, ...],
    BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value]),
    Field(max_length=3),
]
NumberType = Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"]


class ModbusDevice(Section):
    host: Annotated[str, Field(min_length=1, max_length=253)] | None = None
    port: Port = 502
    framing: Literal["tcp", "rtu"] = "tcp"
    device: Annotated[str, Field(min_length=1, max_length=4096)] | None = None
    baud: Annotated[Count, Field(ge=300, le=1_000_000)] = 9600
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: Literal[1, 2] = 1
    unit: Annotated[Count, Field(ge=0, le=255)] = 1
    interval_s: Annotated[Number, Field(ge=0.05, le=60)] = 1
    timeout_s: Annotated[Number, Field(ge=0.05, le=10)] = 1

    @property
    def place(self) -> str:
        """Devices at one place share a connection."""
        return self.device or f"{self.host}:{self.port}"

    @property
    def line_settings(self) -> object:
        return (self.baud, self.parity, self.stop_bits) if self.device else self.framing

    @model_validator(mode="after")
    def _is_reached_one_way(self) -> Self:
        if (self.host is None) == (self.device is None):
            raise ValueError("set either host, for a network, or device, for a serial port")
        if self.device and not self.device.startswith("/"):
            raise ValueError('device should be a path such as "/dev/ttyUSB0"')
        if self.device and self.unit == 0:
            raise ValueError("no device answers as unit 0 on a serial line. Use its own address")
        for key in _NETWORK_KEYS if self.device else _SERIAL_KEYS:
            is_implied = key == "framing" and self.framing == "rtu"
            if getattr(self, key) != type(self).model_fields[key].default and not is_implied:
                raise ValueError(f"{key} has no effect with {'device' if self.device else 'host'}")
        return self


class RegisterMap(Section):
    """Each scale turns a register's number into amps, watts or kWh."""

    function: Literal[3, 4]
    type: NumberType
    low_word_first: bool = False
    max_registers: Annotated[Count, Field(ge=4, le=125)] = 60
    current: Addresses = ()
    current_scale: Positive = 1
    power: Address | None = None
    phase_power: Addresses = ()
    power_type: NumberType | None = None
    power_scale: Positive = 1
    energy_import: Address | None = None
    energy_export: Address | None = None
    energy_type: NumberType | None = None
    energy_scale: Positive = 1

    @model_validator(mode="after")
    def _has_a_reading(self) -> Self:
        if not self.current and not self.phase_power and self.power is None:
            raise ValueError("nothing to read. Add the addresses of current, power or both")
        if self.current and self.phase_power and len(self.current) != len(self.phase_power):
            raise ValueError("current and phase_power should list the same phases")
        power = () if self.power is None else (self.power,)
        addresses = (*self.current, *self.phase_power, *power)
        if len(set(addresses)) < len(addresses):
            raise ValueError("an address is named twice. Give each value its own")
        return self


@cache
def known_maps() -> dict[str, RegisterMap]:
    text = files("controller.config").joinpath("meter_maps.toml").read_text("utf-8")
    return {name: RegisterMap.model_validate(keys) for name, keys in tomllib.loads(text).items()}


class ModbusMeterConfig(ModbusDevice):
    model: str | None = None
    registers: RegisterMap | None = None
    invert: bool = False
    scale: Positive = 1

    @property
    def register_map(self) -> RegisterMap | None:
        """None for SunSpec, where the device itself says where its values are."""
        return self.registers or known_maps().get(self.model or "")

    @field_validator("model")
    @classmethod
    def _is_known(cls, model: str) -> str:
        known = [*known_maps(), SUNSPEC]
        if model.lower() not in known:
            raise ValueError(
                f"should be one of {', '.join(known)}. For another meter, remove it and add "
                f"[building.modbus.registers].{suggestion(model, known)}"
            )
        return model.lower()

    @model_validator(mode="after")
    def _has_one_map(self) -> Self:
        if (self.model is None) == (self.registers is None):
            raise ValueError("set either model, or a [building.modbus.registers] of your own")
        return self

"""The grid operator's contact, and the cap that it calls for."""

from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from controller.config.charger import ChargerConfig
from controller.config.modbus import Address, ModbusDevice
from controller.config.mqtt import Topic
from controller.config.values import Count, Number, Section

# The Bundesnetzagentur's ruling BK6-22-300, annex 1, 4.5.2. Nine devices and more take the last.
KW_A_DEVICE = 4.2
_SIMULTANEITY = (1, 0.8, 0.75, 0.7, 0.65, 0.6, 0.55, 0.5, 0.45)
_MQTT_KEYS = ("field", "online_topic", "repeats")


class ModbusInputConfig(ModbusDevice):
    function: Literal[1, 2, 3, 4] = 2
    address: Address
    bit: Annotated[Count, Field(ge=0, le=15)] | None = None

    @model_validator(mode="after")
    def _bit_is_in_a_register(self) -> Self:
        if self.bit is not None and self.function < 3:
            raise ValueError("bit applies only to a register, with function 3 or 4")
        return self


class DimmingConfig(Section):
    topic: Topic | None = None
    field: Annotated[str, Field(min_length=1, max_length=256)] | None = None
    online_topic: Topic | None = None
    repeats: bool = False
    modbus: ModbusInputConfig | None = None
    invert: bool = False
    cap_kw: Annotated[Number, Field(ge=0, le=1e6)] | None = None
    devices: Annotated[Count, Field(ge=1, le=100_000)] | None = None
    timeout_s: Annotated[Count, Field(ge=2, le=86_400)] = 60
    when_unreadable: Literal["dim", "hold", "release"] = "dim"

    def cap_for(self, chargers: Iterable[ChargerConfig], voltage: float) -> float:
        """In kW. The rule counts each charge point of more than 4.2 kW as a device."""
        if self.cap_kw is not None:
            return self.cap_kw
        devices = self.devices or sum(
            charger.connectors
            for charger in chargers
            if charger.phases * charger.max_current_a * voltage / 1000 > KW_A_DEVICE
        )
        others = max(devices - 1, 0)
        factor = _SIMULTANEITY[min(others, len(_SIMULTANEITY) - 1)]
        return round(KW_A_DEVICE * (1 + others * factor), 3)

    @model_validator(mode="after")
    def _can_be_read(self) -> Self:
        if (self.topic is None) == (self.modbus is None):
            raise ValueError("set either topic, for MQTT, or a [building.dimming.modbus]")
        if self.modbus and (key := next((k for k in _MQTT_KEYS if getattr(self, k)), None)):
            raise ValueError(f"{key} applies only to a topic. Remove it")
        if self.modbus and 2 * self.modbus.interval_s > self.timeout_s:
            raise ValueError("timeout_s should be at least twice modbus.interval_s")
        if self.topic and self.topic == self.online_topic:
            raise ValueError("online_topic is the contact's own topic. Remove it")
        if self.cap_kw is not None and self.devices:
            raise ValueError("devices is for the formula, which cap_kw replaces. Keep one")
        return self

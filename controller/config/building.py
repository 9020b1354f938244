"""The grid connection, and what else draws on it."""

from typing import Annotated

from pydantic import Field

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
    meter_timeout_s: Annotated[Count, Field(ge=2, le=3600)] = 60
    safe_kw: Load | None = None
    safe_current_a: Load | None = None

    @property
    def expects_meter(self) -> bool:
        """Otherwise a meter is missed only once it has been heard."""
        return (self.meter, self.safe_kw, self.safe_current_a) != (None, None, None)

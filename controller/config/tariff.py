"""What energy costs the site."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from controller.config.feed import FeedConfig
from controller.config.period import MAX_PERIODS, Period
from controller.config.price_unit import price_unit
from controller.config.values import Number, Price, Section, ZoneName

_FILE_KEYS = ("column", "unit", "timezone", "dates", "times_are", "decimal")
_MARKET_KEYS = ("factor", "surcharge_per_kwh")

Names = Annotated[
    tuple[Annotated[str, Field(min_length=1, max_length=200)], ...],
    BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value]),
    Field(max_length=5),
]


class TariffPeriod(Period):
    price_per_kwh: Price


class TariffConfig(Section):
    price_per_kwh: Price
    periods: Annotated[tuple[TariffPeriod, ...], Field(max_length=MAX_PERIODS)] = ()
    file: Path | None = None
    feed: FeedConfig | None = None
    column: Names = ()
    unit: str | None = None
    timezone: ZoneName | None = None
    dates: Literal["day-first", "month-first"] | None = None
    times_are: Literal["starts", "ends"] | None = None
    decimal: Literal["point", "comma"] | None = None
    factor: Annotated[Number, Field(gt=0, le=100)] = 1
    surcharge_per_kwh: Price = 0

    @property
    def prices(self) -> list[float]:
        """Each price that the configuration itself names."""
        return [self.price_per_kwh, *(period.price_per_kwh for period in self.periods)]

    @field_validator("unit")
    @classmethod
    def _is_a_unit(cls, text: str) -> str:
        unit = price_unit(text[:100])
        if not (unit.kwh and unit.currencies):
            raise ValueError('should be money per energy, as "EUR/MWh", "EUR/kWh" and "ct/kWh" are')
        return text

    @model_validator(mode="after")
    def _file_keys_have_a_file(self) -> Self:
        idle = _FILE_KEYS if self.feed else (*_FILE_KEYS, *_MARKET_KEYS)
        for key in () if self.file else idle:
            if getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(f"{key} applies only to a file's prices. Set file, or remove it")
        return self

"""A stretch of local time that comes back on some days."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from controller.config.values import MINUTES_A_DAY, MinuteOfDay, Month, Section, Weekday

MAX_PERIODS = 500


class Period(Section):
    start: MinuteOfDay = Field(alias="from")
    end: MinuteOfDay = Field(alias="to")
    days: Annotated[tuple[Weekday, ...], Field(min_length=1)] = tuple(range(7))
    months: Annotated[tuple[Month, ...], Field(min_length=1)] = tuple(range(1, 13))

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if self.start in (self.end, MINUTES_A_DAY):
            raise ValueError('from and to leave no time. For a whole day, use "00:00" to "24:00"')
        return self

"""A month or a year, by the site's clocks."""

import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Self
from zoneinfo import ZoneInfo

from controller.errors import InputError
from controller.slots import Instant


@dataclass(frozen=True)
class Period:
    year: int
    month: int | None = None

    @classmethod
    def parse(cls, text: str, *, or_year: bool = False) -> Self:
        found = re.fullmatch(r"(19[7-9]\d|2[01]\d\d)(?:-(0?[1-9]|1[0-2]))?", text.strip())
        if not found or not (found[2] or or_year):
            example = "2030-01, or a year as 2030" if or_year else "2030-01"
            raise InputError(f'"{text[:20]}" is not a month. Write it as {example}')
        return cls(int(found[1]), int(found[2]) if found[2] else None)

    @classmethod
    def month_of(cls, instant: Instant, zone: ZoneInfo) -> Self:
        local = datetime.fromtimestamp(instant, zone)
        return cls(local.year, local.month)

    def __str__(self) -> str:
        return f"{self.year}-{self.month:02}" if self.month else str(self.year)

    @property
    def first_day(self) -> date:
        return date(self.year, self.month or 1, 1)

    @property
    def day_after(self) -> date:
        years, month = divmod(self.month or 12, 12)
        return date(self.year + years, month + 1, 1)

    def span(self, zone: ZoneInfo) -> tuple[Instant, Instant]:
        first, after = (datetime.combine(d, time(), zone) for d in (self.first_day, self.day_after))
        return first.timestamp(), after.timestamp()

    def parts(self) -> list[str]:
        """A month's days, or a year's months."""
        if self.month is None:
            return [str(Period(self.year, month)) for month in range(1, 13)]
        days = range((self.day_after - self.first_day).days)
        return [str(self.first_day + timedelta(days=day)) for day in days]

"""What energy costs the site."""

from typing import Annotated

from pydantic import Field

from controller.config.period import MAX_PERIODS, Period
from controller.config.values import Price, Section


class TariffPeriod(Period):
    price_per_kwh: Price


class TariffConfig(Section):
    price_per_kwh: Price
    periods: Annotated[tuple[TariffPeriod, ...], Field(max_length=MAX_PERIODS)] = ()

    @property
    def prices(self) -> list[float]:
        """Each price that the tariff names."""
        return [self.price_per_kwh, *(period.price_per_kwh for period in self.periods)]

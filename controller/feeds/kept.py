"""What is stored of a feed, so that a restart has its prices and keeps the publisher's limits."""

from collections.abc import Iterable
from typing import Self

from pydantic import BaseModel, ConfigDict, ValidationError

from controller.config.model import Config
from controller.feeds.schedule import Pause
from controller.slots import Instant
from controller.tariffs.tariff import PriceRow, overlaid

SETTING = "price_feed"
_KEPT_BEFORE_S, _KEPT_AHEAD_S = 86_400, 4 * 86_400


class Kept(BaseModel):
    model_config = ConfigDict(frozen=True)

    series: str
    rows: list[PriceRow] = []
    """As published, so that a new factor or surcharge needs no fetch."""
    pause: Pause = Pause()

    @classmethod
    def restored(cls, text: str | None, config: Config) -> Self:
        """Empty if what was stored is of another feed."""
        series = series_of(config)
        try:
            kept = cls.model_validate_json(text or "")
        except ValidationError:
            return cls(series=series)
        return kept if kept.series == series else cls(series=series)

    def with_rows(self, new: Iterable[PriceRow], now: Instant) -> Self:
        since, until = now - _KEPT_BEFORE_S, now + _KEPT_AHEAD_S
        near = (row for row in new if row.start < until)
        # Rows further ahead stay, in case it is the clock that is wrong.
        rows = [row for row in overlaid(self.rows, near) if row.end > since]
        return self.model_copy(update={"rows": rows})


def series_of(config: Config) -> str:
    feed = config.tariff.feed
    return f"{feed.series} {config.site.currency}" if feed else ""


def at_the_site(rows: Iterable[PriceRow], config: Config) -> list[PriceRow]:
    factor, surcharge = config.tariff.factor, config.tariff.surcharge_per_kwh
    return [
        row._replace(price_per_kwh=round(row.price_per_kwh * factor + surcharge, 10))
        for row in rows
    ]

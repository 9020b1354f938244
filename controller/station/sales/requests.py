"""Whose wish counts: the driver's, else the car's, else the tag's, else the site's."""

from dataclasses import dataclass, field

from controller.slots import Instant
from controller.station.chargers import Connector
from controller.station.common import Site
from controller.station.sales.deal import Deal
from controller.station.sales.terms import Request, Source

REQUEST_WAITS_S = 1800


@dataclass
class Requests:
    site: Site
    waiting: dict[Connector, tuple[Request, Instant]] = field(default_factory=dict)
    """A driver's request for a session that has not started, and when it lapses."""
    waiting_choices: dict[Connector, tuple[bool, Instant]] = field(default_factory=dict)
    """The same for a word on standby."""

    def keep(self, connector: Connector, request: Request, until: Instant | None = None) -> None:
        lapses_at = until or min(self.site.now + REQUEST_WAITS_S, request.departure)
        self.waiting[connector] = (request, lapses_at)

    def keep_choice(self, connector: Connector, on: bool, until: Instant | None = None) -> None:
        self.waiting_choices[connector] = (on, until or self.site.now + REQUEST_WAITS_S)

    def take_choice(self, connector: Connector) -> bool | None:
        on, lapses_at = self.waiting_choices.pop(connector, (None, 0))
        return on if self.site.now < lapses_at else None

    def take(self, deal: Deal) -> Request:
        site, car = self.site, deal.session.car
        driver = site.drivers.get((deal.session.tag or "").upper())
        if driver and driver.min_current_a:
            car.need_at_least(driver.min_current_a)
        early, lapses_at = self.waiting.pop(deal.allocation.connector, (None, 0))
        if site.now < lapses_at and deal.request is None:
            deal.request = early
        if deal.request:
            return deal.request
        standing, source = site.config.defaults, Source.DEFAULT
        if driver:
            given = driver.model_dump(include=set(type(standing).model_fields), exclude_none=True)
            standing, source = standing.model_copy(update=given), Source.TAG
        departure = car.departure if car.departure and car.departure > site.now else None
        return Request(
            energy_kwh=car.needs_kwh or standing.energy_kwh,
            departure=departure or site.now + round(standing.stay_hours * 3600),
            # Nobody need be asked whether they will pay nothing.
            max_price_per_kwh=0
            if site.config.pricing.mode == "free"
            else standing.max_price_per_kwh,
            source=Source.CAR if car.needs_kwh or departure else source,
        )

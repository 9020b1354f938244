"""Whose wish counts: the driver's, else the car's, else the tag's, else the site's."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from controller.slots import Instant
from controller.station.chargers import Connector
from controller.station.common import Site
from controller.station.sales.deal import Deal
from controller.station.sales.terms import Request, Source
from controller.station.sales.usual import Usual, UsualGuarantee

REQUEST_WAITS_S = 1800
# Of the time that a usual request takes at full power, for a start that lags and for whole amps.
_SLACK, _SLACK_S = 1.1, 600


@dataclass
class Requests:
    site: Site
    waiting: dict[Connector, tuple[Request, Instant]] = field(default_factory=dict)
    """A driver's request for a session that has not started, and when it lapses."""
    waiting_choices: dict[Connector, tuple[bool, Instant]] = field(default_factory=dict)
    """The same for a word on standby."""
    usual: Mapping[str, Usual] = field(default_factory=dict)
    """By tags in upper case. They go before the configuration's."""

    def set_usual(self, by_tag: Mapping[str, Usual]) -> None:
        self.usual = dict(by_tag)

    def keep(self, connector: Connector, request: Request, until: Instant | None = None) -> None:
        lapses_at = until or min(self.site.now + REQUEST_WAITS_S, request.departure)
        self.waiting[connector] = (request, lapses_at)

    def keep_choice(self, connector: Connector, on: bool, until: Instant | None = None) -> None:
        self.waiting_choices[connector] = (on, until or self.site.now + REQUEST_WAITS_S)

    def take_choice(self, connector: Connector) -> bool | None:
        on, lapses_at = self.waiting_choices.pop(connector, (None, 0))
        return on if self.site.now < lapses_at else None

    def take(self, deal: Deal, standby_per_kwh: float | None) -> Request | None:
        """None for a driver who usually takes standby alone."""
        site, car = self.site, deal.session.car
        driver = site.drivers.get((deal.session.tag or "").upper())
        if driver and driver.min_current_a:
            car.need_at_least(driver.min_current_a)
        early, lapses_at = self.waiting.pop(deal.allocation.connector, (None, 0))
        if site.now < lapses_at and deal.request is None:
            deal.request = early
        if deal.request:
            return deal.request
        standing, source = (
            site.config.defaults_for(driver),
            Source.TAG if driver else Source.DEFAULT,
        )
        leaves = site.now + round(standing.stay_hours * 3600)
        if usual := self.usual.get((deal.session.tag or "").upper()):
            _note_usual_choice(deal, usual, standby_per_kwh)
            if own := usual.guarantee:
                given = {"energy_kwh": own.energy_kwh, "max_price_per_kwh": own.max_price_per_kwh}
                standing, leaves = standing.model_copy(update=given), self._leaves(deal, own)
            elif standby_per_kwh is not None:
                return None
        departure = car.departure if car.departure and car.departure > site.now else None
        return Request(
            energy_kwh=car.needs_kwh or standing.energy_kwh,
            departure=departure or leaves,
            max_price_per_kwh=self._highest_per_kwh(standing.max_price_per_kwh),
            source=Source.CAR if car.needs_kwh or departure else source,
        )

    def whole(self, deal: Deal, request: Request) -> Request:
        """Its last request as it was before it was trimmed. After a restart its card says that,
        unless it now has another price: nobody asked for the new amount at the old price."""
        if not request.is_standing:
            return request
        tag = (deal.session.tag or "").upper()
        own = usual.guarantee if (usual := self.usual.get(tag)) else None
        standing = own or self.site.config.defaults_for(self.site.drivers.get(tag))
        is_same = self._highest_per_kwh(standing.max_price_per_kwh) == request.max_price_per_kwh
        said_kwh = standing.energy_kwh if is_same else request.energy_kwh
        return replace(request, energy_kwh=deal.whole_kwh or said_kwh)

    def _highest_per_kwh(self, standing_answer: float | None) -> float | None:
        # Nobody need be asked whether they will pay nothing.
        return 0 if self.site.config.pricing.mode == "free" else standing_answer

    def _leaves(self, deal: Deal, usual: UsualGuarantee) -> Instant:
        site = self.site
        departure = usual.next_departure(site.now, site.config.site.zone)
        if site.config.standby:
            return departure  # It gets the most that fits.
        # Or a car that comes home late would be refused, and get nothing.
        rate_kw = deal.allocation.kwh_per_amp_hour * deal.allocation.limiter.levels_a[-1]
        return max(
            departure, site.now + round(usual.energy_kwh / rate_kw * 3600 * _SLACK) + _SLACK_S
        )


def _note_usual_choice(deal: Deal, usual: Usual, standby_per_kwh: float | None) -> None:
    if standby_per_kwh is None or deal.standby_choice is not None:
        return
    is_too_dear = usual.guarantee and usual.guarantee.max_price_per_kwh < standby_per_kwh
    if not (usual.standby and is_too_dear):
        deal.standby_choice = usual.standby

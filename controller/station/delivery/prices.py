"""What energy costs the site, and the curve by which a schedule is chosen and priced."""

import math

from controller.policy import Policy
from controller.station.common import Site
from controller.tariffs import Tariff


class Prices:
    def __init__(self, site: Site, policy: Policy) -> None:
        self.policy, self.curve = policy, policy.curve
        self.tariff = Tariff(site.config.tariff, site.config.site.zone, site.grid)

    def lowest_per_kwh(self, site: Site) -> float:
        """Of a quote. Where that follows the energy's cost, its mean over a usual stay from now."""
        if (sold_at := self.policy.sales_tariff) is None:
            return site.config.pricing.min_value_per_kwh
        slots = math.ceil(site.config.defaults.stay_hours * 3600 / site.grid.slot_s)
        return round(
            float(sold_at.at(self.tariff.prices(site.grid.index(site.now), slots)).mean()), 4
        )

    def under(self, site: Site, policy: Policy) -> "Prices":
        """For a new configuration, with the prices that came by file or message."""
        prices = Prices(site, policy)
        prices.tariff.load(self.tariff.loaded)
        prices.tariff.push(self.tariff.pushed, site.now)
        return prices

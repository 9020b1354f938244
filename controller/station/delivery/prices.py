"""What energy costs the site, and the curve by which a schedule is chosen and priced."""

from controller.policy import Policy
from controller.station.common import Site
from controller.tariffs import Tariff


class Prices:
    def __init__(self, site: Site, policy: Policy) -> None:
        self.policy, self.curve = policy, policy.curve
        self.tariff = Tariff(site.config.tariff, site.config.site.zone, site.grid)

    def under(self, site: Site, policy: Policy) -> "Prices":
        """For a new configuration, with the prices that came by file or message."""
        prices = Prices(site, policy)
        prices.tariff.load(self.tariff.loaded)
        prices.tariff.push(self.tariff.pushed, site.now)
        return prices

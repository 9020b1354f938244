"""What a session's energy cost the site, and what its driver owes."""

import math
from dataclasses import dataclass
from itertools import pairwise

from controller.slots import Instant
from controller.station.common import Schedule, Site
from controller.station.delivery import SHORTFALL_KWH, Delivery
from controller.station.sales.deal import Deal
from controller.station.sales.standby import amount_due
from controller.station.sessions import Flag
from ocpp_adapter.events import Reading


@dataclass
class Billing:
    site: Site
    delivery: Delivery

    def count(self, deal: Deal, reading: Reading, cap_kwh: float = math.inf) -> bool:
        """Take a reading into the session's energy and its cost. True if its register was taken."""
        session, meter = deal.session, deal.session.meter
        since, had_kwh = meter.at, meter.delivered_kwh
        counted = session.count(reading, self.site.now, cap_kwh)
        if meter.delivered_kwh != had_kwh and deal.energy_cost is not None:
            from_grid_kwh = (meter.delivered_kwh - had_kwh) / session.charger.config.efficiency
            price = self._mean_price(deal.allocation.schedule, since, meter.at)
            deal.energy_cost += from_grid_kwh * price
        return counted

    def bill(self, deal: Deal) -> None:
        session, promise = deal.session, deal.promise
        delivered_kwh = session.meter.delivered_kwh
        session.flag(Flag.FINAL_READING_MISSING, not session.meter.closed)
        is_unquoted = promise is None and delivered_kwh - deal.standby_kwh > SHORTFALL_KWH
        session.flag(Flag.UNQUOTED_ENERGY, is_unquoted)
        deal.billed = amount_due(
            promise, deal.standby, delivered_kwh, self.site.config.site.currency
        )

    def _mean_price(self, schedule: Schedule, start: Instant, end: Instant) -> float:
        """Between two readings, with the energy spread as the schedule was."""
        grid, tariff = self.site.grid, self.delivery.prices.tariff
        first = grid.index(start)
        if end <= grid.start(first + 1):
            return tariff.price(first)
        start = max(start, end - self.site.max_stay_s)
        first, last = grid.index(start), grid.index(max(end - 1, start))
        prices = tariff.prices(first, last - first + 1)
        spans = list(pairwise(grid.edges(start, end).tolist()))[: len(prices)]
        weights = [schedule.amp_hours(a, b) for a, b in spans]
        weights = weights if any(weights) else [b - a for a, b in spans]
        return float(prices @ weights / sum(weights))

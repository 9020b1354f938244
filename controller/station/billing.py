"""A session's energy, what that cost the site, and what its driver owes."""

from dataclasses import replace
from itertools import pairwise

from controller import money
from controller.slots import Instant
from controller.station import shortfalls
from controller.station.connector import Charger
from controller.station.meter import Meter
from controller.station.session import Flag, Session
from controller.station.site import Site
from ocpp_adapter.events import Reading


def count(site: Site, charger: Charger, session: Session, reading: Reading) -> bool:
    """Take a reading into the session's energy and its cost. True if its register was taken."""
    meter = session.meter
    since, had_kwh = meter.at, meter.delivered_kwh
    counted = read(site, charger, meter, reading)
    if meter.delivered_kwh != had_kwh and session.energy_cost is not None:
        from_grid_kwh = (meter.delivered_kwh - had_kwh) / charger.config.efficiency
        session.energy_cost += from_grid_kwh * _mean_price(site, session, since, meter.at)
    return counted


def _mean_price(site: Site, session: Session, start: Instant, end: Instant) -> float:
    """Between two readings, with the energy spread as the schedule was."""
    first = site.grid.index(start)
    if end <= site.grid.start(first + 1):
        return site.tariff.price(first)
    start = max(start, end - site.max_stay_s)
    first, last = site.grid.index(start), site.grid.index(max(end - 1, start))
    prices = site.tariff.prices(first, last - first + 1)
    spans = list(pairwise(site.grid.edges(start, end).tolist()))[: len(prices)]
    weights = [session.schedule.amp_hours(a, b) for a, b in spans]
    weights = weights if any(weights) else [b - a for a, b in spans]
    return float(prices @ weights / sum(weights))


def read(site: Site, charger: Charger, meter: Meter, reading: Reading) -> bool:
    if reading.register_kwh is not None and charger.config.energy_scale != 1:
        reading = replace(reading, register_kwh=reading.register_kwh * charger.config.energy_scale)
    at = charger.clock.ours(reading.time, site.now)
    return meter.read(reading, at, site.now, charger.connectors[0].rating_kw)


def bill(site: Site, session: Session) -> None:
    delivered_kwh, promise = session.meter.delivered_kwh, session.promise
    session.flags -= {Flag.FINAL_READING_MISSING, Flag.UNQUOTED_ENERGY}
    if not session.meter.closed:
        session.flags.add(Flag.FINAL_READING_MISSING)
    if promise:
        session.billed = money.share_of(promise.price, delivered_kwh / promise.request.energy_kwh)
    else:
        # Nobody agreed to a price.
        session.billed = money.round_up(0, site.config.site.currency)
        if delivered_kwh > shortfalls.SHORTFALL_KWH:
            session.flags.add(Flag.UNQUOTED_ENERGY)

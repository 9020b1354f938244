"""A day under what a site has without chargequote: a load balancer, or no control at all."""

import math

from controller.backtest.instance import Car, Day, charger_rating
from controller.backtest.metering import metered
from controller.backtest.replay import Decision, Outcome
from controller.backtest.share import Stay, drawn_kwh, equal_shares
from controller.config.model import Config
from controller.config.sales_tariff import SalesTariff


def _sales_tariff(config: Config) -> SalesTariff:
    """The site's ordinary tariff, or else the lowest price, which no drawn value refuses."""
    return SalesTariff.of(config.pricing) or SalesTariff(0, config.pricing.min_value_per_kwh)


def run_balancer(day: Day, config: Config, capacity_kw: float, *, trace: bool = False) -> Outcome:
    by_car = equal_shares([stay_of(car, config) for car in day.cars], capacity_kw)
    received_kwh = [drawn_kwh(drawn) for drawn in by_car]
    outcome = metered(day, [part for drawn in by_car for part in drawn], received_kwh)
    price_per_kwh = _sales_tariff(config).at(day.energy_price)
    outcome.revenue = float(price_per_kwh @ outcome.load_kw) * day.slot_hours
    for car, drawn in zip(day.cars, by_car, strict=True) if trace else ():
        slot_kwh = metered(day, drawn, received_kwh).load_kw * day.slot_hours
        first, end = (
            (moment.timestamp() - day.start) / day.slot_s
            for moment in (car.session.arrival, car.session.departure)
        )
        schedule_kwh = slot_kwh[math.floor(first) : math.ceil(end)].tolist()
        outcome.decisions.append(
            Decision(car.session.row, float(price_per_kwh @ slot_kwh), False, schedule_kwh)
        )
    return outcome


def stay_of(car: Car, config: Config) -> Stay:
    """At the same charger and times as in the station's run."""
    phases, amps = charger_rating(car.rate_kw, config.site.voltage)
    return Stay(
        arrival=int(car.session.arrival.timestamp()),
        departure=math.ceil(car.session.departure.timestamp()),
        energy_kwh=car.energy_kwh,
        kw_per_a=phases * config.site.voltage / 1000,
        max_current_a=amps,
        min_current_a=min(next((c.min_current_a for c in config.chargers), 6), amps),
    )

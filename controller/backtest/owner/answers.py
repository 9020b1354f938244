"""An owner's answers in words. Each sentence is chosen by the figures."""

import math

import numpy as np

from controller.backtest.owner.figures import ENOUGH, Findings, Month, Point, crossing
from controller.config.model import Config

_AS_MUCH = 0.97
# In kWh at the lowest price: 5, 10 and 15 where that is 0.30.
_EXAMPLE_CHARGES_KWH = (50 / 3, 100 / 3, 50)


def headline(found: Findings) -> str:
    ours, balancer = found.ours, found.balancer
    at = f"At {found.capacity_kw:g} kW"
    if not balancer.delivered_kwh:
        return f"{at} no car can draw its minimum current, so nothing charges."
    ratio = ours.delivered_kwh / balancer.delivered_kwh
    if ratio < _AS_MUCH:
        loss = f"{_share(ours.got_nothing, ours.cars)} of cars get nothing"
        if ours.got_nothing <= balancer.got_nothing:
            loss = f"fills {_share(ours.filled, ours.cars)} of cars"
        return (
            f"{at}, as it is set up here, chargequote delivers only {ratio:.0%} of what a load "
            f"balancer does, and {loss}."
        )
    adds = f"gives {_share(ours.guaranteed, ours.cars)} of drivers a guarantee"
    adds = adds if ours.guaranteed else "no driver takes a guarantee"
    return f"{at}, chargequote delivers {ratio:.0%} of what a load balancer does, and {adds}."


def comparison(found: Findings, config: Config) -> list[str]:
    ours, balancer, free = found.ours, found.balancer, found.uncontrolled
    said = []
    if ours.delivered_kwh < _AS_MUCH * balancer.delivered_kwh and config.standby is None:
        said.append(
            "Without [standby], a car charges only on a quote that its driver accepts. "
            "Add that section to the site's file, and run this again."
        )
    gain, currency = round(ours.margin) - round(balancer.margin), config.site.currency
    against = "as"
    if gain:
        against = f"which is {abs(gain):,} {'more' if gain > 0 else 'less'} than"
    said.append(
        f"After paying for energy, the site keeps {ours.margin:,.0f} {currency}, {against} with a "
        f"load balancer. It fills {_share(ours.filled, ours.cars)} of cars, "
        f"and the balancer {_share(balancer.filled, balancer.cars)}."
    )
    if ours.promises_broken:
        said.append(f"{ours.promises_broken:,} of its {ours.guaranteed:,} guarantees were broken.")
    fits = free.peak_kw <= found.capacity_kw + 1e-6
    verdict = "which this connection carries" if fits else "which would overload this connection"
    return [*said, f"With no control the cars would draw up to {free.peak_kw:,.0f} kW, {verdict}."]


def size(found: Findings) -> str:
    ours, balancer = (crossing(curve) for curve in curves(found.by_capacity))
    theirs = f" A load balancer needs {math.ceil(balancer)} kW." if balancer else ""
    if ours is None:
        best = found.by_capacity[-1]
        return (
            f"No connection would do as it is set up: even with {best.setting:g} kW, the cars get "
            f"only {best.ours.served:.0%} of their energy.{theirs}"
        )
    about = (
        f"{ours:g} kW or less"
        if ours == found.by_capacity[0].setting
        else f"About {math.ceil(ours)} kW"
    )
    return f"{about} would do, where the site has {found.capacity_kw:g} kW.{theirs}"


def room(found: Findings) -> str:
    points = found.by_traffic[::-1]
    ours, balancer = (crossing(curve) for curve in curves(points))
    now = next(point for point in points if point.setting == 1)

    def cars(factor: float) -> str:
        about = "at least" if factor == points[0].setting else "about"
        if factor < 1:
            return f"{about} {factor:.0%} of today's cars"
        more = (factor - 1) * found.ours.cars / found.days
        return f"{about} {factor - 1:.0%} more cars, or {more:,.1f} more on a day of use"

    theirs = f" A load balancer would serve {cars(balancer)}." if balancer else ""
    if ours is not None and ours >= 1:
        return f"This connection would serve {cars(ours)}.{theirs}"
    served = found.ours.served if found.ours.served < ENOUGH else now.ours.served
    short = f"No more cars: today's get only {served:.0%} of their energy."
    return short + (f" It would do for {cars(ours)}." if ours else "") + theirs


def charges_per_kw(config: Config, given: float | None) -> list[float]:
    if given is not None:
        return [given]
    lowest = config.pricing.min_value_per_kwh
    return [float(f"{lowest * kwh:.2g}") for kwh in _EXAMPLE_CHARGES_KWH]


def best_month(found: Findings, charge_per_kw: float) -> Month:
    """Of those that pay the same to a whole unit of money, the smallest."""
    return max(found.months, key=lambda month: round(month.left(charge_per_kw)))


def demand_charge(found: Findings, charge_per_kw: float, currency: str) -> str:
    best = best_month(found, charge_per_kw)
    now = next(month for month in found.months if month.capacity_kw == found.capacity_kw)
    served = (
        found.ours if best is now else found.by_capacity[found.months.index(best)].ours
    ).served
    left, at = best.left(charge_per_kw), f"At {charge_per_kw:g} {currency} a kW"
    if left <= 0:
        return f"{at}, none of the capacities tried earns its demand charge."
    edge = ", the smallest tried," if best is found.months[0] else ""
    against = (
        "" if best is now else f", against {now.left(charge_per_kw):,.0f} at {now.capacity_kw:g} kW"
    )
    said = (
        f"{at}, {best.capacity_kw:g} kW{edge} pays best: {left:,.0f} {currency} a month{against}."
    )
    if served >= ENOUGH:
        return f"{said} The cars then get {served:.0%} of their energy."
    said += f" But the cars then get only {served:.0%} of their energy."
    enough_kw = crossing(curves(found.by_capacity)[0])
    if enough_kw is None:
        return said
    capacities_kw = [month.capacity_kw for month in found.months]
    lefts = [month.left(charge_per_kw) for month in found.months]
    kept = np.interp(math.ceil(enough_kw), capacities_kw, lefts)
    return f"{said} The {math.ceil(enough_kw)} kW that would do leaves about {kept:,.0f}."


def curves(points: list[Point]) -> tuple[list[tuple[float, float]], list[tuple[float, float]]]:
    """The served share by setting: ours, and the balancer's."""
    return (
        [(point.setting, point.ours.served) for point in points],
        [(point.setting, point.balancer.served) for point in points],
    )


def _share(count: int, total: int) -> str:
    return "under 1%" if 0 < count < total / 100 else f"{count / total:.0%}"

"""One day under one policy, in the paper's model."""

from dataclasses import dataclass, field

import numpy as np

from controller.backtest.instance import Day
from controller.config.model import Config
from controller.policy import Policy, paper_policy, tuned_policy
from controller.pricing import PriceCurve, Window, opa_offer
from controller.pricing.baselines import EmptiestFirst, LinearCurve
from controller.pricing.curve import Floats

# A value of exactly L a kWh must not lose to the rounding of a sum.
_TIE = 1 + 1e-9


@dataclass(frozen=True)
class Decision:
    row: int
    price: float | None
    accepted: bool
    schedule_kwh: list[float]


@dataclass
class Outcome:
    load_kw: Floats
    welfare: float = 0.0
    revenue: float = 0.0
    energy_cost: float = 0.0
    delivered_kwh: float = 0.0
    accepted: int = 0
    promises_broken: int = 0
    filled: int = 0
    got_nothing: int = 0
    standby_kwh: float = 0.0
    pauses: int = 0
    profile_writes: int = 0
    peak_kw: float = 0.0
    decisions: list[Decision] = field(default_factory=list)


def named_policy(name: str, config: Config) -> Policy:
    capacity_kw, pricing = config.site.capacity_kw, config.pricing
    linear = {"capacity_kw": capacity_kw, "max_value_per_kwh": pricing.value_range[1]}
    match name:
        case "uboa":
            return Policy(EmptiestFirst(**linear), posts_prices=False)
        case "pboa":
            # All of this curve is flat, and a flat part fills cheapest first.
            flat = PriceCurve(
                capacity_kw=capacity_kw, min_value_per_kwh=pricing.min_value_per_kwh, alpha=1
            )
            return Policy(flat, posts_prices=False)
        case "ommp":
            return Policy(LinearCurve(**linear))
        case "tuned" if pricing.curve:
            return tuned_policy(config, pricing.curve)
    return paper_policy(config)


def replay(day: Day, policy: Policy, *, trace: bool = False) -> Outcome:
    outcome = Outcome(np.zeros(len(day.energy_price)))
    hours = np.full(len(day.energy_price), day.slot_hours)
    for car in day.cars:
        span, edges = slice(car.first, car.first + car.slots), day.edges(car)
        window = Window(
            energy_price=day.energy_price[span],
            booked_kw=outcome.load_kw[span],
            hours=hours[span],
            expected_kw=policy.expected_kw(edges[0], edges),
        )
        offer = opa_offer(policy.curve, window, energy_kwh=car.energy_kwh, max_rate_kw=car.rate_kw)
        price = None if offer is None else policy.price(window, offer) * policy.posts_prices
        accepted = price is not None and price <= car.value * _TIE
        if offer and accepted:
            cost = float(window.energy_price @ offer.energy_kwh)
            outcome.load_kw[span] += offer.rate_kw
            outcome.welfare += car.value - cost
            outcome.revenue += price or 0.0
            outcome.energy_cost += cost
            outcome.delivered_kwh += car.energy_kwh
            outcome.accepted += 1
        if trace:
            planned = offer.energy_kwh.tolist() if offer else []
            schedule_kwh = planned + [0.0] * (car.stay_slots - len(planned))
            outcome.decisions.append(Decision(car.session.row, price, accepted, schedule_kwh))
    outcome.filled, outcome.got_nothing = outcome.accepted, len(day.cars) - outcome.accepted
    outcome.peak_kw = float(outcome.load_kw.max())
    return outcome

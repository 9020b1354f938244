"""What cars drew in a realistic day, as the figures that every policy is judged by."""

from collections.abc import Sequence

import numpy as np

from controller.backtest.instance import Day
from controller.backtest.replay import Outcome
from controller.backtest.share import Drawn
from controller.pricing.curve import Floats

FILLED_SHARE = 0.99
NOTHING_KWH = 0.01


def metered(day: Day, drawn: Sequence[Drawn], received_kwh: Sequence[float]) -> Outcome:
    """`received_kwh` is in the order of the day's cars. Sales are the caller's to add."""
    edges = day.start + np.arange(-1, len(day.energy_price) + 1, dtype=np.float64) * day.slot_s
    times, load_kw = _load(drawn, edges[0])
    so_far_kwh = np.append(0, (load_kw[:-1] * np.diff(times)).cumsum()) / 3600
    slot_kwh = np.diff(np.interp(edges[1:], times, so_far_kwh)).round(9).clip(0)
    outcome = Outcome(
        slot_kwh / day.slot_hours,
        energy_cost=float(slot_kwh @ day.energy_price),
        delivered_kwh=float(slot_kwh.sum()),
        peak_kw=round(float(load_kw.max()), 9),
    )
    outcome.welfare = -outcome.energy_cost
    for car, kwh in zip(day.cars, received_kwh, strict=True):
        is_filled = kwh >= FILLED_SHARE * car.energy_kwh
        outcome.welfare += car.value * kwh / car.energy_kwh
        outcome.filled += is_filled
        outcome.got_nothing += kwh < NOTHING_KWH and not is_filled
    return outcome


def peak_kw(drawn: Sequence[Drawn]) -> float:
    return float(_load(drawn, 0)[1].max())


def _load(drawn: Sequence[Drawn], since: float) -> tuple[Floats, Floats]:
    """Each moment at which the load changes, and the kW from then on."""
    starts, ends, powers_kw = np.array(drawn, dtype=np.float64).reshape(-1, 3).T
    # At one moment, what ends comes before what starts.
    times, steps_kw = np.concatenate((ends, starts)), np.concatenate((-powers_kw, powers_kw))
    order = np.argsort(times, kind="stable")
    return np.append(since, times[order]), np.append(0, steps_kw[order].cumsum())

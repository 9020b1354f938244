"""Water-filling for a real charger: a few fixed rates, and few pauses.

Each slot is a stack of steps, from 0 to the lowest rate and on from rate to rate. The curve never
falls, so a slot's steps get dearer as they rise, and pouring water is taking steps in order of
their mean price.
"""

import math
from bisect import bisect_left

import numpy as np
from numpy.typing import NDArray

from controller.pricing.curve import Curve, Floats
from controller.pricing.opa import ENERGY_TOLERANCE_KWH, Offer, Window, posted_offer
from controller.pricing.runs import Mask, best_runs, count_runs

_POWER_TOLERANCE_KW = 1e-9
_TIE_BREAK = 1e-9


def most_energy_kwh(
    window: Window, *, room_kw: Floats, rates_kw: Floats, max_pauses: int, running: bool = False
) -> float:
    """The largest request for which `runnable_offer` has an offer."""
    most_kwh = _most_by_slot(window, room_kw, rates_kw)
    return float(most_kwh[_fullest_runs(most_kwh, max_pauses, running)].sum())


def runnable_offer(
    curve: Curve,
    window: Window,
    *,
    energy_kwh: float,
    room_kw: Floats,
    rates_kw: Floats,
    max_pauses: int,
    running: bool = False,
) -> Offer | None:
    """A schedule whose rates are 0 or in the ascending `rates_kw`, or None if none fits.

    The last slot with energy is cut short, so the total is exactly `energy_kwh`. For a car that
    is `running`, an idle first slot is a pause.
    """
    needed_kwh = energy_kwh - ENERGY_TOLERANCE_KWH
    most_kwh = _most_by_slot(window, room_kw, rates_kw)
    fullest = _fullest_runs(most_kwh, max_pauses, running)
    if most_kwh[fullest].sum() < needed_kwh or not fullest.any():
        return None
    steps = _Steps(curve, window, room_kw, rates_kw)
    rate_kw = steps.pour(needed_kwh)
    if count_runs(rate_kw > 0, running) > max_pauses + 1:
        on = steps.cheapest_runs(needed_kwh, max_pauses + 1, running)
        rate_kw = steps.pour(needed_kwh, within=fullest if on is None else on)
    whole_kwh = rate_kw * window.hours
    slot_kwh = np.clip(energy_kwh - (np.cumsum(whole_kwh) - whole_kwh), 0.0, whole_kwh)
    rate_kw[slot_kwh <= ENERGY_TOLERANCE_KWH] = 0.0
    return posted_offer(curve, window, rate_kw, slot_kwh)


def _most_by_slot(window: Window, room_kw: Floats, rates_kw: Floats) -> Floats:
    fitting = np.searchsorted(rates_kw, room_kw + _POWER_TOLERANCE_KW, side="right")
    most_kwh: Floats = np.concatenate(([0.0], rates_kw))[fitting] * window.hours
    return most_kwh


def _fullest_runs(most_kwh: Floats, max_pauses: int, running: bool) -> Mask:
    return best_runs(np.where(most_kwh > 0, most_kwh, -math.inf), max_pauses + 1, running)


class _Steps:
    """Every step of every slot, as tables of slots by rates."""

    def __init__(self, curve: Curve, window: Window, room_kw: Floats, rates_kw: Floats) -> None:
        self._rates_kw = np.concatenate(([0.0], rates_kw))
        height_kw = np.diff(self._rates_kw)
        prices = window.energy_price[:, None]
        # Steps past the room are never taken, and far up the curve they would overflow.
        load_kw = window.load_with(np.minimum(self._rates_kw[:, None], room_kw)).T
        premium = np.diff(curve.premium(prices, load_kw))
        premium /= np.maximum(np.diff(load_kw), _POWER_TOLERANCE_KW)
        # As on the paper's flat part, ties go to cheaper energy and then to the earlier slot.
        rank = np.argsort(np.argsort(window.energy_price, kind="stable"))[:, None]
        floor = curve.floor(prices)
        floor = floor + _TIE_BREAK * np.abs(floor).max() * rank
        # Rounding must not make a step cheaper than the one that it stands on.
        self._price = np.maximum.accumulate(floor + premium, axis=1)
        fits = rates_kw <= room_kw[:, None] + _POWER_TOLERANCE_KW
        self._kwh = np.where(fits, window.hours[:, None] * height_kw, 0.0)
        usable = np.flatnonzero(fits)
        self._order = usable[np.argsort(self._price.ravel()[usable], kind="stable")]

    def pour(self, energy_kwh: float, within: Mask | None = None) -> Floats:
        """Take the cheapest steps. Each slot of `within` gets its first one, and others none."""
        slots, per_slot = self._kwh.shape
        order = self._order
        taken: NDArray[np.intp] = np.zeros(slots, dtype=np.intp)
        if within is not None:
            taken += within
            energy_kwh -= float(self._kwh[within, 0].sum())
            order = order[within[order // per_slot] & (order % per_slot > 0)]
        if energy_kwh > 0:
            count = np.searchsorted(np.cumsum(self._kwh.ravel()[order]), energy_kwh) + 1
            taken += np.bincount(order[:count] // per_slot, minlength=slots)
        return self._rates_kw[taken]

    def cheapest_runs(self, energy_kwh: float, max_runs: int, running: bool) -> Mask | None:
        """The best runs at the lowest water level at which they hold the energy."""

        def runs_at(level: float) -> tuple[Mask, float]:
            taken = self._price < level
            taken[:, 0] = True
            kwh = self._kwh * taken
            gain = ((level - self._price) * kwh).sum(axis=1)
            on = best_runs(np.where(self._kwh[:, 0] > 0, gain, -math.inf), max_runs, running)
            return on, float(kwh[on].sum())

        levels = np.unique(self._price.ravel()[self._order])
        # Past the dearest step, a rising level trades price for energy: it bridges dear gaps.
        levels = np.append(np.nextafter(levels, math.inf), abs(levels[-1]) * 2.0 ** np.arange(1, 8))
        found = bisect_left(levels, energy_kwh, key=lambda level: runs_at(level)[1])
        return runs_at(levels[found])[0] if found < len(levels) else None

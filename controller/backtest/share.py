"""An ordinary load balancer, which promises nothing. It shares no code with the station."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

TURN_S = 900

Drawn = tuple[float, float, float]
"""From when to when, in seconds, and the kW."""


@dataclass(frozen=True, kw_only=True)
class Stay:
    arrival: float
    departure: float
    energy_kwh: float
    """The car is full with this."""
    kw_per_a: float
    max_current_a: float
    min_current_a: float = 6


def equal_shares(stays: Sequence[Stay], capacity_kw: float) -> list[list[Drawn]]:
    """What each car draws. An infinite capacity gives a site with no control.

    The cars that still draw get the same current, or their most. Where the minimum currents do
    not all fit, cars take turns, and those that have had least go first. It reacts at once and
    rounds nothing, which flatters a real one.
    """
    drawn: list[list[Drawn]] = [[] for _ in stays]
    to_come = sorted(range(len(stays)), key=lambda n: (stays[n].arrival, n), reverse=True)
    needs_kwh: dict[int, float] = {}
    now = -math.inf
    while to_come or needs_kwh:
        while to_come and stays[to_come[-1]].arrival <= now:
            number = to_come.pop()
            needs_kwh[number] = stays[number].energy_kwh
        needs_kwh = {n: kwh for n, kwh in needs_kwh.items() if stays[n].departure > now}
        in_turn = sorted(needs_kwh, key=lambda n: stays[n].energy_kwh - needs_kwh[n])
        shares_kw = _shares_kw({n: stays[n] for n in in_turn}, capacity_kw)
        turn_ends = now + TURN_S if 0 < len(shares_kw) < len(in_turn) else math.inf
        full_at = {n: now + needs_kwh[n] / kw * 3600 for n, kw in shares_kw.items()}
        changes = (turn_ends, *full_at.values(), *(stays[n].departure for n in needs_kwh))
        until = min((*changes, stays[to_come[-1]].arrival if to_come else math.inf))
        for number, kw in shares_kw.items():
            drawn[number].append((now, until, kw))
            needs_kwh[number] -= kw * (until - now) / 3600
            if full_at[number] <= until:
                del needs_kwh[number]
        now = until
    return drawn


def drawn_kwh(drawn: Sequence[Drawn]) -> float:
    return sum(kw * (end - start) for start, end, kw in drawn) / 3600


def _shares_kw(waiting: dict[int, Stay], capacity_kw: float) -> dict[int, float]:
    """`waiting` is in the order of their turns."""
    served, spare_kw = {}, capacity_kw
    for number, stay in waiting.items():
        if (least_kw := _kw_at(stay, 0)) <= spare_kw + 1e-9:
            served[number], spare_kw = stay, spare_kw - least_kw

    def load_kw(amps: float) -> float:
        return sum(_kw_at(stay, amps) for stay in served.values())

    # Between these currents the load rises in a straight line.
    level_a = 0.0
    for next_a in sorted({a for s in served.values() for a in (s.min_current_a, s.max_current_a)}):
        low_kw, high_kw = load_kw(level_a), load_kw(next_a)
        if high_kw > max(capacity_kw, low_kw):
            level_a += (next_a - level_a) * max(capacity_kw - low_kw, 0) / (high_kw - low_kw)
            break
        level_a = next_a
    return {number: _kw_at(stay, level_a) for number, stay in served.items()}


def _kw_at(stay: Stay, amps: float) -> float:
    return stay.kw_per_a * min(max(amps, stay.min_current_a), stay.max_current_a)

"""Who comes first when idle capacity does not reach to everyone's lowest current."""

from controller.station.delivery.allocation import Allocation
from controller.station.delivery.lending import WAY_BACK_EVERY_S
from controller.station.sessions import CarState

# A car keeps its turn until it is ahead of one that waits by this long at its lowest current.
TURN_HOURS = 1
SHORTEST_TURN_S = 1800
PROBE_S = 180
_TURNS_WITH_NO_PAUSE_LEFT = 4
_NOTHING_KWH = 0.1
_CARS_A_PROBE = 20
_LONGEST_WAY_BACK_S = 4 * WAY_BACK_EVERY_S


def rank(allocation: Allocation, *, is_running: bool, lowest_kw: float) -> tuple[int, float]:
    """Lowest first."""
    site, had_kwh = allocation.site, allocation.session.meter.delivered_kwh
    if allocation.session.car.takes_nothing:
        return (0, 0) if is_probed(allocation) else (4, not is_running)
    if not is_running:
        return (2 if had_kwh < _NOTHING_KWH else 3), had_kwh
    if site.now < allocation.turn_began_at + SHORTEST_TURN_S:
        is_first_turn = had_kwh < lowest_kw * SHORTEST_TURN_S / 3600
        return (1, had_kwh) if is_first_turn else (2, had_kwh + _NOTHING_KWH)
    has_a_pause_left = allocation.schedule.runs(site.now) <= site.config.pricing.max_pauses
    turns = 1 if has_a_pause_left else _TURNS_WITH_NO_PAUSE_LEFT
    return 3, had_kwh - lowest_kw * TURN_HOURS * turns


def is_probed(allocation: Allocation) -> bool:
    return allocation.site.now < allocation.probed_at + PROBE_S


def start_probes(allocations: list[Allocation]) -> None:
    """A car that takes nothing may want more later, and can show that only if it is offered some.

    Each such offer is another car's loss, so they are few, short and ever rarer.
    """
    due = []
    for allocation in allocations:
        now, car = allocation.site.now, allocation.session.car
        if not car.takes_nothing:
            allocation.vain_probes = 0
        if allocation.schedule.at(now) or not car.takes_nothing:
            allocation.offered_at = now
        wait_s = WAY_BACK_EVERY_S * (4**allocation.vain_probes if car.state is CarState.FULL else 1)
        if now >= allocation.offered_at + min(wait_s, _LONGEST_WAY_BACK_S):
            due.append(allocation)
    due.sort(key=lambda allocation: allocation.offered_at)
    for allocation in due[: 1 + len(allocations) // _CARS_A_PROBE]:
        allocation.probed_at = allocation.offered_at = allocation.site.now
        allocation.vain_probes += 1

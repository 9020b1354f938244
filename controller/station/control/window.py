"""Cutting a schedule to the number of periods that a charger takes."""

import math
from itertools import pairwise

from controller.slots import Instant
from controller.station.common import BEGINNING, Schedule

# With two periods, the next window goes out this long before a step down, to avoid a pause.
WINDOW_LEAD_S = 60


def rolling_window(schedule: Schedule, max_periods: int, now: Instant) -> Schedule:
    """As much of a schedule as fits. Given two periods or more, it ends as the schedule ends."""
    ahead = schedule.since(now)
    if len(steps := ahead.steps) <= max_periods:
        return ahead
    if max_periods == 1:
        return Schedule(steps[:1])
    (start, amps), rest, resting_a = steps[max_periods - 2], steps[max_periods - 1 :], steps[-1][1]
    if start == BEGINNING and rest[0][1] > resting_a and rest[0][0] - now <= WINDOW_LEAD_S:
        amps = min(amps, rest[0][1])
    # The last level that fits goes on for as long as the schedule is at least as high.
    end = next((at for at, level in rest if level < amps), rest[-1][0])
    return Schedule.of([*steps[: max_periods - 2], (start, amps), (end, min(amps, resting_a))])


def as_run(schedule: Schedule, max_periods: int, now: Instant) -> Schedule:
    """What its windows will let through. With two periods, each step down comes early."""
    if max_periods != 2:
        return schedule
    resting_a = schedule.steps[-1][1]
    for (_, before_a), (at, amps) in pairwise(schedule.steps):
        if resting_a < amps < before_a and at > now:
            early = Schedule.of([(BEGINNING, math.inf), (at - WINDOW_LEAD_S, amps), (at, math.inf)])
            schedule = schedule.lower(early)
    return schedule

"""Current over time: the shape of a schedule, a profile and a claim alike."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import accumulate

from controller.slots import Instant

BEGINNING: Instant = 0
_NEVER = (math.inf, 0.0)


@dataclass(frozen=True, slots=True)
class Schedule:
    """Steps of (start, amps). The first starts at the beginning of time and the last never ends.

    Neighbouring steps differ, so equal schedules compare equal. The station spends more time here
    than anywhere else, and mostly on a first step, so that case comes before each search.
    """

    steps: tuple[tuple[Instant, float], ...] = ((BEGINNING, 0.0),)

    @classmethod
    def of(cls, steps: Iterable[tuple[Instant, float]]) -> "Schedule":
        """From steps in ascending order. Of two that start together, the later one holds."""
        merged = [(BEGINNING, 0.0)]
        for start, amps in steps:
            if merged[-1][0] == start:
                merged.pop()
            if not merged or merged[-1][1] != amps:
                merged.append((start, amps))
        return cls(tuple(merged))

    @classmethod
    def constant(cls, amps: float) -> "Schedule":
        return cls(((BEGINNING, amps),)) if amps else IDLE

    def __eq__(self, other: object) -> bool:
        return self is other or (type(other) is Schedule and self.steps == other.steps)

    def __hash__(self) -> int:
        return hash(self.steps)

    def at(self, instant: Instant) -> float:
        steps = self.steps
        if len(steps) == 1 or instant < steps[1][0]:
            return steps[0][1]
        return steps[bisect_right(steps, (instant, math.inf)) - 1][1]

    def next_change(self, after: Instant) -> Instant:
        index = self._index(after) + 1
        return self.steps[index][0] if index < len(self.steps) else math.inf

    def blocks(
        self, start: Instant = BEGINNING, end: Instant = math.inf
    ) -> Iterator[tuple[Instant, Instant, float]]:
        """Each stretch with current between two instants, as (start, end, amps)."""
        index = self._index(start)
        amps = self.steps[index][1]
        for change_at, next_a in self.steps[index + 1 :]:
            if change_at >= end:
                break
            if amps:
                yield start, change_at, amps
            start, amps = change_at, next_a
        if amps and start < end:
            yield start, end, amps

    def peak(self, start: Instant, end: Instant = math.inf) -> float:
        index = self._index(start)
        highest = self.steps[index][1] if start < end else 0.0
        for change_at, amps in self.steps[index + 1 :]:
            if change_at >= end:
                break
            highest = amps if amps > highest else highest
        return highest

    def lowest(self, start: Instant, end: Instant) -> float:
        return min(amps for at, amps in self.steps[self._index(start) :] if at < end)

    def amp_hours(self, start: Instant, end: Instant, cap_a: float = math.inf) -> float:
        # `blocks` without its generator, since each meter reading comes here.
        index, total = self._index(start), 0.0
        amps = self.steps[index][1]
        for change_at, next_a in self.steps[index + 1 :]:
            if change_at >= end:
                break
            total += (change_at - start) * (amps if amps < cap_a else cap_a)
            start, amps = change_at, next_a
        if amps and start < end:
            total += (end - start) * (amps if amps < cap_a else cap_a)
        return total / 3600

    def runs(self, end: Instant) -> int:
        """How often the current has come on before `end`."""
        count, before_a = 0, 0.0
        for start, amps in self.steps:
            if amps and not before_a and start < end:
                count += 1
            before_a = amps
        return count

    def since(self, instant: Instant) -> "Schedule":
        """The same from `instant` on, with the past forgotten."""
        steps = self.steps
        if len(steps) == 1 or instant < steps[1][0]:
            return self
        after = bisect_right(steps, (instant, math.inf))
        return Schedule(((BEGINNING, steps[after - 1][1]), *steps[after:]))

    def then(self, instant: Instant, other: "Schedule") -> "Schedule":
        """This until `instant`, and `other` from then on."""
        before = self.steps[: bisect_left(self.steps, (instant,))]
        if not before:
            return other
        index = other._index(instant)
        amps = other.steps[index][1]
        change = () if before[-1][1] == amps else ((instant, amps),)
        return Schedule(before + change + other.steps[index + 1 :])

    def until_delivered(
        self, start: Instant, amp_hours: float, cap_a: float = math.inf
    ) -> "Schedule":
        """Ends at the first whole second by which `amp_hours` have flowed since `start`."""
        for begins, ends, offered_a in self.blocks(start):
            amps = min(offered_a, cap_a)
            needed_s = math.ceil(round(max(amp_hours, 0) / amps * 3600, 4))
            if needed_s <= ends - begins:
                return self.then(begins + needed_s, IDLE)
            amp_hours -= (ends - begins) * amps / 3600
        return self

    def upper(self, other: "Schedule") -> "Schedule":
        if other is IDLE or other.steps in (IDLE.steps, self.steps):
            return self
        return other if self.steps == IDLE.steps else self._combine(other, takes_higher=True)

    def lower(self, other: "Schedule") -> "Schedule":
        return self if other.steps == self.steps else self._combine(other, takes_higher=False)

    def never_falling(self) -> "Schedule":
        starts, levels = zip(*self.steps, strict=True)
        return Schedule.of(zip(starts, accumulate(levels, max), strict=True))

    def shifted(self, seconds: float) -> "Schedule":
        later = ((max(start + seconds, BEGINNING), amps) for start, amps in self.steps[1:])
        return Schedule.of([self.steps[0], *later])

    def _index(self, instant: Instant) -> int:
        steps = self.steps
        if len(steps) == 1 or instant < steps[1][0]:
            return 0
        return bisect_right(steps, (instant, math.inf)) - 1

    def _combine(self, other: "Schedule", *, takes_higher: bool) -> "Schedule":
        ours, theirs = iter(self.steps), iter(other.steps)
        our_next, their_next = next(ours), next(theirs)
        steps: list[tuple[Instant, float]] = []
        our_a = their_a = 0.0
        last_a = math.nan
        while our_next is not _NEVER or their_next is not _NEVER:
            start = our_next[0] if our_next[0] <= their_next[0] else their_next[0]
            if our_next[0] == start:
                our_a, our_next = our_next[1], next(ours, _NEVER)
            if their_next[0] == start:
                their_a, their_next = their_next[1], next(theirs, _NEVER)
            amps = their_a if (their_a > our_a) == takes_higher else our_a
            if amps != last_a:
                steps.append((start, amps))
                last_a = amps
        return Schedule(tuple(steps))


IDLE = Schedule()

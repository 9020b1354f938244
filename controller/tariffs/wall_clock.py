"""From the times in a price table to instants, across both clock changes."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

from controller.slots import Instant
from controller.tariffs.layout import RowError

HOUR_S = 3600


@dataclass(frozen=True, slots=True)
class Written:
    """A row's times. Those that carry no offset of their own have the file's zone."""

    start: datetime
    end: datetime | None


@dataclass(frozen=True, slots=True)
class Span:
    start: Instant
    end: Instant
    index: int
    is_copy: bool = False
    """It is the second pass of a repeated hour that the file has once."""


def is_skipped(moment: datetime) -> bool:
    return moment.replace(fold=1).timestamp() < moment.timestamp()


def is_repeated(moment: datetime) -> bool:
    return moment.replace(fold=1).timestamp() > moment.timestamp()


def spans(rows: Sequence[Written]) -> list[Span]:
    """In order of time, without the rows in an hour that the clocks skip."""
    starts = sorted(_starts(rows))
    if not starts:
        return []
    steps = _steps(sorted({start for start, _, _ in starts}))
    found = []
    for start, index, is_lone in starts:
        row = rows[index]
        length = _length(row.start, row.end, start) if row.end else None
        if length is None and row.end and not _is_at_a_change(row.start):
            raise RowError(index, "it does not end after it starts. Correct it")
        # SMARD dates the end of the last hour before summer time on the day before.
        length = length or steps.get(start)
        if length is None:
            raise RowError(index, "a single row does not show how long it lasts. Give its end")
        found.append(Span(start, start + length, index))
        shift = row.start.replace(fold=1).timestamp() - start if is_lone else 0
        if length <= shift:
            found.append(Span(start + shift, start + shift + length, index, is_copy=True))
    return sorted(found, key=lambda span: (span.start, span.end))


def spans_up_to(rows: Sequence[Written]) -> list[Span]:
    """For rows whose one time is their end. Each lasts since the one before."""
    # An end is read by the clock of the moment before it or by that of the moment after it.
    # The first shows in a time that is skipped, or that stands twice though it is not repeated.
    tick, counts = timedelta(seconds=1), Counter(row.start for row in rows)
    by_clock_before = any(
        (is_skipped(end) and not is_skipped(end - tick))
        or (count > 1 and is_repeated(end - tick) and not is_repeated(end))
        for end, count in counts.items()
    )
    moved = [Written(row.start - tick * by_clock_before, None) for row in rows]
    ends = sorted((end + by_clock_before, index) for end, index, _ in _starts(moved))
    steps = _steps(sorted({-end for end, _ in ends}))
    if ends and not steps:
        raise RowError(0, "a single row does not show how long it lasts. Give its start")
    return [Span(end - steps[-end], end, index) for end, index in ends]


def _starts(rows: Sequence[Written]) -> Iterator[tuple[Instant, int, bool]]:
    """Each row's start, its index, and whether it is in a repeated hour and has no twin."""
    walls = [row.start.replace(tzinfo=None) for row in rows]
    rising = sum((a < b) - (a > b) for a, b in pairwise(walls)) >= 0
    counts, seen = Counter(walls), Counter[datetime]()
    for index in range(len(rows)) if rising else reversed(range(len(rows))):
        row, wall = rows[index], walls[index]
        first, second = row.start.timestamp(), row.start.replace(fold=1).timestamp()
        if second < first:
            continue
        if second == first:
            yield first, index, False
        else:
            # The file's order tells the two passes of the repeated hour apart.
            yield (second if seen[wall] % 2 else first), index, counts[wall] == 1
            seen[wall] += 1


def _length(start: datetime, end: datetime, instant: Instant) -> float | None:
    folds = (0, 1) if is_repeated(end) else (end.fold,)
    lengths = [end.replace(fold=fold).timestamp() - instant for fold in folds]
    if is_repeated(start) and start.tzinfo is end.tzinfo:
        # Both passes are written "02:00 - 03:00", though the first ends at 02:00.
        on_the_wall = (end - start).total_seconds()
        lengths += [on_the_wall] * (on_the_wall <= HOUR_S)
    return min((length for length in lengths if length > 0), default=None)


def _is_at_a_change(start: datetime) -> bool:
    later = datetime.fromtimestamp(start.timestamp() + HOUR_S, start.tzinfo)
    return later.utcoffset() != start.utcoffset()


def _steps(starts: list[Instant]) -> dict[Instant, float]:
    """How long a row with no end lasts: up to the next, unless rows are missing between."""
    gaps = [b - a for a, b in pairwise(starts)]
    steps = {}
    for at, gap in enumerate(gaps):
        around = gaps[max(at - 1, 0) : at] + gaps[at + 1 : at + 2]
        # A day is an hour longer or shorter at a clock change.
        is_usual = any(gap == other or abs(gap - other) * 20 < other for other in around)
        steps[starts[at]] = gap if is_usual else min([gap, *around])
    return steps | ({starts[-1]: steps[starts[-2]]} if gaps else {})

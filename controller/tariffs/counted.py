"""Times that are a date and the number of an hour or another period in that day."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from controller.errors import InputError
from controller.tariffs.layout import RowError
from controller.tariffs.time_columns import COUNT, HOUR, HOUR_RANGE
from controller.tariffs.wall_clock import HOUR_S, Written
from controller.textfile.tables import words

_DAY_S = 24 * HOUR_S


def counted_times(
    midnights: Sequence[datetime],
    texts: Sequence[str],
    parts: Sequence[str],
    title: str,
    are_ends: bool | None,
) -> list[Written]:
    """`parts` count within each hour. `are_ends` is None unless something says which it is."""
    steps = sorted({int(part) for part in parts if part.isdecimal() and len(part) < 4})
    if len(steps) > 2 * 12:
        texts, parts, title = parts, [""] * len(parts), "period"  # They count through the day.
    elif len(steps) > 1 and steps[0] == 0:
        places = {step: str(place) for place, step in enumerate(steps, start=1)}  # As minutes do.
        parts = [places.get(int(part[:4]), part) if part.isdecimal() else part for part in parts]
    counts = [_count(index, *pair) for index, pair in enumerate(zip(texts, parts, strict=True))]
    numbers = {number for number, _, _ in counts}
    is_ranged = bool(HOUR_RANGE.fullmatch(texts[0]))
    is_hourly = is_ranged or texts[0].startswith("H") or bool(HOUR.search(words(title)))
    step_s = HOUR_S if is_hourly and max(numbers) <= 25 else _period_s(max(numbers), title)
    by_day: dict[datetime, set[int]] = defaultdict(set)
    for midnight, (number, _, _) in zip(midnights, counts, strict=True):
        by_day[midnight].add(number)
    lengths = {midnight: round(_length_s(midnight) / step_s) for midnight in by_day}
    if is_ranged or 0 in numbers:
        first = 0
    elif any(max(by_day[day]) >= lengths[day] == len(by_day[day]) for day in by_day) or (
        max(numbers) >= _DAY_S // step_s
    ):
        first = 1
    elif are_ends is None:
        raise InputError(
            f'"{title[:80]}" does not show whether hour 1 starts or ends at 01:00. '
            'Set tariff.times_are to "starts" or "ends".'
        )
    else:
        first = int(are_ends)
    # When the clocks change, some count on through the day, and others follow the clock.
    counts_on = {
        day
        for day, found in by_day.items()
        if lengths[day] != _DAY_S // step_s
        and (step_s < HOUR_S or found == set(range(first, first + lengths[day])))
    }
    part_count = max(part for _, _, part in counts)
    if part_count not in (0, 2, 4, 12):
        raise InputError(f"its hours have up to {part_count} parts. Export whole hours.")
    times = []
    for index, (midnight, (number, span, part)) in enumerate(zip(midnights, counts, strict=True)):
        goes_on = midnight in counts_on
        if number - first >= (lengths[midnight] if goes_on else _DAY_S // step_s):
            raise RowError(index, f'{midnight:%Y-%m-%d} has no "{texts[index]}". Correct it')
        length = timedelta(seconds=step_s / part_count if part else step_s * span)
        start = midnight.astimezone(UTC) if goes_on else midnight
        start += timedelta(seconds=(number - first) * step_s) + max(part - 1, 0) * length
        times.append(Written(start, start + length))
    return times


def _count(index: int, text: str, part: str) -> tuple[int, int, int]:
    """Its number, how many periods it spans, and its part of one, or 0 for the whole."""
    if hours := HOUR_RANGE.fullmatch(text):
        return int(hours[1]), (int(hours[2]) - int(hours[1])) % 24 or 24, 0
    match = COUNT.fullmatch(text)
    if match is None or not (part or "0").isdecimal():
        raise RowError(index, f'"{text[:40]}" is not the number of an hour. Correct it')
    return int(match[1]), 1, int(match[2] or part[:3] or 0)


def _period_s(highest: int, title: str) -> int:
    for step_s in (HOUR_S, 1800, 900, 300):
        if abs(highest * step_s - _DAY_S) <= HOUR_S + step_s:
            return step_s
    raise InputError(
        f'"{title[:80]}" counts to {highest}, which does not show how long each lasts. '
        "Export whole days."
    )


def _length_s(midnight: datetime) -> float:
    return (midnight + timedelta(days=1)).timestamp() - midnight.timestamp()

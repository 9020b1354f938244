"""Which column holds what: by the user's mapping, or by its name and its contents."""

import re
from collections.abc import Mapping
from datetime import UTC
from enum import Enum, auto

from controller.backtest import vocabulary
from controller.config.values import suggestion
from controller.textfile import cells, zones
from controller.textfile.tables import Table, listed, words

# A role has one column, or two: a moment's date and time, or a meter's last and first reading.
Columns = dict[str, tuple[int, ...]]
_Ranked = tuple[re.Pattern[str], ...]


_HALVES = ({"am"}, {"pm"}, {"am", "pm"})
_NEEDS = {
    "arrival": (("arrival",), "arrival=TITLE"),
    "departure": (("departure", "duration"), "departure=TITLE"),
    "energy": (("energy_kwh", "energy_wh"), "energy_kwh=TITLE"),
}


class _Kind(Enum):
    MOMENT = auto()
    DATE = auto()
    TIME = auto()
    OTHER = auto()
    EMPTY = auto()


def recognise(table: Table, mapping: Mapping[str, str]) -> Columns | None:
    """None if the header lacks a mapped column, or one that a session needs."""
    if _unknown_titles(table, mapping):
        return None
    found = _found(table, mapping)
    return None if _missing(found) else found


def complaint(tried: list[Table], mapping: Mapping[str, str]) -> str:
    """What the likeliest header lacks, and nothing that it has."""

    def lacks(table: Table) -> tuple[int, int]:
        missing = _missing(_found(table, mapping))
        return len(_unknown_titles(table, mapping)) + len(missing), -len(table.header)

    table = min(tried, key=lacks)
    titles = listed(table.header)
    for title in _unknown_titles(table, mapping):
        return f'no column is called "{title}".{suggestion(title, table.header)} It has: {titles}.'
    *others, last = missing = _missing(_found(table, mapping))
    what = f"columns for {', '.join(others)} and {last}" if others else f"column for {last}"
    options = " ".join(f"--column {_NEEDS[need][1]}" for need in missing)
    if missing == ["departure"]:
        options += " or --column duration=TITLE"
    if any(re.search(r"\d[ T]\d\d?:\d\d", title) for title in table.header):
        return f"found no header above: {titles}. It needs one, and one row for each session."
    return f"found no {what} among: {titles}. Give {options}."


def zone_column(table: Table, role: str) -> int | None:
    """The one that is named for this moment, or else for neither."""
    names = {at: words(title) for at, title in enumerate(table.header)}
    found = [at for at, name in names.items() if zones.is_column(name, table.sample(at))]
    own = vocabulary.MOMENTS["arrival" if role == "arrival" else "departure"]
    named = [at for at in found if any(pattern.search(names[at]) for pattern in own)]
    return next(iter(named or found), None)


def shares_a_date(found: Columns) -> bool:
    """One date serves both times, so they do not tell how many nights a car stayed."""
    return {"arrival", "departure"} <= found.keys() and found["arrival"][0] == found["departure"][0]


def half_of_day_column(table: Table, role: str, time_at: int) -> int | None:
    """AM or PM, in the column after the time or in one that is named for this moment."""
    halves = [
        at
        for at in range(len(table.header))
        if {text.lower().replace(".", "") for text in table.sample(at)} in _HALVES
    ]
    own = vocabulary.MOMENTS["arrival" if role == "arrival" else "departure"]
    named = [at for at in halves if any(p.search(words(table.header[at])) for p in own)]
    return time_at + 1 if time_at + 1 in halves else next(iter(named), None)


def rival_energy(table: Table, chosen: int) -> str | None:
    """Another column that may as well be each session's energy, and has other numbers."""
    names = [words(title) for title in table.header]
    others = (
        at
        for at in _energies(table, names)
        if not vocabulary.STATED.search(names[at])
        and table.sample(at) not in ([], table.sample(chosen))
    )
    rivals = (at for at in others if _is_a_part(names, at) <= _is_a_part(names, chosen))
    found = next(rivals, None)
    return None if found is None or names[chosen] == "energy kwh" else table.header[found]


def unit_beside(table: Table, at: int) -> str:
    """The one unit in the column "unit", or in "energy.unit" beside "energy.value"."""
    own = words(table.header[at]).removesuffix(" value")
    places = (n for n, title in enumerate(table.header) if words(title) in ("unit", f"{own} unit"))
    units = {text.lower() for place in places for text in table.sample(place)}
    return units.pop() if len(units) == 1 else ""


def is_a_reading(title: str) -> bool:
    name = words(title)
    return bool(vocabulary.IS_READING.search(name)) and any(
        edge.search(name) for edge in vocabulary.READINGS
    )


def _missing(found: Columns) -> list[str]:
    return [need for need, (roles, _) in _NEEDS.items() if not any(r in found for r in roles)]


def _found(table: Table, mapping: Mapping[str, str]) -> Columns:
    names = [words(title) for title in table.header]
    found = {r: at for r, given in mapping.items() if (at := _mapped(table.header, r, given))}
    usable = [at for at, name in enumerate(names) if not vocabulary.STATED.search(name)]
    stated = [at for at in range(len(names)) if at not in usable]
    for role, patterns in vocabulary.MOMENTS.items():
        among = [at for at in usable if not vocabulary.OTHER_EDGE[role].search(names[at])]
        if role not in found and (moment := _moment(table, names, among, patterns)):
            found[role] = moment
    if moment := _moment(table, names, stated, vocabulary.MOMENTS["departure"]):
        found.setdefault("stated_departure", moment)
    energies = _energies(table, names)
    choices: dict[str, tuple[list[int], _Ranked]]
    choices = {role: (usable, (pattern,)) for role, pattern in vocabulary.SIMPLE.items()}
    choices["stated_energy_kwh"] = ([at for at in stated if at in energies], (vocabulary.IN_KWH,))
    if "energy_wh" not in found:
        taken = [at for at in usable if at in energies]
        wholes = [at for at in taken if not _is_a_part(names, at)]
        choices["energy_kwh"] = (wholes or taken, vocabulary.ENERGY)
    if "duration" in mapping:
        found.pop("departure", None)
    elif "departure" not in found or shares_a_date(found):
        spans = [at for at in usable if "charging" not in names[at]]
        spans = [at for at in spans if any(p.search(names[at]) for p in vocabulary.DURATION)]
        choices["duration"] = (_without_charging(names, spans), vocabulary.DURATION)
    for role, (among, ranked) in choices.items():
        best = [at for pattern in ranked for at in among if pattern.search(names[at])][:1]
        if best:
            found.setdefault(role, (best[0],))
    if "energy" in _missing(found) and (readings := _readings(table, names, usable)):
        found["energy_kwh"] = readings
    return found


def _energies(table: Table, names: list[str]) -> list[int]:
    return _amounts(table, names, vocabulary.IS_ENERGY, vocabulary.NOT_ENERGY)


def _amounts(
    table: Table, names: list[str], wanted: re.Pattern[str], unwanted: re.Pattern[str]
) -> list[int]:
    named = (at for at, n in enumerate(names) if wanted.search(n) and not unwanted.search(n))
    return [
        at
        for at in named
        if not re.search(r"\d:\d|^[km]?wh$", "".join(table.sample(at, 1)).lower())
    ]


def _is_a_part(names: list[str], at: int) -> bool:
    """What came from the grid is all of it, unless some came from the sun."""
    is_shared = vocabulary.GRID.search(names[at]) and any(map(vocabulary.OWN_POWER.search, names))
    return bool(is_shared or vocabulary.NOT_THE_WHOLE.search(names[at]))


def _readings(table: Table, names: list[str], among: list[int]) -> tuple[int, ...] | None:
    meters = [
        at
        for at in _amounts(table, names, vocabulary.IS_READING, vocabulary.NOT_A_READING)
        if at in among
    ]
    last, first = (
        next((at for at in meters if e.search(names[at])), None) for e in vocabulary.READINGS
    )
    return None if last is None or first is None or last == first else (last, first)


def _unknown_titles(table: Table, mapping: Mapping[str, str]) -> list[str]:
    return [given for role, given in mapping.items() if not _mapped(table.header, role, given)]


def _mapped(header: list[str], role: str, given: str) -> tuple[int, ...] | None:
    """A title, or two: DATE+TIME for a moment, and LAST-FIRST for a meter's readings."""
    titles = [title.casefold() for title in header]
    whole, joint = " ".join(given.casefold().split()), "-" if role.startswith("energy") else "+"
    pairs = (
        [whole[:at].strip(), whole[at + 1 :].strip()] for at, c in enumerate(whole) if c == joint
    )
    parts = next((parts for parts in ([whole], *pairs) if set(parts) <= set(titles)), None)
    return None if parts is None else tuple(map(titles.index, parts))


def _moment(
    table: Table, names: list[str], among: list[int], patterns: _Ranked
) -> tuple[int, ...] | None:
    empty = []
    for pattern in patterns:
        kinds: dict[_Kind, list[int]] = {}
        for at in among:
            is_named = pattern.search(names[at]) and not vocabulary.NOT_A_MOMENT.search(names[at])
            if is_named and not zones.is_column(names[at], table.sample(at)):
                kinds.setdefault(_kind(table, at), []).append(at)
        empty += kinds.get(_Kind.EMPTY, [])
        dates = kinds.get(_Kind.DATE, [])
        if _Kind.MOMENT in kinds:
            # Of the same moment in several columns, one that says its zone leaves no doubt.
            moments = _without_charging(names, kinds[_Kind.MOMENT])
            return (max(moments, key=lambda at: _says_its_zone(table, at)),)
        if _Kind.TIME not in kinds and dates and ":" in "".join(table.sample(dates[0])):
            return (dates[0],)  # Moments that happen to be at midnight.
        if _Kind.TIME in kinds:
            # One date may serve both times.
            shared = ("date", "datum", "dato", "fecha", "data", "day", "session date")
            if dates := dates or [at for at in among if names[at] in shared]:
                return dates[0], kinds[_Kind.TIME][0]
    # A column with nothing in it, as when every session still runs, is taken at its word.
    return (empty[0],) if empty else None


def _without_charging(names: list[str], found: list[int]) -> list[int]:
    """A stay outlasts its charging, so where a log has both, the stay counts."""
    others = [at for at in found if not vocabulary.OF_CHARGING.search(names[at])]
    return others if any(vocabulary.OF_THE_STAY.search(names[at]) for at in others) else found


def _says_its_zone(table: Table, at: int) -> bool:
    named = zones.of_heading(table.header[at], UTC)
    return cells.has_own_zone(table.sample(at)[0]) or (named is not None and named.is_sure)


def _kind(table: Table, at: int) -> _Kind:
    kinds = [_cell_kind(cell) for cell in table.sample(at)]
    return next((kind for kind in _Kind if kind in kinds), _Kind.EMPTY)


def _cell_kind(cell: str) -> _Kind:
    if cells.is_time_alone(cell):
        return _Kind.TIME
    if moment := cells.any_moment(cell):
        return _Kind.MOMENT if moment.hour or moment.minute else _Kind.DATE
    return _Kind.OTHER

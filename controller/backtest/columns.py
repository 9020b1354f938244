"""Which column holds what: by the user's mapping, or by its name and its contents."""

import re
from collections.abc import Mapping
from enum import Enum, auto

from controller.textfile import cells
from controller.textfile.tables import Table, words

# A role has one column, or for a moment its date and its time.
Columns = dict[str, tuple[int, ...]]
_Ranked = tuple[re.Pattern[str], ...]


def _pattern(words: str) -> re.Pattern[str]:
    return re.compile(rf"\b({words})\b")


# Each role's names, best first. Plugging in says more about a stay than the start of charging.
_MOMENTS = {
    "arrival": (
        _pattern("arrival|arrived?|connect(ion|ed)?|plug(ged)? ?in|ankunft|arrivee"),
        _pattern("start(ed|zeit|time|date|tijd)?|beginn?|debut|inicio|inizio|created|from"),
    ),
    "departure": (
        _pattern("departure|depart(ed)?|disconnect(ion|ed)?|plug ?out|unplug(ged)?|abfahrt"),
        _pattern("end(ed|e|zeit|time|date)?|eindtijd|stop(ped|time)?|finish(ed)?|fin|fine|to"),
    ),
}
_NOT_A_MOMENT = _pattern("meter|odometer|reading|value|kwh|wh|soc|id")
_STATED = _pattern("requested|estimated|stated|expected|planned")
_ENERGY = (
    re.compile("^energy kwh$"),
    _pattern("delivered|consumed|charged|dispensed"),
    _pattern("energy|energie|energia|consumption|verbrauch"),
    _pattern("kwh|wh"),
)
_IS_ENERGY = _pattern("kwh|wh|mwh|energy|energie|energia|consumption|verbrauch")
_NOT_ENERGY = _pattern("per|price|cost|rate|meter|start|stop|end|battery|capacity|shortfall|mile")
_DURATION = _pattern("duration|dauer|duree|stay|(connected|parking) time")
_SIMPLE = {"max_rate_kw": re.compile("^max (rate|power)( kw)?$"), "value": re.compile("^value$")}


class _Kind(Enum):
    MOMENT = auto()
    DATE = auto()
    TIME = auto()
    OTHER = auto()


def recognise(table: Table, mapping: Mapping[str, str]) -> Columns | None:
    """None if the header lacks a mapped column, or one that a session needs."""
    names = [words(title) for title in table.header]
    found = _mapped(table.header, mapping)
    if found is None:
        return None
    usable = [at for at, name in enumerate(names) if not _STATED.search(name)]
    stated = [at for at in range(len(names)) if at not in usable]
    for role, patterns in _MOMENTS.items():
        if role not in found and (moment := _moment(table, names, usable, patterns)):
            found[role] = moment
    if moment := _moment(table, names, stated, _MOMENTS["departure"]):
        found.setdefault("stated_departure", moment)
    energies = [
        at for at, n in enumerate(names) if _IS_ENERGY.search(n) and not _NOT_ENERGY.search(n)
    ]
    choices: dict[str, tuple[list[int], _Ranked]]
    choices = {role: (usable, (pattern,)) for role, pattern in _SIMPLE.items()}
    choices["stated_energy_kwh"] = ([at for at in stated if at in energies], (_pattern("kwh"),))
    if "energy_wh" not in found:
        choices["energy_kwh"] = ([at for at in usable if at in energies], _ENERGY)
    if "duration" in mapping:
        found.pop("departure", None)
    elif "departure" not in found:
        choices["duration"] = ([at for at in usable if "charging" not in names[at]], (_DURATION,))
    for role, (among, ranked) in choices.items():
        best = [at for pattern in ranked for at in among if pattern.search(names[at])][:1]
        if best:
            found.setdefault(role, (best[0],))
    needs = (("arrival",), ("departure", "duration"), ("energy_kwh", "energy_wh"))
    return found if all(any(role in found for role in either) for either in needs) else None


def _mapped(header: list[str], mapping: Mapping[str, str]) -> Columns | None:
    titles = [title.casefold() for title in header]
    found = {}
    for role, given in mapping.items():
        whole = " ".join(given.casefold().split())
        parts = [whole] if whole in titles else [part.strip() for part in whole.split("+")]
        if not set(parts) <= set(titles):
            return None
        found[role] = tuple(titles.index(part) for part in parts)
    return found


def _moment(
    table: Table, names: list[str], among: list[int], patterns: _Ranked
) -> tuple[int, ...] | None:
    for pattern in patterns:
        kinds: dict[_Kind, int] = {}
        for at in among:
            if pattern.search(names[at]) and not _NOT_A_MOMENT.search(names[at]):
                kinds.setdefault(_kind(table, at), at)
        if _Kind.MOMENT in kinds:
            return (kinds[_Kind.MOMENT],)
        if (
            _Kind.TIME not in kinds
            and _Kind.DATE in kinds
            and ":" in "".join(_sample(table, kinds[_Kind.DATE]))
        ):
            return (kinds[_Kind.DATE],)  # Moments that happen to be at midnight.
        if _Kind.TIME in kinds:
            # One date may serve both times.
            shared = [at for at in among if names[at] in ("date", "datum", "day", "session date")]
            if dates := [kinds[_Kind.DATE]] if _Kind.DATE in kinds else shared:
                return dates[0], kinds[_Kind.TIME]
    return None


def _sample(table: Table, at: int) -> list[str]:
    return [row[at] for row in table.rows if at < len(row) and row[at]][:50]


def _kind(table: Table, at: int) -> _Kind:
    kinds = [_cell_kind(cell) for cell in _sample(table, at)]
    # A column with nothing in it, as when every session still runs, is taken at its word.
    present = (kind for kind in _Kind if kind in kinds)
    return next(present, _Kind.MOMENT)


def _cell_kind(cell: str) -> _Kind:
    if cells.is_time_alone(cell):
        return _Kind.TIME
    if moment := cells.any_moment(cell):
        return _Kind.MOMENT if moment.hour or moment.minute else _Kind.DATE
    return _Kind.OTHER

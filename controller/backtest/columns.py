"""Which column holds what: by the user's mapping, or by its name and its contents."""

import re
from collections.abc import Mapping
from datetime import UTC
from enum import Enum, auto

from controller.config.values import suggestion
from controller.textfile import cells, zones
from controller.textfile.tables import Table, listed, words

# A role has one column, or two: a moment's date and time, or a meter's last and first reading.
Columns = dict[str, tuple[int, ...]]
_Ranked = tuple[re.Pattern[str], ...]


def _pattern(words: str) -> re.Pattern[str]:
    return re.compile(rf"\b({words})\b")


_START = (
    r"start(ed|zeit\w*|time|date|datum|dato|tijd|tid\w*|et)?|(lade)?beginn?|anfang|debut"
    "|demarrage|inicio|inizio|aloitus(aika)?|alkoi"
)
_END = (
    r"end(ed|e|zeit\w*|time|date|datum)?|ladeende|eind(e|tijd|datum)?|stop(p|ped|time|tijd)?"
    r"|finish(ed)?|fin|fine|fim|slutt?(tid\w*|dato)?|lopetus(aika)?|paattyi"
)
# Each role's names, best first. Plugging in says more about a stay than the start of charging.
_MOMENTS = {
    "arrival": (
        _pattern(
            "arrival|arrived?|connect(ion|ed)?|plug(ged)? ?in|ankunft|arrivee|(an|ein)gesteckt"
        ),
        _pattern(f"{_START}|created|from"),
        _pattern("von|van|fra|fran|desde"),
    ),
    "departure": (
        _pattern(
            "departure|depart(ed)?|disconnect(ion|ed)?|plug(ged)? ?out|unplug(ged)?|abfahrt"
            "|(ab|aus)gesteckt"
        ),
        _pattern(f"{_END}|to"),
        _pattern("bis|tot|till?|until|hasta|completed|arret|beendet"),
    ),
}
_NOT_A_MOMENT = _pattern(r"meter|odometer|reading|value|kwh|wh|soc|id|\w*zahler\w*")
_STATED = _pattern("requested|estimated|stated|expected|planned")
_ENERGY_WORDS = "energy|energie|energia|energi|consumption|verbrauch"
_MORE_ENERGY_WORDS = "energiemenge|lademenge|consommation|consumo|verbruik|forbruk|forbrug"
_ENERGY = (
    re.compile("^energy kwh$"),
    _pattern("delivered|consumed|charged|dispensed"),
    _pattern(_ENERGY_WORDS),
    _pattern("kwh|wh"),
    _pattern(f"mwh|{_MORE_ENERGY_WORDS}"),
)
_IS_ENERGY = _pattern(f"kwh|wh|mwh|{_ENERGY_WORDS}|{_MORE_ENERGY_WORDS}")
_METER = r"meter\w*|\w*zahler\w*|reading|register|index|compteur|contador"
_NOT_ENERGY = _pattern(
    f"per|pro|price|preis|prix|cost|kosten|rate|tariff?|co|{_METER}|{_START}|{_END}"
    "|battery|capacity|shortfall|mile"
)
_IS_READING = _pattern(f"{_METER}|value|kwh|wh|{_ENERGY_WORDS}")
_NOT_A_READING = _pattern(r"soc|odometer|km|kilometer\w*|battery|price|cost|time\w*|date|id")
_READINGS = (
    _pattern(rf"{_END}|final|after|last|end\w*stand|meter(stop|end)"),
    _pattern(rf"{_START}|initial|before|first|(anfangs|start|begin)\w*stand|meterstart"),
)
_DURATION = _pattern(r"duration|dauer|duree|duur|durata|duracion|stay|(connected|parking) time")
_SIMPLE = {"max_rate_kw": re.compile("^max (rate|power)( kw)?$"), "value": re.compile("^value$")}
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
    return f"found no {what} among: {titles}. Give {options}."


def zone_column(table: Table, role: str) -> int | None:
    """The one that is named for this moment, or else for neither."""
    names = {at: words(title) for at, title in enumerate(table.header)}
    found = [at for at, name in names.items() if zones.is_column(name, table.sample(at))]
    own = _MOMENTS["arrival" if role == "arrival" else "departure"]
    named = [at for at in found if any(pattern.search(names[at]) for pattern in own)]
    return next(iter(named or found), None)


def is_a_reading(title: str) -> bool:
    name = words(title)
    return bool(_IS_READING.search(name)) and any(edge.search(name) for edge in _READINGS)


def _missing(found: Columns) -> list[str]:
    return [need for need, (roles, _) in _NEEDS.items() if not any(r in found for r in roles)]


def _found(table: Table, mapping: Mapping[str, str]) -> Columns:
    names = [words(title) for title in table.header]
    found = {r: at for r, given in mapping.items() if (at := _mapped(table.header, r, given))}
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
    if "energy" in _missing(found) and (readings := _readings(names, usable)):
        found["energy_kwh"] = readings
    return found


def _readings(names: list[str], among: list[int]) -> tuple[int, ...] | None:
    meters = [
        at for at in among if _IS_READING.search(names[at]) and not _NOT_A_READING.search(names[at])
    ]
    last, first = (next((at for at in meters if e.search(names[at])), None) for e in _READINGS)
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
            is_named = pattern.search(names[at]) and not _NOT_A_MOMENT.search(names[at])
            if is_named and not zones.is_column(names[at], table.sample(at)):
                kinds.setdefault(_kind(table, at), []).append(at)
        empty += kinds.get(_Kind.EMPTY, [])
        dates = kinds.get(_Kind.DATE, [])
        if _Kind.MOMENT in kinds:
            # Of the same moment in several columns, one that says its zone leaves no doubt.
            return (max(kinds[_Kind.MOMENT], key=lambda at: _says_its_zone(table, at)),)
        if _Kind.TIME not in kinds and dates and ":" in "".join(table.sample(dates[0])):
            return (dates[0],)  # Moments that happen to be at midnight.
        if _Kind.TIME in kinds:
            # One date may serve both times.
            shared = ("date", "datum", "dato", "fecha", "data", "day", "session date")
            if dates := dates or [at for at in among if names[at] in shared]:
                return dates[0], kinds[_Kind.TIME][0]
    # A column with nothing in it, as when every session still runs, is taken at its word.
    return (empty[0],) if empty else None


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

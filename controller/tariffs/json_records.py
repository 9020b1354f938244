"""Finding the entries in a JSON document of prices, however deep and in whatever shape."""

import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from controller.textfile import cells
from controller.textfile.tables import stated_zone, words

MAX_DEPTH = 12
SERIES = "price series"
"""The column that is added to tell lists for the same times apart."""
LIST = "list name"
"""The column that is added so that a list can be named also where it is the only one."""

Record = dict[str, Any]

# Nord Pool's lists of prices stand beside its lists of daily and peak averages.
_ENTRY_LISTS = ("multiAreaEntries", "multiIndexEntries")
_INHERITED = ("currency", "unit")
_NAMES = ("appNickname", "name", "title", "id", "type")
_MAX_LISTS = 100


def json_records(document: Any) -> list[Record]:
    return _records(document, {}, MAX_DEPTH)


def complaint(document: Any) -> str | None:
    """What a publisher says in a reply that has errors in the place of prices."""
    if not isinstance(document, dict):
        return None
    said = next(filter(None, map(document.get, ("errors", "error", "detail", "message"))), None)
    said = said[0] if isinstance(said, list) else said
    said = said.get("message") or said.get("msg") if isinstance(said, dict) else said
    return said if isinstance(said, str) else None


def _records(node: Any, inherited: Record, depth: int) -> list[Record]:
    if depth == 0 or not isinstance(node, list | dict):
        return []
    if isinstance(node, list):
        return _list_records(node, inherited, depth - 1)
    inherited = inherited | {k: node[k] for k in _INHERITED if isinstance(node.get(k), str)}
    inherited |= stated_zone(node)
    if isinstance(node.get("base"), list) and node.keys() & {"range", "interval"}:
        inherited = {"unit": "EUR/kWh"} | inherited  # EnergyZero's, which names none.
    if entries := next((key for key in _ENTRY_LISTS if key in node), None):
        return _records(node[entries], inherited, depth - 1)
    lists = {key: found for key, v in node.items() if (found := _records(v, inherited, depth - 1))}
    if own := _side_by_side(node, inherited) or _by_time(node, inherited):
        lists[""] = own
    best = _best(lists)
    if best and time_key(best) is None and (day := time_key([node])):
        return [{day: node[day]} | record for record in best]  # Its entries have only an hour.
    return best


def _list_records(items: list[Any], inherited: Record, depth: int) -> list[Record]:
    """Its items are entries, or else documents that each hold some."""
    entries: list[Record] = []
    documents: list[tuple[str, list[Record]]] = []
    for item in items:
        if isinstance(item, list) and len(item) == 2 and isinstance(item[0], int):
            entries.append(inherited | {"start": item[0], "price": item[1]})  # SMARD's chart data.
        elif isinstance(item, list) and len(item) == 2 and _is_time_and_number(*item):
            entries.append(inherited | {"time": item[0], "price": item[1]})
        elif (inner := _records(item, inherited, depth)) and time_key(inner):
            names = (item[key] for key in _NAMES if isinstance(item, dict) and item.get(key))
            documents.append((str(next(names, "")), inner))
        elif isinstance(item, dict):
            entries.append(inherited | dict(_flattened(item, "", depth)))
    if not documents:
        return entries
    joined = [record for _, inner in documents for record in inner]
    if all(name for name, _ in documents) and _disagree(joined):
        return _named(documents)
    return joined


def _is_time_and_number(first: Any, second: Any) -> bool:
    return isinstance(first, str) and ":" in first and isinstance(second, int | float | None)


def _flattened(item: Record, path: str, depth: int) -> Iterator[tuple[str, Any]]:
    for key, value in item.items():
        if key == "entryPerArea" and isinstance(value, dict):
            yield from ((f"{area} (per MWh)", price) for area, price in value.items())
        elif isinstance(value, dict):
            yield from _flattened(value, f"{path}{key}.", depth - 1) if depth else ()
        elif path and key in _INHERITED:
            yield key, value
        else:
            yield f"{path}{key}", value


def _side_by_side(node: Record, inherited: Record) -> list[Record]:
    """One list of times, and beside it others with a value for each."""
    plain = {
        key: value
        for key, value in node.items()
        if isinstance(value, list) and value and not isinstance(value[0], list | dict)
    }
    times = time_key([{key: values[0] for key, values in plain.items()}])
    lists = {k: values for k, values in plain.items() if times and len(values) == len(plain[times])}
    if len(lists) < 2:
        return []
    rows = zip(*lists.values(), strict=True)
    return [inherited | dict(zip(lists, row, strict=True)) for row in rows]


def _by_time(node: Record, inherited: Record) -> list[Record]:
    """Its keys are times, each with a price or an object."""
    if len(node) < 2 or not all(time_key([{"": key}]) == "" for key in islice(node, 2)):
        return []
    entries = ((key, v if isinstance(v, dict) else {"price": v}) for key, v in node.items())
    return [inherited | {"time": key} | dict(_flattened(v, "", 2)) for key, v in entries]


def _best(lists: dict[str, list[Record]]) -> list[Record]:
    """The longest list, with those that carry on from it, as tomorrow's does from today's."""
    timed = {name: found for name, found in lists.items() if time_key(found)}
    timed = {
        name: found for name, found in timed.items() if "gas" not in words(name).split()
    } or timed
    name, longest = max((timed or lists).items(), key=lambda pair: len(pair[1]), default=("", []))
    if not 1 < len(timed) <= _MAX_LISTS:
        return _listed_as(name, longest) if timed else longest
    key = time_key(longest) or ""
    alike = {name: found for name, found in timed.items() if found[0].keys() == longest[0].keys()}
    times = {name: {str(record.get(key)) for record in found} for name, found in alike.items()}
    of_longest = next(times[name] for name, found in alike.items() if found is longest)
    rivals = [(name, found) for name, found in alike.items() if times[name] == of_longest]
    if _disagree([record for _, found in rivals for record in found]) and len(rivals) > 1:
        return _named(rivals)
    # A shorter list within the same time is a selection, or a list of averages.
    first, last = min(of_longest), max(of_longest)
    apart = (
        _listed_as(name, found)
        for name, found in alike.items()
        if found is longest or min(times[name]) > last or max(times[name]) < first
    )
    return list(chain.from_iterable(apart))


def _listed_as(name: str, records: list[Record]) -> list[Record]:
    return records if LIST in records[0] else [record | {LIST: name} for record in records]


def _named(lists: list[tuple[str, list[Record]]]) -> list[Record]:
    return [record | {SERIES: name} for name, found in lists for record in found]


def _disagree(records: list[Record]) -> bool:
    key, seen = time_key(records) or "", dict[str, Record]()
    plain = (record | {LIST: ""} for record in records)
    return any(seen.setdefault(str(record.get(key)), record) != record for record in plain)


def time_key(records: list[Record]) -> str | None:
    """The first key that holds a time of day, or else a date."""
    texts = {key: str(v) for key, v in records[0].items() if isinstance(v, str | int | float)}
    # A price can look like a spreadsheet's day number.
    keys = [
        key
        for key, text in texts.items()
        if not re.fullmatch(r"[\d]{1,8}([.,]\d+)?", text) and cells.any_moment(text)
    ]
    return max(keys, key=lambda key: ":" in texts[key], default=None)

"""Price documents in JSON and XML, laid out as tables."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from controller.errors import InputError
from controller.textfile.tables import parse_json, record_lines

MAX_ROWS = 500_000
MAX_DEPTH = 6

Record = dict[str, Any]

# Nord Pool's lists of prices stand beside its lists of daily and peak averages.
_ENTRY_LISTS = ("multiAreaEntries", "multiIndexEntries")
_CONTRACTS = {"A01": "day-ahead", "A07": "intraday"}
_INHERITED = ("currency", "unit")


def document_lines(path: Path, text: str) -> Iterator[list[Any]]:
    if text.lstrip().startswith("<"):
        records = _xml_records(path, text.lstrip())
    else:
        records = _json_records(parse_json(path, text), {}, MAX_DEPTH)
    if not records:
        raise InputError(f"{path}: it holds no prices. Export it again once they are published.")
    return record_lines(path, records)


def _json_records(node: Any, inherited: Record, depth: int) -> list[Record]:
    """The entries of the longest list, also where several documents are joined in one."""
    if depth == 0 or not isinstance(node, list | dict):
        return []
    if isinstance(node, list):
        return [record for item in node for record in _item_records(item, inherited, depth - 1)]
    inherited = inherited | {k: node[k] for k in _INHERITED if isinstance(node.get(k), str)}
    if entries := next((key for key in _ENTRY_LISTS if key in node), None):
        return _json_records(node[entries], inherited, depth - 1)
    lists = [_json_records(value, inherited, depth - 1) for value in node.values()]
    return max(lists, key=len, default=[])


def _item_records(item: Any, inherited: Record, depth: int) -> list[Record]:
    if isinstance(item, list) and len(item) == 2 and isinstance(item[0], int):
        return [inherited | {"start": item[0], "price": item[1]}]  # SMARD's chart data.
    if not isinstance(item, dict):
        return _json_records(item, inherited, depth)
    if any(isinstance(value, list) for value in item.values()) and (
        inner := _json_records(item, inherited, depth)
    ):
        return inner
    areas = item.get("entryPerArea")
    prices = {f"{a} (per MWh)": p for a, p in areas.items()} if isinstance(areas, dict) else {}
    return [inherited | {k: v for k, v in item.items() if not isinstance(v, dict)} | prices]


def _xml_records(path: Path, text: str) -> list[Record]:
    """ENTSO-E's publication document of type A44."""
    if "<!DOCTYPE" in text.upper():
        raise InputError(f"{path}: a web page or XML with a DOCTYPE, not prices. Export it again.")
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: not valid XML ({error}). Export it again.") from None
    if reason := root.findtext("{*}Reason/{*}text"):
        raise InputError(f'{path}: it holds no prices, but "{reason[:200]}". Export it again.')
    records: list[Record] = []
    for number, series in enumerate(root.iterfind("{*}TimeSeries"), start=1):
        contract = _text(series, "contract_MarketAgreement.type")
        labels = {
            "area": _text(series, "in_Domain.mRID"),
            "sequence": _text(series, "classificationSequence_AttributeInstanceComponent.position"),
            "contract": _CONTRACTS.get(contract, contract),
            "currency": _text(series, "currency_Unit.name"),
            "unit": _text(series, "price_Measure_Unit.name"),
        }
        repeats = _text(series, "curveType") == "A03"
        try:
            for period in series.iterfind("{*}Period"):
                records += (labels | r for r in _points(period, repeats, MAX_ROWS - len(records)))
        except (ValueError, OverflowError, TypeError) as error:
            raise InputError(f"{path}: TimeSeries {number}: {error}. Export it again.") from None
    return records


def _points(period: ElementTree.Element, repeats: bool, room: int) -> Iterator[Record]:
    """With `repeats`, a position that is left out has the price of the one before."""
    start, end = (
        datetime.fromisoformat(_text(period, f"timeInterval/{{*}}{edge}"))
        for edge in ("start", "end")
    )
    resolution = _text(period, "resolution")
    match = re.fullmatch(r"PT([1-9]\d{0,3})([MH])", resolution)
    if match is None:
        raise ValueError(f'the resolution "{resolution[:20]}" is not one such as PT15M')
    step = timedelta(minutes=int(match[1]) * (60 if match[2] == "H" else 1))
    if (count := (end - start) // step) > room:
        raise ValueError(f"it passes the limit of {MAX_ROWS} rows")
    points = period.iterfind("{*}Point")
    amounts = {int(_text(point, "position")): _text(point, "price.amount") for point in points}
    price = None
    for position in range(1, count + 1):
        price = amounts.get(position, price if repeats else None)
        edges = {"start": start + (position - 1) * step, "end": start + position * step}
        yield edges | {"resolution": resolution, "price": price}


def _text(parent: ElementTree.Element, name: str) -> str:
    return parent.findtext(f"{{*}}{name}", "").strip()

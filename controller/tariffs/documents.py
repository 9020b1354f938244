"""Price documents in JSON and XML, laid out as tables."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from controller.errors import InputError
from controller.tariffs.json_records import Record, complaint, json_records, time_key
from controller.textfile.tables import parse_json, plain_text, record_lines

MAX_ROWS = 500_000

_CONTRACTS = {"A01": "day-ahead", "A07": "intraday"}


def document_lines(path: Path, text: str) -> Iterator[list[Any]]:
    if text.lstrip().startswith("<"):
        records = _xml_records(path, text.lstrip())
    else:
        document = parse_json(path, text)
        records = json_records(document)
        if (said := complaint(document)) and not (records and time_key(records)):
            raise InputError(
                f'{path}: it holds no prices, but "{plain_text(said)[:200]}". Export it again.'
            )
    if not records:
        raise InputError(f"{path}: it holds no prices. Export it again once they are published.")
    return record_lines(path, records)


def _xml_records(path: Path, text: str) -> list[Record]:
    """ENTSO-E's publication document of type A44, or any XML with an element for each row."""
    if "<!DOCTYPE" in text.upper():
        raise InputError(f"{path}: a web page or XML with a DOCTYPE, not prices. Export it again.")
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: not valid XML ({error}). Export it again.") from None
    if reason := root.findtext("{*}Reason/{*}text"):
        raise InputError(f'{path}: it holds no prices, but "{reason[:200]}". Export it again.')
    if not root.tag.endswith("MarketDocument") and root.find("{*}TimeSeries") is None:
        return _repeated_elements(root)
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


def _repeated_elements(root: ElementTree.Element) -> list[Record]:
    by_tag: dict[str, list[Record]] = {}
    for element in root.iter():
        fields = {child.tag.rpartition("}")[2]: child.text for child in element if not len(child)}
        if len(record := element.attrib | fields) > 1:
            by_tag.setdefault(element.tag, []).append(record)
    return max(by_tag.values(), key=len, default=[])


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

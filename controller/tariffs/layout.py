"""What each column of a price table holds, by its heading and its cells."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from controller.config.price_unit import price_unit
from controller.tariffs import time_columns
from controller.tariffs.json_records import LIST
from controller.tariffs.publishers import Habits, habits_of
from controller.tariffs.time_columns import Kind, Times, kind
from controller.textfile import cells, zones
from controller.textfile.tables import Row, Table, listed, words

_NO_PRICE = frozenset(
    ("", "-", "--", "\u2013", "\u2014", "n/a", "n/e", "na", "nan", "null", "#n/a")
)
_PRICE = re.compile(r"price|preis|pris|prix|prijs|precio|hinta|\b(rate|value|tariff)\b")
_NODAL = re.compile(r"\b(lmp|lbmp)\b")
_PERHAPS_A_PRICE = re.compile(r"\b(spp|spot|cena|prezzo|preco|tarif|tarief|day ahead|per [km]wh)\b")
_NOT_A_PRICE = re.compile(r"\b(volume|consumption|verbrauch|exchange rate)\b")
_PLACE = re.compile(r"\b(id|area|zone|region|node)\b")
_LABEL = re.compile(
    r"(price |map |bidding )?(area|zone|region)( (display )?name| (type )?code)?"
    r"|map code|payment method|contract( type)?|price series"
)


class RowError(ValueError):
    def __init__(self, index: int, problem: str) -> None:
        super().__init__(problem)
        self.index = index


@dataclass(frozen=True, kw_only=True)
class Layout:
    """Columns, by their place."""

    titles: Row
    has_header: bool = True
    above: Sequence[str] = ()
    """The lines of its title."""
    times: Times
    time_titles: Sequence[str] = ()
    prices: tuple[int, ...]
    others: tuple[int, ...] = ()
    """They hold prices, or tell series apart, only if the configuration or the rows say so."""
    units: tuple[int, ...] = ()
    labels: tuple[int, ...] = ()
    """Each of their values has prices of its own."""
    sequence: int | None = None
    resolution: int | None = None

    @property
    def habits(self) -> Habits:
        return habits_of(self.titles)


def has_price(text: str) -> bool:
    return text.lower() not in _NO_PRICE


def cell(row: Row, at: int | None) -> str:
    return row[at] if at is not None and at < len(row) else ""


def recognise(table: Table, wanted: Sequence[str]) -> Layout | None:
    """None unless it has a time and something that may be a price."""
    if _is_agile_history(table.header):
        titles = ["start", "local time", "region code", "region", "price (p/kWh)"]
        return Layout(
            titles=titles, has_header=False, times=Times(stamp=0), prices=(4,), labels=(3,)
        )
    if _is_data(table.header):
        return None
    names = [words(title) for title in table.header]
    times, timed = _times(table, names, wanted)
    if times is None:
        return None
    free = [at for at, title in enumerate(table.header) if title and at not in timed]
    units = [at for at in free if names[at] in ("currency", "unit", "wahrung", "einheit")]
    labels = [at for at in free if _LABEL.fullmatch(names[at])]
    sequence, resolution = (
        next((at for at in free if re.fullmatch(rf"{word}( code)?", names[at])), None)
        for word in ("sequence", "resolution")
    )
    free = [at for at in free if at not in (*units, *labels, sequence, resolution)]
    prices = _prices(table, names, free)
    if not prices and not (wanted and any(table.header[at] != LIST for at in free)):
        return None
    return Layout(
        titles=table.header,
        above=table.title_lines,
        times=times,
        time_titles=[table.header[at] for at in timed],
        prices=tuple(prices),
        others=tuple(at for at in free if at not in prices),
        units=tuple(units),
        labels=tuple(labels),
        sequence=sequence,
        resolution=resolution,
    )


def complaint(tried: list[Table]) -> str:
    """What the likeliest header lacks, and nothing that it has."""
    headed = [table for table in tried if not _is_data(table.header)]
    headed.sort(key=lambda table: -sum(map(bool, table.header)))
    named = [(table, [words(title) for title in table.header]) for table in headed if table.rows]
    for table, names in named:
        if len(names) > 1 and _times(table, names, ())[0]:
            fix = "Name theirs in tariff.column"
            return f"found times but no prices under: {_listed(table)}. {fix}."
    for table, names in named:
        if len(names) > 1 and _prices(table, names, range(len(names))):
            fix = "Give each row a start such as 2030-01-07 17:00"
            return f"found prices but no dates under: {_listed(table)}. {fix}."
    widest = max(tried, key=lambda table: len(table.header))
    return (
        f"found no rows of times and prices under: {_listed(widest)}. "
        "It needs a header such as start,end,price_per_kwh, and rows below that."
    )


def unit_above(lines: Sequence[str]) -> str:
    """The line of a title that gives money for energy, as "Prices in EUR/MWh" does."""
    units = ((line, price_unit(line[:300])) for line in lines)
    return next((line[:300] for line, unit in units if unit.kwh and unit.currencies), "")


def _listed(table: Table) -> str:
    return listed(title for title in table.header if title != LIST)


def _is_data(row: Row) -> bool:
    return any(kind(text, numbers_count=False) for text in row)


def _times(table: Table, names: list[str], wanted: Sequence[str]) -> tuple[Times | None, list[int]]:
    """Also all the columns that have to do with time."""
    zoned = [at for at, name in enumerate(names) if zones.is_column(name, table.sample(at))]
    kinds = {
        at: found
        for at, name in enumerate(names)
        if at not in zoned
        and (found := time_columns.column_kind(table, at, name, bool(_PRICE.search(name))))
    }
    asked = {term.casefold() for term in wanted}
    named = [at for at in kinds if table.header[at].casefold() in asked]
    times = time_columns.choose(table, kinds, names, named)
    if times and kinds[times.stamp] is Kind.DATE:
        titled = (at for at, t in enumerate(table.header) if t and not _PLACE.search(names[at]))
        if (count := time_columns.counter(table, times.stamp, titled)) is not None:
            kinds[count] = Kind.COUNT
            times = Times(date=times.stamp, stamp=count, is_counted=True)
    times = times and time_columns.with_zones(times, names, zoned)
    used = (times.stamp, times.part) if times else ()
    return times, [*zoned, *(at for at in kinds if kinds[at] is not Kind.COUNT or at in used)]


def _prices(table: Table, names: list[str], among: Sequence[int]) -> list[int]:
    usual = habits_of(table.header).price
    is_all_prices = bool(unit_above(table.title_lines))
    numeric = [at for at in among if re.search(r"\d", "".join(table.sample(at)))]
    # "IsProxyPrice" holds yes or no. A column of gaps is still one of prices.
    among = [
        at for at in among if at in numeric or not any(map(has_price, table.sample(at)))
    ] or among
    found = (
        [at for at in among if usual and re.fullmatch(usual, names[at])]
        or [
            at
            for at in among
            if _names_a_price(table.header[at], names[at])
            or (at in numeric and _NODAL.search(names[at]))
        ]
        or [at for at in numeric if _PERHAPS_A_PRICE.search(names[at])]
        or (numeric if is_all_prices else [])
    )
    # What is nested beside a price is its parts.
    return [at for at in found if "." not in table.header[at] or not table.is_document] or found


def _is_agile_history(row: Row) -> bool:
    """Agile's rates are archived with no heading: UTC, local time, region twice, pence."""
    is_shaped = len(row) == 5 and cells.is_time_alone(row[1]) and re.fullmatch("[A-P]", row[2])
    return bool(is_shaped) and kind(row[0], numbers_count=False) is Kind.MOMENT


def _names_a_price(title: str, name: str) -> bool:
    unit = price_unit(title)
    is_per_energy = unit.kwh and (unit.currencies or re.search(r"/|\bper\b", title))
    return bool(is_per_energy or _PRICE.search(name)) and not _NOT_A_PRICE.search(name)

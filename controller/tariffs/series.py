"""Picking one series of prices from a table that has several areas, columns or auctions."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from controller.config.model import Config
from controller.config.price_unit import price_unit
from controller.config.values import suggestion
from controller.errors import InputError
from controller.tariffs.layout import Layout, cell, has_price
from controller.textfile.tables import Row, words

# Beside a price for buying on the day before, these are not what a site pays.
_SECOND_BEST = re.compile(
    r"\b(export|outgoing|intraday|(exc|excl|ex) vat|loss(es)?|congestion|system energy)\b"
)
_UNIT_AND_AFTER = re.compile(r" ?[(\[][^(\[]*([wW][hH]|[A-Z]{3})[)\]].*")
_MAX_LISTED = 30
_SAMPLE_ROWS = 50_000


@dataclass(frozen=True)
class Series:
    price: int
    """Its column."""
    rows: list[int]
    name: str


def choose(layout: Layout, rows: list[Row], config: Config) -> Series:
    """Each part of `tariff.column` names a column, or a value of a column such as the area."""
    columns, kept = list(layout.prices), list(range(len(rows)))

    def label(index: int, at: int) -> str:
        text = cell(rows[index], at)
        if at != layout.sequence:
            return text
        # Sequence 1 is the coupled European auction, which is the only one in most zones.
        return f"Sequence {next(iter(re.findall('[0-9]+$', text)), 1)}"

    def values(at: int) -> list[str]:
        return list(dict.fromkeys(filter(None, (label(index, at) for index in kept))))

    def filled(among: Iterable[int]) -> list[int]:
        return [at for at in among if any(has_price(cell(rows[index], at)) for index in kept)]

    selectors = [
        at for at in (*layout.labels, layout.sequence, layout.resolution) if at is not None
    ]
    usual = layout.habits.areas.get(config.site.timezone)
    usuals = [usual] if usual and _matches(usual, [layout.titles[at] for at in columns]) else []
    chosen = []
    for term in config.tariff.column or usuals:
        titles = {layout.titles[at]: at for at in (*layout.prices, *layout.others)}
        labels = {value: at for at in selectors for value in values(at)}
        if term.casefold() in map(str.casefold, layout.time_titles):
            continue
        found = _matches(term, [*titles, *labels])
        if not any(_plain(name) == _plain(term) or name in labels for name in found):
            # Any other column may hold the area, whatever it is called.
            held = {value: at for at in layout.others for value in values(at)}
            if same := [value for value in held if _plain(value) == _plain(term)]:
                found, labels = same, held
                chosen.append(held[same[0]])
        if not found:
            choices = [*map(_short, (layout.titles[at] for at in columns)), *labels]
            if (area := _area_column(layout, [rows[index] for index in kept], columns)) is not None:
                choices += values(area)
            raise InputError(
                f'nothing in it is called "{term}".{suggestion(term, choices)} '
                f"Set tariff.column to one of: {_listed(choices or titles)}."
            )
        if named := [titles[title] for title in found if title in titles]:
            # ENTSO-E names the zone in the heading of a column that is empty.
            twins = [at for at in layout.prices if layout.titles[at] in found]
            columns = twins or filled(named) or columns
        else:
            at = labels[found[0]]
            kept = [index for index in kept if label(index, at) in found]
    if layout.sequence is not None and "Sequence 1" in values(layout.sequence):
        kept = [index for index in kept if label(index, layout.sequence) == "Sequence 1"]
    for at in layout.labels:
        kept = [index for index in kept if label(index, at).lower() != "intraday"] or kept
    area = _area_column(layout, [rows[index] for index in kept], columns)
    for at in (*layout.labels, *([] if area is None else [area])):
        if len(found := values(at)) > 1:
            raise InputError(
                f'it has prices for each of {len(found)} values of "{layout.titles[at]}". '
                f"Set tariff.column to one of: {_listed(found)}."
            )
    columns = [at for at in columns if not _SECOND_BEST.search(words(layout.titles[at]))] or columns
    columns = [
        at for at in columns if _may_be_in(config.site.currency, layout.titles[at])
    ] or columns
    price = _only_column(layout, filled(columns), columns)
    parts = [
        value for at in (*selectors, *chosen) if at != layout.resolution for value in values(at)
    ]
    parts = [part for part in dict.fromkeys(parts) if part != "Sequence 1"]
    return Series(price, kept, ", ".join([layout.titles[price], *parts]))


def _area_column(layout: Layout, rows: list[Row], prices: list[int]) -> int | None:
    """Where most times have several prices, the column that tells most of them apart."""
    times = layout.times
    keys = (times.date, times.stamp, times.part, layout.resolution, layout.sequence)
    stamps = [tuple(cell(row, at) for at in keys) for row in rows[:_SAMPLE_ROWS]]

    def distinct(*columns: int) -> int:
        pairs = zip(stamps, rows, strict=False)
        return len({(stamp, *(cell(row, at) for at in columns)) for stamp, row in pairs})

    def fitness(at: int) -> tuple[int, bool]:
        return distinct(at), not cell(rows[0], at)[:1].isdecimal()

    if distinct(*prices) < 1.5 * distinct():
        return None
    # An area comes back at each time, which a volume does not.
    few = [
        at
        for at in layout.others
        if at not in prices and len({cell(r, at) for r in rows[:_SAMPLE_ROWS]}) * 2 <= len(stamps)
    ]
    best = max(few, key=fitness, default=None)
    return best if best is not None and distinct(best) > distinct() else None


def _may_be_in(currency: str, title: str) -> bool:
    return currency in (price_unit(title).currencies or (currency,))


def _only_column(layout: Layout, filled: list[int], columns: list[int]) -> int:
    titles = [layout.titles[at] for at in filled]
    if not filled:
        where = f' in "{layout.titles[columns[0]]}"' if len(columns) == 1 else ""
        raise InputError(f"it holds no prices{where}. Check tariff.column, or export it again.")
    if len(set(titles)) < len(titles):
        twice = next(title for title in titles if titles.count(title) > 1)
        raise InputError(f'two columns are called "{twice}". Remove or rename one.')
    if len(filled) > 1:
        short = list(map(_short, titles))
        raise InputError(
            f"it has {len(filled)} columns of prices. Set tariff.column to one of: "
            f"{_listed(short if len(set(short)) == len(short) else titles)}."
        )
    return filled[0]


def _matches(term: str, names: list[str]) -> list[str]:
    """The names that fit best: in whole, without their unit, at their start, or anywhere."""
    wanted = _plain(term)
    tests: tuple[Callable[[str], bool], ...] = (
        lambda name: _plain(name) == wanted,
        lambda name: _plain(_short(name).rpartition("|")[2]) == wanted,
        lambda name: _plain(name).startswith(wanted),
        # SMARD's mean over the neighbours of DE/LU is not what anyone means by "DE/LU".
        lambda name: wanted in _plain(name) and not name.startswith("\u2205"),
    )
    return next((found for test in tests if (found := list(filter(test, names)))), [])


def _plain(text: str) -> str:
    """Its words without case or accents, each between spaces."""
    decomposed = unicodedata.normalize("NFKD", text.casefold())
    bare = "".join(c for c in decomposed if not unicodedata.combining(c))
    parts = re.findall(r"[^\W_]+", bare)
    return f" {' '.join(parts)} "


def _short(title: str) -> str:
    return _UNIT_AND_AFTER.sub("", title) or title


def _listed(names: Iterable[str]) -> str:
    quoted = [f'"{name[:80]}"' for name in names]
    return ", ".join(quoted[:_MAX_LISTED] + ["..."] * (len(quoted) > _MAX_LISTED))

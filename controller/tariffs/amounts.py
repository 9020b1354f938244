"""The cells of a price column, as prices of a kWh in the site's currency."""

import re
from collections.abc import Callable
from functools import cache

from controller.config.model import Config
from controller.config.price_unit import PriceUnit, price_unit
from controller.errors import InputError
from controller.tariffs.layout import Layout, RowError, cell, has_price, unit_above
from controller.textfile import numbers
from controller.textfile.numbers import DecimalMark, TwoWaysError
from controller.textfile.tables import Row

MAX_PRICE_PER_KWH = 1e6
_MAX_CELL_CHARS = 60
_AMOUNT = re.compile(r"(\D*?) ?([.,]?\d(?:[\d.,' \u2019]*\d)?(?:[eE][-+]?\d+)?) ?(\D*)")


def read_prices(
    config: Config,
    layout: Layout,
    rows: list[Row],
    column: int,
    file_mark: Callable[[], tuple[str | None, bool]],
) -> tuple[list[float | None], list[str]]:
    """Each row's price with factor and surcharge, and the units that they were in."""
    texts = [re.sub("[\u2212\u2013]", "-", cell(row, column)) for row in rows]
    tariff, units = config.tariff, dict[str, None]()
    mark = numbers.decimal_mark(amount[2] for amount in map(_amount, texts) if amount)
    mark = mark or (tariff.decimal and DecimalMark(tariff.decimal).sign)
    if mark is None and any("," in text or "." in text for text in texts):
        mark, is_shown = file_mark()
        # Semicolons alone are no reason to read 1.234 as a thousand.
        mark = mark if is_shown or any("," in text for text in texts) else None

    @cache
    def scale(*beside: str) -> float:
        unit = _unit(config, layout, layout.titles[column], beside)
        units[unit.describe(config.site.currency)] = None
        return (unit.worth or 1) / (unit.kwh or 1)

    prices: list[float | None] = []
    for index, (row, text) in enumerate(zip(rows, texts, strict=True)):
        if not has_price(text):
            prices.append(None)
            continue
        before, number, after = amount.groups() if (amount := _amount(text)) else ("", "", "")
        own_unit = re.sub("[-+]", "", before, count=1) + after
        try:
            if not number or (own_unit and not _is_unit(own_unit)):
                raise ValueError(f'"{text[:40]}" is not a price')
            value = numbers.quantity("-" * ("-" in before) + number, mark)
        except TwoWaysError as error:
            raise RowError(index, f'{error}. Set tariff.decimal to "comma" or "point"') from None
        except ValueError as error:
            raise RowError(index, f"{error}. Correct it, or leave it empty") from None
        value *= scale(own_unit, *(cell(row, at) for at in layout.units))
        price = round(value * tariff.factor + tariff.surcharge_per_kwh, 10)
        if abs(price) > MAX_PRICE_PER_KWH:
            raise RowError(index, f'"{text[:40]}" is too large for a price. Correct it')
        prices.append(price)
    return prices, list(units)


def _amount(text: str) -> re.Match[str] | None:
    return _AMOUNT.fullmatch(text) if len(text) <= _MAX_CELL_CHARS else None


def _is_unit(text: str) -> bool:
    """Brackets or a second minus would be a sign, which must not be dropped with the unit."""
    return not re.search("[-()]", text) and price_unit(text) != PriceUnit()


def _unit(config: Config, layout: Layout, title: str, beside: tuple[str, ...]) -> PriceUnit:
    currency, stated = config.site.currency, config.tariff.unit or ""
    said = ", ".join(f'"{text[:80]}"' for text in (title, *beside) if text)
    unit = price_unit(title)
    for part in map(_unit_beside, beside):
        if unit.contradicts(part):
            raise InputError(f"its units disagree: {said}. Correct one.")
        unit = unit.completed_by(part)
    if unit.contradicts(price_unit(stated)):
        raise InputError(f'it says {said}, but tariff.unit is "{stated}". Remove that key.')
    unit = unit.completed_by(price_unit(stated))
    # A title may speak of other columns, so it fills in only where the energy's unit is unsaid.
    unit = unit if unit.kwh else unit.completed_by(price_unit(unit_above(layout.above)))
    unit = unit.completed_by(price_unit(layout.habits.unit))
    if unit.currencies and currency not in unit.currencies:
        raise InputError(
            f"its prices are in {' or '.join(unit.currencies)}, but site.currency is {currency}. "
            f"No currency is converted, so export them in {currency}."
        )
    if unit.kwh is None:
        raise InputError(
            f'"{title[:80]}" does not say its unit. Set tariff.unit, as in "{currency}/MWh", '
            f'"{currency}/kWh" or "ct/kWh".'
        )
    return unit


def _unit_beside(text: str) -> PriceUnit:
    unit = price_unit(text)
    if re.fullmatch("[A-Z]{3}", text) and not unit.kwh:
        # A currency's code leaves it to the heading to say "cents".
        return PriceUnit((text,))
    return unit

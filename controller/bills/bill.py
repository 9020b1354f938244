"""What one session owes, line by line, and what several add up to."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import ROUND_HALF_UP, Decimal
from typing import Literal, Self

from controller import money
from controller.bills import vat
from controller.config.model import SiteConfig
from controller.station.records import SessionRecord, promised_rate
from controller.store import export

_MOST_EXTRA_PLACES = 6


@dataclass(frozen=True)
class Line:
    kind: Literal["promised", "standby", "unbilled"]
    energy_kwh: Decimal
    price_per_kwh: Decimal | None
    amount: Decimal


@dataclass(frozen=True)
class Bill:
    session: SessionRecord
    lines: Sequence[Line]
    vat_percent: float | None

    @classmethod
    def of(cls, session: SessionRecord, currency: str, site: SiteConfig) -> Self:
        day = datetime.fromtimestamp(session.started_at, site.zone).date()
        return cls(session, _lines(session, currency), vat.percent_on(day, site))

    @property
    def amount(self) -> Decimal:
        return sum((line.amount for line in self.lines), Decimal(0))

    @property
    def vat(self) -> Decimal:
        return vat.contained(self.amount, self.vat_percent)


@dataclass(frozen=True)
class Account:
    """One driver's bills in one currency."""

    driver: str | None
    currency: str
    bills: Sequence[Bill]
    running: int = 0

    @property
    def energy_kwh(self) -> Decimal:
        return sum((line.energy_kwh for bill in self.bills for line in bill.lines), Decimal(0))

    @property
    def amount(self) -> Decimal:
        return sum((bill.amount for bill in self.bills), Decimal(0))

    @property
    def vat_by_percent(self) -> dict[float, Decimal]:
        found: dict[float, Decimal] = {}
        for bill in self.bills:
            if bill.vat_percent is not None:
                found[bill.vat_percent] = found.get(bill.vat_percent, Decimal(0)) + bill.vat
        return found

    @property
    def net(self) -> Decimal:
        return self.amount - sum(self.vat_by_percent.values())


def price_per_kwh(session: SessionRecord) -> float | None:
    """As in `chargequote sessions`: with both kinds of energy, their mean."""
    return export.price_per_kwh(session, session.promise)


def _lines(session: SessionRecord, currency: str) -> list[Line]:
    zero, lines = money.round_to_nearest(0, currency), []
    standby_kwh, standby_amount = _kwh(session.standby_kwh), session.standby_due(currency)
    left_kwh = _kwh(session.meter.delivered_kwh) - standby_kwh
    if promise := session.promise:
        promised_kwh = min(left_kwh, _kwh(promise.request.energy_kwh - promise.standby_kwh))
        amount = (session.billed or zero) - standby_amount
        rate = _shown_rate(promised_rate(promise, session.standby), promised_kwh, amount)
        lines.append(Line("promised", promised_kwh, rate, amount))
        left_kwh -= promised_kwh
    if session.standby and (standby_kwh or not promise):
        rate = _shown_rate(session.standby.price_per_kwh, standby_kwh, standby_amount)
        lines.append(Line("standby", standby_kwh, rate, standby_amount))
    if left_kwh or not lines:
        lines.append(Line("unbilled", left_kwh, None, zero))
    return lines


def _shown_rate(agreed: float, energy_kwh: Decimal, amount: Decimal) -> Decimal:
    """The shortest form of the price for which the line multiplies out to the cent."""
    rate, unit = Decimal(str(agreed)), Decimal(1).scaleb(int(amount.as_tuple().exponent))
    # The energy is shown to the Wh, which on rare occasions tips the cent the other way.
    for exact in (rate, amount / energy_kwh if energy_kwh else rate):
        for places in range(2, _MOST_EXTRA_PLACES + 1):
            shown = exact.quantize(unit.scaleb(-places), ROUND_HALF_UP)
            if (shown * energy_kwh).quantize(unit, ROUND_HALF_UP) == amount:
                return shown
    return rate.quantize(unit.scaleb(-2), ROUND_HALF_UP)


def _kwh(energy_kwh: float) -> Decimal:
    return Decimal(str(round(energy_kwh, 3)))

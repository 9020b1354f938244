"""Telling standby energy from promised energy, and what the two cost together.

Both follow from the meter's total alone. So a repeated, late or corrected reading, and a restart,
can neither lose a kWh nor count it twice.
"""

from dataclasses import dataclass, replace
from decimal import Decimal

from controller import money
from controller.station.sales.terms import Quote


@dataclass(frozen=True)
class StandbyAccount:
    price_per_kwh: float
    earlier_kwh: float = 0.0
    """From before the session's present promise."""
    from_kwh: float | None = None
    """All that the session has had beyond this total is standby energy too."""

    def kwh(self, delivered_kwh: float) -> float:
        since_kwh = 0.0 if self.from_kwh is None else max(delivered_kwh - self.from_kwh, 0.0)
        return min(self.earlier_kwh + since_kwh, delivered_kwh)

    def closed_at(self, delivered_kwh: float) -> "StandbyAccount":
        return replace(self, earlier_kwh=self.kwh(delivered_kwh), from_kwh=None)


def promised_rate(promise: Quote, standby: StandbyAccount | None) -> float:
    """The price of a kWh under a promise, without the standby energy that its total includes."""
    included = standby.price_per_kwh * promise.standby_kwh if standby else 0.0
    return (float(promise.price) - included) / (promise.request.energy_kwh - promise.standby_kwh)


def amount_due(
    promise: Quote | None, standby: StandbyAccount | None, delivered_kwh: float, currency: str
) -> Decimal:
    """Energy of neither kind is not billed, since nobody agreed to a price for it."""
    price_per_kwh = standby.price_per_kwh if standby else 0.0
    standby_kwh = standby.kwh(delivered_kwh) if standby else 0.0
    due = money.round_to_nearest(price_per_kwh * standby_kwh, currency)
    if promise is None:
        return due
    included = money.round_to_nearest(price_per_kwh * promise.standby_kwh, currency)
    share = (delivered_kwh - standby_kwh) / (promise.request.energy_kwh - promise.standby_kwh)
    promised = money.share_of(promise.price - included, share)
    if standby is None:
        return promised
    # What came on standby while the quote was open must not take the bill past its price.
    before = money.round_to_nearest(price_per_kwh * min(standby.earlier_kwh, standby_kwh), currency)
    return due + max(min(promised, promise.price - before), Decimal(0))

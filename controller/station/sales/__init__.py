"""What does this request cost, and what does its driver owe?

Owns requests, quotes, their answers, who may give those, standby's price, and bills. An open quote
holds its room. A price never changes, and each kWh is billed once.
"""

from controller.station.sales.deal import Deal
from controller.station.sales.offers import Offer
from controller.station.sales.preview import Preview
from controller.station.sales.room import Sales
from controller.station.sales.standby import StandbyAccount, amount_due, promised_rate
from controller.station.sales.terms import (
    Quote,
    Quoted,
    QuoteState,
    Reason,
    Refusal,
    Request,
    Source,
)
from controller.station.sales.usual import Usual, UsualGuarantee

__all__ = [
    "Deal",
    "Offer",
    "Preview",
    "Quote",
    "QuoteState",
    "Quoted",
    "Reason",
    "Refusal",
    "Request",
    "Sales",
    "Source",
    "StandbyAccount",
    "Usual",
    "UsualGuarantee",
    "amount_due",
    "promised_rate",
]

"""What does this request cost, and what does its driver owe?

Owns requests, quotes, their answers, who may give those, and bills. An open quote holds its room,
so it can always be accepted. A price never changes, and a bill never exceeds it.
"""

from controller.station.sales.deal import Deal
from controller.station.sales.offers import Offer
from controller.station.sales.preview import Preview
from controller.station.sales.room import Sales
from controller.station.sales.terms import (
    Quote,
    Quoted,
    QuoteState,
    Reason,
    Refusal,
    Request,
    Source,
)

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
]

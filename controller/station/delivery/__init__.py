"""Who gets how much, and when? Promise 2, an accepted quote is kept.

Owns each session's schedule, its bookings in the ledgers, shares of idle capacity, and shortfalls.
The plan fits the supply as far as chargers can be turned down, earlier promises come first, and
what a promise will lack is announced with its cause. Idle capacity is never booked.
"""

from controller.station.delivery.allocation import Allocation, Cause, Promise, Shortfall, Wish
from controller.station.delivery.favour import Hurry, Trial
from controller.station.delivery.moves import Moves
from controller.station.delivery.planner import Plan, Planner, Stretch
from controller.station.delivery.prices import Prices
from controller.station.delivery.room import Delivery
from controller.station.delivery.shortfalls import SHORTFALL_KWH
from controller.station.delivery.standby import Wait

__all__ = [
    "SHORTFALL_KWH",
    "Allocation",
    "Cause",
    "Delivery",
    "Hurry",
    "Moves",
    "Plan",
    "Planner",
    "Prices",
    "Promise",
    "Shortfall",
    "Stretch",
    "Trial",
    "Wait",
    "Wish",
]

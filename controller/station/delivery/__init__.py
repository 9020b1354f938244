"""Who gets how much, and when? Promise 2, an accepted quote is kept.

Owns each session's schedule, its bookings in the ledgers, loans of idle capacity, and shortfalls.
The plan fits the supply as far as chargers can be turned down, earlier promises come first, and
what a promise will lack is announced with its cause.
"""

from controller.station.delivery.allocation import Allocation, Cause, Promise, Shortfall
from controller.station.delivery.moves import Moves
from controller.station.delivery.planner import Plan, Planner, Stretch
from controller.station.delivery.prices import Prices
from controller.station.delivery.room import Delivery
from controller.station.delivery.shortfalls import SHORTFALL_KWH

__all__ = [
    "SHORTFALL_KWH",
    "Allocation",
    "Cause",
    "Delivery",
    "Moves",
    "Plan",
    "Planner",
    "Prices",
    "Promise",
    "Shortfall",
    "Stretch",
]

"""The site as a state machine with no I/O.

Outside code drives `Station`, looks through `views` and stores `records`. The rest is its rooms,
which docs/architecture.md describes.
"""

from controller.station.common import Json
from controller.station.control import Order
from controller.station.delivery import SHORTFALL_KWH
from controller.station.dispatch import Effects, Station, TrialState

__all__ = ["SHORTFALL_KWH", "Effects", "Json", "Order", "Station", "TrialState"]

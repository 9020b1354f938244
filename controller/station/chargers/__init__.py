"""What is each charger, and what has it said of itself?

Owns its link, its clock, the limits that it states, and each connector's status and power.
All of it is the charger's own word: nothing here is planned or decided.
"""

from controller.station.chargers.charger import (
    NO_LIMIT,
    POWER_LASTS_S,
    Charger,
    Connector,
    Connectors,
)
from controller.station.chargers.clock import LIVE_S, TOLERATED_SKEW_S

__all__ = [
    "LIVE_S",
    "NO_LIMIT",
    "POWER_LASTS_S",
    "TOLERATED_SKEW_S",
    "Charger",
    "Connector",
    "Connectors",
]

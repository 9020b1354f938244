"""What room is there?

Owns the site's limits, what the building, a curtailment and dimming leave of them, and the ledgers
in which room is booked. Every ledger follows each change of the supply before anyone is told of it.
"""

from controller.station.capacity.building import Lines
from controller.station.capacity.constraints import SITE_ROW, UNCAPPED_W, Footprint, Phases
from controller.station.capacity.ledger import AmpsBySlot, Ledger, amps_by_slot, amps_within
from controller.station.capacity.room import Capacity, SupplyChange
from controller.station.capacity.supply import Conditions, Limit, Watts

__all__ = [
    "SITE_ROW",
    "UNCAPPED_W",
    "AmpsBySlot",
    "Capacity",
    "Conditions",
    "Footprint",
    "Ledger",
    "Limit",
    "Lines",
    "Phases",
    "SupplyChange",
    "Watts",
    "amps_by_slot",
    "amps_within",
]

"""Which car is where, and what has it had?

Owns the transactions, who may start one, each one's meter, and what is known of its car. Every
report belongs to one session at most, however often it comes, and a doubt never adds energy.
"""

from controller.station.sessions.car import Car, CarRecord, CarState
from controller.station.sessions.evidence import Silence
from controller.station.sessions.matching import Archive
from controller.station.sessions.meter import Doubt, Meter
from controller.station.sessions.room import Sessions
from controller.station.sessions.session import Flag, Session, flag_names
from controller.station.sessions.standing import SETTLED_AFTER_S

__all__ = [
    "SETTLED_AFTER_S",
    "Archive",
    "Car",
    "CarRecord",
    "CarState",
    "Doubt",
    "Flag",
    "Meter",
    "Session",
    "Sessions",
    "Silence",
    "flag_names",
]

"""What every room is handed.

Owns the configuration, the time, and which connectors are to be looked at and when. Time moves
only when an input brings a later one.
"""

from controller.station.common.agenda import (
    EFFORT_A_GLANCE,
    EFFORT_A_LOOK,
    Agenda,
    Work,
    take_first,
)
from controller.station.common.schedule import BEGINNING, IDLE, Schedule
from controller.station.common.site import Json, Site

__all__ = [
    "BEGINNING",
    "EFFORT_A_GLANCE",
    "EFFORT_A_LOOK",
    "IDLE",
    "Agenda",
    "Json",
    "Schedule",
    "Site",
    "Work",
    "take_first",
]

"""The station as it is stored: plain values, and the way to and from them.

It owns no state. A record's fields are a stored format, so changing one needs a migration.
"""

from controller.station.capacity import Conditions, Limit
from controller.station.common import IDLE, Schedule
from controller.station.delivery import Cause, Shortfall
from controller.station.records.saving import Recorder, session_record
from controller.station.records.snapshot import (
    ChargerRecord,
    History,
    NoHistory,
    SessionRecord,
    Snapshot,
)
from controller.station.sales import (
    Quote,
    QuoteState,
    Reason,
    Refusal,
    Request,
    Source,
    StandbyAccount,
    Usual,
    UsualGuarantee,
    promised_rate,
)
from controller.station.sessions import CarRecord, Flag, Meter

__all__ = [
    "IDLE",
    "CarRecord",
    "Cause",
    "ChargerRecord",
    "Conditions",
    "Flag",
    "History",
    "Limit",
    "Meter",
    "NoHistory",
    "Quote",
    "QuoteState",
    "Reason",
    "Recorder",
    "Refusal",
    "Request",
    "Schedule",
    "SessionRecord",
    "Shortfall",
    "Snapshot",
    "Source",
    "StandbyAccount",
    "Usual",
    "UsualGuarantee",
    "promised_rate",
    "session_record",
]

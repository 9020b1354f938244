"""Limits that a charger or a car states."""

from controller.station.chargers import Connector
from controller.station.common import Schedule
from ocpp_adapter.events import Rates


def in_amps(connector: Connector, rates: Rates, before_a: float = 0) -> Schedule:
    """Watts are spread over all its phases, as in a profile."""
    per_a = connector.watts_per_a if rates.unit == "W" else 1
    return Schedule.of([(0, before_a), *((at, rate / per_a) for at, rate in rates.steps)])

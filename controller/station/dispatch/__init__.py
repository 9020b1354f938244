"""Which rooms hear of an input, and whose work comes first?

It owns no state of its own. All that crosses rooms is told here, from the top down.
"""

from controller.station.dispatch.operating import TrialState
from controller.station.dispatch.station import Effects, Station

__all__ = ["Effects", "Station", "TrialState"]

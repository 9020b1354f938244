"""What may each charger draw? Promise 1, the fuse holds.

Owns the profiles that chargers may hold, the envelope that admits each new one, and the check that
chargers obey. It is told a schedule for each car and knows nothing of prices or quotes.

Whatever it is told, it sends no profile that would take the most that all chargers could draw, now
or later, past a limit. To audit that, read `envelope`, `profile`, `limiter` and `writer`.
With a grid meter, `headroom` also keeps each raise within what was measured to be free.
"""

from controller.station.control.audit import Step
from controller.station.control.limiter import Limiter, LimiterRecord
from controller.station.control.limiters import GRACE_S, Order
from controller.station.control.obedience import Verdict
from controller.station.control.room import Control
from controller.station.control.writer import Target

__all__ = ["GRACE_S", "Control", "Limiter", "LimiterRecord", "Order", "Step", "Target", "Verdict"]

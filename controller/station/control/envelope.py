"""Promise 1, the fuse holds. Every profile passes through here, however it was planned."""

from controller.slots import Instant
from controller.station.capacity import Ledger
from controller.station.common import Schedule
from controller.station.control.limiter import Limiter


class Envelope:
    """The most that all chargers could draw, now and later, if the controller died now.

    A profile counts from the moment it is sent, and the one before it counts until the new one is
    confirmed. So capacity moves from one car to another only after the reduction is confirmed.
    """

    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger

    def update(self, limiter: Limiter, now: Instant) -> bool:
        """Take note of what the connector may hold. True if that frees anything."""
        return self.ledger.book(limiter, limiter.exposure.since(now), limiter.footprint)

    def admit(self, limiter: Limiter, wanted: Schedule, now: Instant) -> Schedule:
        """As much of a profile as is safe to send."""
        # Repeating what is known to be in force adds nothing, whoever else is over.
        in_force = limiter.confirmed.since(now)
        if wanted == in_force or self.ledger.fits(limiter, wanted):
            return wanted
        return wanted.lower(self.ledger.ceiling(limiter).upper(in_force)).since(now)

"""The grid operator's contact, and what is assumed while it cannot be read."""

import math
from dataclasses import dataclass
from enum import StrEnum, auto

from controller.config.dimming import DimmingConfig
from controller.slots import Instant

_NO_WORD = "no state has come from it"


class Dimmed(StrEnum):
    """Why the cap is in force."""

    CONTACT = auto()
    CONTACT_UNREADABLE = auto()


@dataclass
class Contact:
    config: DimmingConfig
    unreadable_at: Instant = math.inf
    """Never, while a device that reports only changes is within reach."""
    problem: str = _NO_WORD

    def read(self, now: Instant, *, is_closed: bool) -> Dimmed | None:
        config = self.config
        self.unreadable_at = now + config.timeout_s if config.repeats or config.modbus else math.inf
        self.problem = _NO_WORD
        return Dimmed.CONTACT if is_closed != config.invert else None

    def lose(self, now: Instant, problem: str) -> None:
        self.unreadable_at = min(self.unreadable_at, now + self.config.timeout_s)
        self.problem = problem

    def follow_clock(self, now: Instant) -> None:
        if self.unreadable_at < math.inf:
            self.unreadable_at = now + self.config.timeout_s

    def assumed(self, last: Dimmed | None) -> Dimmed | None:
        choices = {"dim": Dimmed.CONTACT_UNREADABLE, "hold": last, "release": None}
        return choices[self.config.when_unreadable]

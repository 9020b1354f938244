"""Whether a transaction still runs, once a boot or a refusal has put that in doubt."""

from dataclasses import dataclass

from controller.slots import Instant
from ocpp_adapter.events import Status

# A charger that resumes its transaction says "Preparing" first, and a queued stop may follow.
SETTLED_AFTER_S = 30
_CHECK_WAITS_S = (30, 60, 300, 900)
_SAYS_NOTHING = (Status.UNKNOWN, Status.FAULTED)


@dataclass(slots=True)
class Standing:
    doubted_at: Instant | None = None
    has_booted: bool = False
    check_at: Instant = 0
    checks: int = 0
    denied_since: Instant | None = None
    """Since when its connector has had a status that no running transaction has."""
    charge_over_at: Instant | None = None

    def doubt(self, now: Instant, check_at: Instant, *, has_booted: bool = False) -> None:
        if self.doubted_at is None:
            self.doubted_at, self.check_at, self.checks = now, check_at, 0
        self.has_booted |= has_booted

    def confirm(self) -> None:
        self.doubted_at = self.denied_since = None
        self.has_booted = False

    def note_check(self, now: Instant) -> None:
        self.check_at = now + _CHECK_WAITS_S[min(self.checks, len(_CHECK_WAITS_S) - 1)]
        self.checks += 1

    def note_status(self, status: Status, now: Instant) -> None:
        if status.is_under_way:
            self.confirm()
        else:
            self.denied_since = None if status in _SAYS_NOTHING else self.denied_since or now

    def note_backlog(self, now: Instant) -> None:
        self.denied_since = self.denied_since and now

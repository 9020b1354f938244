"""A profile's life, and the bounds on what its charger holds at each step of it."""

from dataclasses import dataclass
from enum import Enum, auto

from controller.slots import Instant
from controller.station.common import IDLE, Schedule

FAILURES_TO_GIVE_UP = 3
RETRY_DELAYS_S = (1, 2, 4, 8, 15, 60, 300)


class ProfileState(Enum):
    UNSENT = auto()
    """Not since the daemon started. It is written only if its limit differs."""
    WANTED = auto()
    """To be written even if its limit is unchanged."""
    SENT = auto()
    SENT_AND_WANTED = auto()
    """Wanted again while a write is on its way, so no answer will settle it."""
    CONFIRMED = auto()
    IN_DOUBT = auto()
    """Its write went unanswered, and may have been applied."""
    REFUSED = auto()


@dataclass(eq=False)
class Profile:
    """One of a connector's two profiles: its default, or its transaction's."""

    may_hold: Schedule = IDLE
    """An upper bound, with every write that may have been applied."""
    confirmed: Schedule | None = None
    """A lower bound, or None until a write is confirmed."""
    sent: Schedule | None = None
    state: ProfileState = ProfileState.UNSENT
    failures: int = 0
    retry_at: Instant = 0

    @property
    def bound(self) -> Schedule:
        return self.may_hold if self.sent is None else self.may_hold.upper(self.sent)

    @property
    def must_be_written(self) -> bool:
        return self.state not in (ProfileState.UNSENT, ProfileState.SENT, ProfileState.CONFIRMED)

    @property
    def is_given_up(self) -> bool:
        return self.failures >= FAILURES_TO_GIVE_UP

    def want(self) -> None:
        self.state = ProfileState.WANTED if self.sent is None else ProfileState.SENT_AND_WANTED

    def send(self, limit: Schedule) -> None:
        self.sent, self.state = limit, ProfileState.SENT

    def confirm(self) -> None:
        is_settled = self.state is ProfileState.SENT
        self.may_hold = self.confirmed = self._land(
            ProfileState.CONFIRMED if is_settled else ProfileState.WANTED
        )
        self.failures = 0

    def doubt(self, now: Instant) -> None:
        sent = self._land(ProfileState.IN_DOUBT)
        self.may_hold = self.may_hold.upper(sent).since(now)
        self.confirmed = self.confirmed and self.confirmed.lower(sent).since(now)

    def refuse(self) -> None:
        self._land(ProfileState.REFUSED)

    def withdraw(self) -> None:
        """The write did not reach the charger, or came too early."""
        self._land(ProfileState.WANTED)

    def back_off(self, now: Instant) -> None:
        self.retry_at = now + RETRY_DELAYS_S[min(self.failures, len(RETRY_DELAYS_S) - 1)]
        self.failures += 1

    def shift(self, seconds: float) -> None:
        self.may_hold = self.may_hold.shifted(seconds)
        self.confirmed = self.confirmed and self.confirmed.shifted(seconds)
        self.sent = self.sent and self.sent.shifted(seconds)

    def _land(self, state: ProfileState) -> Schedule:
        assert self.sent is not None
        sent, self.sent, self.state = self.sent, None, state
        return sent

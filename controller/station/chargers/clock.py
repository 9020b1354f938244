"""How far a charger's clock is from ours."""

from dataclasses import dataclass

from controller.slots import Instant

TOLERATED_SKEW_S = 30
LIVE_S = 120
_AGREEMENT_S = 5
_BACKDATE_S = 60
_YEAR_2001 = 978_307_200


@dataclass
class ChargerClock:
    """A queued message looks like a slow clock. Only an offset that holds over time is a skew."""

    skew_s: float = 0.0
    _offset_s: float = 0.0
    _offset_since: Instant | None = None

    @property
    def is_wrong(self) -> bool:
        return abs(self.skew_s) > TOLERATED_SKEW_S

    def observe(self, stamp: float, now: Instant) -> None:
        offset_s = stamp - now
        if self._offset_since is None or abs(offset_s - self._offset_s) > _AGREEMENT_S:
            self._offset_s, self._offset_since = offset_s, now
        if abs(offset_s) <= _AGREEMENT_S or now - self._offset_since >= TOLERATED_SKEW_S:
            self.skew_s = offset_s

    def reconnected(self) -> None:
        """A backlog that is taken up again may repeat an offset by chance."""
        self._offset_since = None

    def ours(self, stamp: float | None, now: Instant) -> Instant:
        """A timestamp by our clock, or the time of receipt if it is not plausible."""
        if stamp is None:
            return now
        instant = stamp - self.skew_s if self.is_wrong else stamp
        return instant if _YEAR_2001 < instant < now else now

    def surely_past(self, now: Instant) -> Instant:
        """A start for a profile that the charger will see as in force already."""
        return max(self.reading(now) - _BACKDATE_S, 0.0)

    def reading(self, now: Instant) -> Instant:
        """The earliest that it may show."""
        return now + min(0.0, self.skew_s, self._offset_s)

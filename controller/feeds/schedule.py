"""When a feed is asked: while it has prices that we lack, and ever more slowly as that fails."""

import zlib
from collections.abc import Sequence
from datetime import datetime, time, timedelta
from typing import NamedTuple

from controller.feeds.sources import MARKET_ZONE, Source, Window
from controller.slots import Instant
from controller.tariffs import PriceRow

# At the longest wait that is 48 fetches a day, where aWATTar allows 100.
_FIRST_WAIT_S, _LONGEST_WAIT_S = 120, 1800
_SPREAD_S = 600
# A zone east of the market's ends its own day an hour sooner.
_DAYS_DIFFER_S = 3600


class Pause(NamedTuple):
    since: Instant = 0
    seconds: float = 0

    def holds(self, now: Instant) -> bool:
        """A clock that was set back ends it, or it might last for years."""
        return self.since - _LONGEST_WAIT_S <= now < self.since + self.seconds


def window(now: Instant) -> Window:
    """Today and tomorrow."""
    return Window(_at(now, 0, time()), _at(now, 2, time()))


def due_at(now: Instant, source: Source, site_id: str) -> Instant:
    """When this site first asks for tomorrow's prices. Sites differ, to spare the publisher."""
    return _at(now, 0, source.published_at).timestamp() + zlib.crc32(site_id.encode()) % _SPREAD_S


def wanted_until(now: Instant, source: Source, site_id: str) -> Instant:
    if now < due_at(now, source, site_id):
        return max(_at(now, 1, time()).timestamp() - _DAYS_DIFFER_S, now + 1)
    return _at(now, 2, time()).timestamp() - _DAYS_DIFFER_S


def covered_until(rows: Sequence[PriceRow], now: Instant) -> Instant:
    """The start of the first gap from now on."""
    until = now
    for row in rows:
        if row.start <= until < row.end:
            until = row.end
    return until


def back_off_s(failures: int) -> float:
    return float(min(_FIRST_WAIT_S * 2 ** min(failures - 1, 10), _LONGEST_WAIT_S))


def _at(now: Instant, days_later: int, of_day: time) -> datetime:
    day = datetime.fromtimestamp(now, MARKET_ZONE).date() + timedelta(days=days_later)
    return datetime.combine(day, of_day, MARKET_ZONE)

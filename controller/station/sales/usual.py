"""What a driver has said that their card should ask for."""

from dataclasses import dataclass
from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

from controller.slots import Instant


@dataclass(frozen=True, kw_only=True)
class UsualGuarantee:
    energy_kwh: float
    ready_by: time
    max_price_per_kwh: float

    def next_departure(self, now: Instant, zone: ZoneInfo) -> Instant:
        today = datetime.fromtimestamp(now, zone).date()
        days = (today, today + timedelta(days=1))
        times = (datetime.combine(day, self.ready_by, zone).timestamp() for day in days)
        return next(at for at in times if at > now)


@dataclass(frozen=True, kw_only=True)
class Usual:
    guarantee: UsualGuarantee | None
    standby: bool
    """After the guarantee, or with none from the start."""

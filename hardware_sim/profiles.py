"""A charger's installed profiles, evaluated as OCPP 1.6 sections 3.13 and 5.16 say."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from datetime import datetime
from typing import Any

Json = dict[str, Any]

MAXIMUM, DEFAULT, TRANSACTION = "max", "default", "transaction"
PURPOSES = {
    "ChargePointMaxProfile": MAXIMUM,
    "ChargingStationMaxProfile": MAXIMUM,
    "TxDefaultProfile": DEFAULT,
    "TxProfile": TRANSACTION,
}
_RECURRENCE_S = {"Daily": 86_400, "Weekly": 7 * 86_400}


def parse_time(text: str | None) -> float | None:
    return None if text is None else datetime.fromisoformat(text).timestamp()


@dataclass(frozen=True, kw_only=True)
class Profile:
    id: int
    connector: int
    purpose: str | None
    level: int
    transaction: str | None
    unit: str
    start: float | None
    """None counts from the start of the transaction."""
    offsets_s: tuple[int, ...]
    limits_a: tuple[float, ...]
    duration_s: float
    recurs_s: float | None
    valid_from: float
    valid_to: float

    @classmethod
    def read(cls, connector: int, fields: Json, voltage: float, *, dc: bool = False) -> "Profile":
        """From either version's chargingProfile. For `dc`, amps are watts over `voltage`."""
        schedule = fields["chargingSchedule"]
        schedule = schedule[0] if isinstance(schedule, list) else schedule
        periods, unit = schedule["chargingSchedulePeriod"], schedule["chargingRateUnit"]
        kind = fields["chargingProfileKind"]
        return cls(
            id=fields["id"] if "id" in fields else fields["chargingProfileId"],
            connector=connector,
            purpose=PURPOSES.get(fields["chargingProfilePurpose"]),
            level=fields["stackLevel"],
            transaction=str(fields["transactionId"]) if "transactionId" in fields else None,
            unit=unit,
            start=None if kind == "Relative" else parse_time(schedule.get("startSchedule")),
            offsets_s=tuple(period["startPeriod"] for period in periods),
            # Watts are the total over numberPhases, which is 3 unless it is given.
            limits_a=tuple(
                float(period["limit"])
                / (1 if unit == "A" else voltage * (1 if dc else period.get("numberPhases", 3)))
                for period in periods
            ),
            duration_s=schedule.get("duration", math.inf),
            recurs_s=_RECURRENCE_S.get(fields.get("recurrencyKind", ""))
            if kind == "Recurring"
            else None,
            valid_from=parse_time(fields.get("validFrom")) or -math.inf,
            valid_to=parse_time(fields.get("validTo")) or math.inf,
        )

    @property
    def is_well_formed(self) -> bool:
        ascends = list(self.offsets_s) == sorted(set(self.offsets_s))
        return self.offsets_s[:1] == (0,) and ascends and min(self.limits_a) >= 0

    def limit_a(self, time: float, began: float) -> float | None:
        """None where the profile is not in force."""
        offset_s = time - self._origin(time, began)
        if not (self.valid_from <= time < self.valid_to and 0 <= offset_s < self.duration_s):
            return None
        return self.limits_a[bisect_right(self.offsets_s, offset_s) - 1]

    def next_change(self, time: float, began: float) -> float:
        origin = self._origin(time, began)
        offsets_s = (*self.offsets_s, self.duration_s, self.recurs_s or math.inf)
        edges = (self.valid_from, self.valid_to, *(origin + offset for offset in offsets_s))
        return min(edge for edge in (*edges, math.inf) if edge > time)

    def _origin(self, time: float, began: float) -> float:
        origin = began if self.start is None else self.start
        if self.recurs_s and time > origin:
            origin += (time - origin) // self.recurs_s * self.recurs_s
        return origin


class Profiles:
    def __init__(self, *, by_connector: bool = True) -> None:
        self.installed: list[Profile] = []
        self._by_connector = by_connector

    def install(self, profile: Profile) -> None:
        """The same id, or the same place in the stack, replaces."""
        self.installed = [
            other
            for other in self.installed
            if other.id != profile.id and self._place(other) != self._place(profile)
        ] + [profile]

    def has_duplicate(self, profile: Profile) -> bool:
        """In 2.0.1, another id holds its place, which for a default includes the whole charger."""
        return any(
            other.id != profile.id
            and (other.purpose, other.level) == (profile.purpose, profile.level)
            and (other.connector == profile.connector or 0 in (other.connector, profile.connector))
            for other in self.installed
        )

    def _place(self, profile: Profile) -> object:
        return profile.connector * self._by_connector, profile.purpose, profile.level

    def clear(self, **criteria: object) -> bool:
        """Remove those that match each criterion that is not None. True if there were any."""
        given = {name: value for name, value in criteria.items() if value is not None}
        before = len(self.installed)
        self.installed = [
            profile
            for profile in self.installed
            if any(getattr(profile, name) != value for name, value in given.items())
        ]
        return len(self.installed) < before

    def connector_limit_a(self, connector: int, time: float, began: float) -> float:
        """A transaction's profile overrides the default, and a connector's the charger's."""
        for purpose, place in ((TRANSACTION, connector), (DEFAULT, connector), (DEFAULT, 0)):
            if (limit_a := self._prevailing(purpose, place, time, began)) is not None:
                return limit_a
        return math.inf

    def charger_limit_a(self, time: float, began: float) -> float:
        limit_a = self._prevailing(MAXIMUM, 0, time, began)
        return math.inf if limit_a is None else limit_a

    def next_change(self, time: float, began: float) -> float:
        return min((p.next_change(time, began) for p in self.installed), default=math.inf)

    def _prevailing(self, purpose: str, connector: int, time: float, began: float) -> float | None:
        stack = [p for p in self.installed if (p.purpose, p.connector) == (purpose, connector)]
        for profile in sorted(stack, key=lambda p: p.level, reverse=True):
            if (limit_a := profile.limit_a(time, began)) is not None:
                return limit_a
        return None

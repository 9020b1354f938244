"""The back end's limit on a whole charger, as a cap that the station plans within.

Only that kind: a back end sends the others to share the site's capacity, which is our job.
"""

import math
from contextlib import suppress
from datetime import UTC

from ocpp_adapter import coerce
from ocpp_adapter.events import Capped, CapSteps, NotStoredError
from ocpp_adapter.frames import Payload
from ocpp_adapter.relay.leg import Leg
from ocpp_adapter.relay.memory import Cap

MAX_CAPS, MAX_PERIODS = 8, 100
_FAR_S = 1e11
_PURPOSES = ("ChargePointMaxProfile", "ChargingStationMaxProfile")


class UnfitError(Exception):
    """Why a profile cannot be honoured."""


class Caps:
    """All of them hold, so the lowest counts where a charger would take the highest level."""

    def __init__(self, leg: Leg) -> None:
        self._leg, self._now = leg, leg.shared.clock.now()

    def set(self, payload: Payload) -> None:
        """For a payload that has passed its schema."""
        if not self._leg.shared.terms.takes_caps:
            raise UnfitError("a charging profile")
        cap = self._read(payload)
        others = [old for old in self._live() if old.id != cap.id and old.level != cap.level]
        if len(others) >= MAX_CAPS:
            raise UnfitError(f"more than {MAX_CAPS} charging profiles")
        self._leg.memory.change(caps=(*others, cap))
        self._tell(self._live())

    def clear(self, payload: Payload) -> bool:
        """False if none fits."""
        criteria = payload.get("chargingProfileCriteria", payload)
        # An id overrides the other criteria (1.6 errata 3.26).
        if (named := payload.get("id", payload.get("chargingProfileId"))) is not None:
            kept = [cap for cap in self._live() if cap.id != named]
        else:
            purpose = criteria.get("chargingProfilePurpose", _PURPOSES[0])
            fits = purpose in _PURPOSES and not criteria.get("connectorId", criteria.get("evseId"))
            level = criteria.get("stackLevel")
            kept = [cap for cap in self._live() if not (fits and level in (None, cap.level))]
        if len(kept) == len(self._live()):
            return False
        # In this order, a crash between the two leaves the cap in force.
        self._tell(kept)
        self._leg.memory.change(caps=tuple(kept))
        return True

    def restate(self) -> None:
        """In case a crash or another configuration has left the station without them."""
        if caps := self._live():
            with suppress(NotStoredError):
                self._tell(caps)

    def _live(self) -> list[Cap]:
        lasts = ((cap, cap.steps[-1]) for cap in self._leg.memory.now.caps)
        return [cap for cap, (at, limit) in lasts if limit is not None or at > self._now]

    def _tell(self, caps: list[Cap]) -> None:
        starts = sorted({at for cap in caps for at, _ in cap.steps})
        steps = tuple((at, _lowest(caps, at)) for at in starts)
        self._leg.shared.tell(self._leg.charger, Capped(steps))

    def _read(self, payload: Payload) -> Cap:
        profile = payload.get("csChargingProfiles") or payload["chargingProfile"]
        purpose, kind = profile["chargingProfilePurpose"], profile["chargingProfileKind"]
        if purpose not in _PURPOSES or payload.get("connectorId", payload.get("evseId")):
            raise UnfitError("a charging profile that is not the whole charger's maximum")
        schedule, *alternatives = coerce.tables(profile["chargingSchedule"])
        periods = schedule["chargingSchedulePeriod"]
        # A relative one counts from each transaction's start, which matters unless it is constant.
        is_timed = len(periods) > 1 or "duration" in schedule
        if kind == "Recurring" or (kind == "Relative" and is_timed) or alternatives:
            raise UnfitError("a recurring or relative charging profile")
        if not 0 < len(periods) <= MAX_PERIODS:
            raise UnfitError(f"a charging profile without 1 to {MAX_PERIODS} periods")
        origin = self._time(schedule, "startSchedule", self._now)
        start = max(origin, self._time(profile, "validFrom", origin))
        end = min(origin + schedule.get("duration", math.inf), self._time(profile, "validTo"))
        steps: dict[float, float | None] = {}
        for period in sorted(periods, key=lambda period: period["startPeriod"]):
            if (at := max(origin + period["startPeriod"], start)) < end:
                steps[at] = self._amps(schedule["chargingRateUnit"], period)
        if not (steps and all(-_FAR_S < at < _FAR_S for at in steps)):
            raise UnfitError("a charging profile with an impossible time")
        if end < _FAR_S:
            steps[end] = None
        return Cap(
            id=profile.get("chargingProfileId", profile.get("id")),
            level=profile["stackLevel"],
            steps=tuple(steps.items()),
        )

    def _amps(self, unit: str, period: Payload) -> float:
        least, limit = self._leg.account.least, coerce.number(period["limit"])
        if limit is None or limit < 0:
            raise UnfitError("a charging profile with an impossible limit")
        if unit == "A" and least.phases is None:
            raise UnfitError("a limit in amps for a DC charger")
        if period.get("numberPhases", 3) < (least.phases or 0):
            raise UnfitError("a limit on the number of phases")
        if (amps := limit if unit == "A" else limit / least.watts_per_a) < least.amps:
            raise UnfitError("a limit below what this charger can be held to")
        return amps

    def _time(self, table: Payload, name: str, absent: float = math.inf) -> float:
        if name not in table:
            return absent
        if (found := coerce.timestamp(table[name], UTC)) is None:
            raise UnfitError("a charging profile with an impossible time")
        return found


def _lowest(caps: list[Cap], at: float) -> float | None:
    in_force = (_at(cap.steps, at) for cap in caps)
    return min((amps for amps in in_force if amps is not None), default=None)


def _at(steps: CapSteps, at: float) -> float | None:
    return next((amps for start, amps in reversed(steps) if start <= at), None)

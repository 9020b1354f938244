"""From a connector and a stretch of time to a schedule that its charger can run."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from controller.pricing import Window, most_energy_kwh, runnable_offer
from controller.pricing.curve import Floats
from controller.pricing.opa import ENERGY_TOLERANCE_KWH
from controller.slots import Instant
from controller.station.connector import Connector
from controller.station.ledger import Ledger, Watts
from controller.station.schedule import IDLE, Schedule
from controller.station.session import Reason, Refusal, Request, Session
from controller.station.site import Site

# What a refusal suggests should still fit when the driver gets round to asking for it.
SUGGESTION_MARGIN_S = 120
_READING_ERROR_A = 0.5


@dataclass(frozen=True)
class Plan:
    schedule: Schedule
    price: float


@dataclass(frozen=True)
class Stretch:
    """The slots from one instant to another."""

    edges: Floats
    window: Window
    room_kw: Floats


def stretch(site: Site, room_w: Watts, start: Instant, end: Instant, share: float = 1) -> Stretch:
    """`share` is how much of the booked power reaches the battery."""
    edges = site.grid.edges(start, end)
    first, count = site.grid.index(start), len(edges) - 1
    offset = first - site.ledger.first_slot
    room_kw = room_w[offset : offset + count].clip(0) / 1000
    window = Window(
        energy_price=site.tariff.prices(first, count),
        booked_kw=site.curve.capacity_kw - room_kw,
        hours=np.diff(edges) / 3600 * share,
        expected_kw=site.policy.expected_kw(site.now, edges),
    )
    return Stretch(edges, window, room_kw)


def kwh_per_amp_hour(connector: Connector, session: Session) -> float:
    phases = min(session.car.phases or math.inf, connector.config.phases)
    return connector.voltage * phases * session.car.uptake / 1000


def usable_levels_a(connector: Connector, session: Session) -> list[float]:
    """The charger's currents from the car's minimum up, or else its highest."""
    levels_a = connector.config.levels_a
    return [a for a in levels_a if a >= (session.car.min_a or 0)] or [levels_a[-1]]


class Planner:
    """Plans one session in the room that the others leave in a ledger."""

    def __init__(
        self, site: Site, connector: Connector, ledger: Ledger, headroom_a: float = 0
    ) -> None:
        """`headroom_a` offers more than the car was seen to take, in case it can take more."""
        session, config = connector.session, connector.config
        assert session is not None
        car = session.car
        self._site = site
        self._room_w = ledger.room_w(connector)
        if connector.max_periods == 1:
            # Whatever it is told, it may keep for ever.
            self._room_w = np.minimum.accumulate(self._room_w[::-1])[::-1]

        levels = usable_levels_a(connector, session)
        highest_a = min(car.max_a or math.inf, car.limit_a + headroom_a + _READING_ERROR_A)
        levels = [a for a in levels if a <= highest_a] or levels[:1]
        self._levels_a = np.array(levels if config.smart_charging else [config.max_current_a])
        self._rates_kw = self._levels_a * connector.watts_per_a / 1000
        self._kwh_per_ah = kwh_per_amp_hour(connector, session)
        self._kwh_per_ah *= min(1.0, car.limit_a / float(self._levels_a[-1]))
        self._share = self._kwh_per_ah * 1000 / connector.watts_per_a

        unbroken = not config.can_pause or not config.smart_charging or connector.refuses_default
        charging = session.schedule.at(site.now - 1) > 0
        pauses_used = max(session.schedule.runs(site.now) - charging, 0)
        self._running = unbroken or charging
        self._max_pauses = 0 if unbroken else max(site.config.pricing.max_pauses - pauses_used, 0)

    def plan(self, energy_kwh: float, start: Instant, departure: Instant) -> Plan | None:
        stay = self._stretch(start, departure, self._room_w)
        if stay is None:
            return None
        offer = runnable_offer(
            self._site.curve,
            stay.window,
            energy_kwh=energy_kwh,
            room_kw=stay.room_kw,
            rates_kw=self._rates_kw,
            max_pauses=self._max_pauses,
            running=self._running,
        )
        if offer is None:
            return None
        amps = self._levels_a[np.searchsorted(self._rates_kw, offer.rate_kw)] * (offer.rate_kw > 0)
        whole = Schedule.of(zip(stay.edges.tolist(), [*amps.tolist(), 0.0], strict=True))
        return Plan(self.trim(whole, start, energy_kwh), offer.price)

    def most_kwh(self, start: Instant, departure: Instant, *, alone: bool = False) -> float:
        """The largest energy that `plan` can fit, or could if the site were empty."""
        empty_w = np.full_like(self._room_w, self._site.ledger.capacity_w)
        stay = self._stretch(start, departure, empty_w if alone else self._room_w)
        if stay is None:
            return 0.0
        return most_energy_kwh(
            stay.window,
            room_kw=stay.room_kw,
            rates_kw=self._rates_kw,
            max_pauses=self._max_pauses,
            running=self._running,
        )

    def as_much_as_fits(self, energy_kwh: float, departure: Instant) -> Schedule:
        now = self._site.now
        energy_kwh = min(energy_kwh, self.most_kwh(now, departure))
        plan = self.plan(energy_kwh, now, departure) if energy_kwh > 0 else None
        return plan.schedule if plan else IDLE

    def trim(self, schedule: Schedule, start: Instant, energy_kwh: float) -> Schedule:
        return schedule.until_delivered(start, energy_kwh / self._kwh_per_ah)

    def _stretch(self, start: Instant, departure: Instant, room_w: Watts) -> Stretch | None:
        end = math.floor(min(departure, self._site.now + self._site.max_stay_s))
        return stretch(self._site, room_w, start, end, self._share) if start < end else None


def refusal_for(
    site: Site,
    request: Request,
    most_kwh: Callable[[Instant, Instant], float],
    alone_kwh: float,
    delivered_kwh: float = 0.0,
) -> Refusal:
    """The reason, and the nearest requests that do fit."""
    needed_kwh = request.energy_kwh - delivered_kwh - ENERGY_TOLERANCE_KWH
    start = site.now + SUGGESTION_MARGIN_S
    minutes = range(math.ceil(start / 60) * 60, int(site.now) + site.max_stay_s + 1, 60)
    found = bisect_left(minutes, needed_kwh, key=lambda departure: most_kwh(start, departure))
    return Refusal(
        request=request,
        reason=Reason.TOO_FAST if alone_kwh < needed_kwh else Reason.SITE_FULL,
        max_energy_kwh=math.floor((delivered_kwh + most_kwh(start, request.departure)) * 100) / 100,
        earliest_departure=minutes[found] if found < len(minutes) else None,
    )

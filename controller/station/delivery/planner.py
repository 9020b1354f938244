"""From a connector and a stretch of time to a schedule that its charger can run."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from controller.pricing import Window, most_energy_kwh, runnable_offer
from controller.pricing.baselines import EmptiestFirst
from controller.pricing.curve import Curve, Floats
from controller.pricing.opa import Loads
from controller.slots import Instant
from controller.station.capacity import SITE_ROW, Ledger, Watts, amps_within
from controller.station.common import IDLE, Schedule
from controller.station.control import Limiter
from controller.station.delivery.allocation import Allocation
from controller.station.delivery.books import Books

_READING_ERROR_A = 0.5
_EFFORT_A_PLAN = 7


@dataclass(frozen=True)
class Plan:
    schedule: Schedule
    price: float


@dataclass(frozen=True)
class Headroom:
    """What the others leave a car of each constraint that it touches, from the current slot on."""

    rows: NDArray[np.intp]
    per_kw: Floats
    """What a kW of its rate adds to each, as a column."""
    left_w: Watts
    usable_kw: Floats
    """The rate that all of them together allow."""

    @classmethod
    def of(cls, limiter: Limiter, left_w: Watts) -> "Headroom":
        footprint, watts_per_a = limiter.footprint, limiter.connector.watts_per_a
        usable_kw = amps_within(left_w, limiter) * watts_per_a / 1000
        return cls(footprint.rows, footprint.w_per_a / watts_per_a, left_w, usable_kw)


@dataclass(frozen=True)
class Stretch:
    """The slots from one instant to another."""

    edges: Floats
    window: Window
    room_kw: Floats


def stretch(
    books: Books, room: Headroom, start: Instant, end: Instant, share: float = 1
) -> Stretch:
    """`share` is how much of the booked power reaches the battery."""
    site, supply, prices = books.site, books.capacity.supply, books.prices
    edges = site.grid.edges(start, end)
    first, count = site.grid.index(start), len(edges) - 1
    slots = slice(first - supply.first_slot, first - supply.first_slot + count)
    room_kw, whole_kw = room.usable_kw[slots], prices.curve.capacity_kw
    expected_kw, loads = prices.policy.expected_kw(site.now, edges), None
    if not (supply.is_whole and room.per_kw.tolist() == [[1]]):
        capacity_w = supply.watts[room.rows, slots]
        scale = whole_kw * 1000 / np.maximum(capacity_w, 1)
        booked_kw = (capacity_w - room.left_w[:, slots].clip(0)) / 1000 * scale
        booked_kw[SITE_ROW] += 0 if expected_kw is None else expected_kw
        loads = Loads(booked_kw=booked_kw, per_kw=room.per_kw * scale)
    window = Window(
        energy_price=prices.tariff.prices(first, count),
        booked_kw=whole_kw - room_kw,
        hours=np.diff(edges) / 3600 * share,
        expected_kw=expected_kw,
        loads=loads,
    )
    return Stretch(edges, window, room_kw)


def usable_levels_a(allocation: Allocation) -> tuple[float, ...]:
    """The charger's currents from the car's minimum up, or else its highest."""
    levels_a, min_a = allocation.limiter.levels_a, allocation.session.car.min_a
    return (levels_a[bisect_left(levels_a, min_a) :] or levels_a[-1:]) if min_a else levels_a


def planned_levels_a(allocation: Allocation, extra_a: float = 0) -> tuple[float, ...]:
    """Those of them that the car is not known to leave unused."""
    config = allocation.limiter.config
    if not config.smart_charging:
        return (config.max_current_a,)
    car, levels_a = allocation.session.car, usable_levels_a(allocation)
    if not (car.max_a or car.seen_max_a):
        return levels_a
    highest_a = min(car.max_a or math.inf, car.limit_a + extra_a + _READING_ERROR_A)
    return levels_a[: max(bisect_right(levels_a, highest_a), 1)]


class Planner:
    """Plans one session in the room that the others leave in a ledger."""

    def __init__(
        self,
        books: Books,
        allocation: Allocation,
        ledger: Ledger,
        extra_a: float = 0,
        *,
        is_for_sale: bool = False,
    ) -> None:
        """`extra_a` offers more than the car was seen to take, in case it can take more."""
        site, car, connector = books.site, allocation.session.car, allocation.connector
        self._books, self._limiter = books, allocation.limiter
        self._room = Headroom.of(self._limiter, ledger.room_w(self._limiter))
        self._levels_a = np.array(planned_levels_a(allocation, extra_a))
        if is_for_sale and self._limiter.takes_no_limit:
            self._levels_a = np.array([self._limiter.config.max_current_a])
        self._rates_kw = self._levels_a * connector.watts_per_a / 1000
        self._kwh_per_ah = allocation.kwh_per_amp_hour
        self._kwh_per_ah *= min(1.0, car.limit_a / float(self._levels_a[-1]))
        self._share = self._kwh_per_ah * 1000 / connector.watts_per_a

        unbroken = not self._limiter.can_be_paused
        so_far = allocation.under_promise
        charging = so_far.at(site.now - 1) > 0
        pauses_used = max(so_far.runs(site.now) - charging, 0)
        self._running = unbroken or charging
        self._max_pauses = 0 if unbroken else max(site.config.pricing.max_pauses - pauses_used, 0)

    def plan(self, energy_kwh: float, start: Instant, departure: Instant) -> Plan | None:
        stay = self._stretch(start, departure, self._room)
        return self._pour(self._books.prices.curve, stay, energy_kwh) if stay else None

    def spread(self, energy_kwh: float, start: Instant, departure: Instant) -> Schedule | None:
        """Fills the slots with the most room first, which leaves the most for later cars."""
        stay = self._stretch(start, departure, self._room)
        if stay is None:
            return None
        most_kw = float(stay.room_kw.max())
        window = replace(
            stay.window, booked_kw=most_kw - stay.room_kw, expected_kw=None, loads=None
        )
        curve = EmptiestFirst(capacity_kw=1, max_value_per_kwh=1)
        plan = self._pour(curve, replace(stay, window=window), energy_kwh)
        return plan.schedule if plan else None

    def most_kwh(self, start: Instant, departure: Instant, *, alone: bool = False) -> float:
        """The largest energy that `plan` can fit, or could if the site were empty."""
        room = self._room
        if alone:
            rated_w = self._books.capacity.supply.rated_w[room.rows]
            room = Headroom.of(self._limiter, np.broadcast_to(rated_w, room.left_w.shape))
        stay = self._stretch(start, departure, room)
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
        now = self._books.site.now
        energy_kwh = min(energy_kwh, self.most_kwh(now, departure))
        plan = self.plan(energy_kwh, now, departure) if energy_kwh > 0 else None
        return plan.schedule if plan else IDLE

    def trim(self, schedule: Schedule, start: Instant, energy_kwh: float) -> Schedule:
        trimmed = schedule.until_delivered(start, energy_kwh / self._kwh_per_ah)
        if self._limiter.max_periods != 2:
            return trimmed
        as_run = self._limiter.as_run(schedule, start)
        end = as_run.until_delivered(start, energy_kwh / self._kwh_per_ah).steps[-1][0]
        return schedule.then(end, IDLE) if as_run != schedule else trimmed

    def _pour(self, curve: Curve, stay: Stretch, energy_kwh: float) -> Plan | None:
        """With more, where there is room, if its charger's early steps down would lose some."""
        plan, start = self._pour_once(curve, stay, energy_kwh), float(stay.edges[0])
        if plan is None or self._limiter.max_periods != 2:
            return plan
        as_run = self._limiter.as_run(plan.schedule, start)
        lost_kwh = energy_kwh - as_run.amp_hours(start, math.inf) * self._kwh_per_ah
        more = self._pour_once(curve, stay, energy_kwh + lost_kwh) if lost_kwh > 1e-4 else None
        return Plan(self.trim(more.schedule, start, energy_kwh), plan.price) if more else plan

    def _pour_once(self, curve: Curve, stay: Stretch, energy_kwh: float) -> Plan | None:
        self._books.agenda.spend(_EFFORT_A_PLAN)
        offer = runnable_offer(
            curve,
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
        price = self._books.prices.policy.price(stay.window, offer, self._limiter.config.efficiency)
        return Plan(self.trim(whole, float(stay.edges[0]), energy_kwh), price)

    def _stretch(self, start: Instant, departure: Instant, room: Headroom) -> Stretch | None:
        site = self._books.site
        end = math.floor(min(departure, site.now + site.max_stay_s))
        return stretch(self._books, room, start, end, self._share) if start < end else None

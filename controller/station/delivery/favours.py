"""Loans that the operator has asked for: to charge a car now, and to test a charger.

They come before other loans and after every promise, and are called in like any loan.
"""

import math
from dataclasses import dataclass

from controller.errors import CommandError
from controller.slots import Instant
from controller.station.capacity import Ledger
from controller.station.chargers import Connector
from controller.station.common import EFFORT_A_GLANCE, IDLE, Schedule
from controller.station.control import Limiter
from controller.station.delivery import lending
from controller.station.delivery.allocation import TOP_UP_KWH, Allocation, Loan
from controller.station.delivery.books import Books
from controller.station.delivery.favour import Favour, Hurry, Trial
from controller.station.delivery.planner import Planner, planned_levels_a

LONGEST_TRIAL_S = 1800
_NO_ROOM = "all the capacity that it could use is promised to other cars, or is curtailed"


@dataclass
class Favours:
    books: Books

    @property
    def is_pending(self) -> bool:
        return bool(self.books.favours) and self.books.favours_at <= self.books.site.now

    def at(self, connector: Connector) -> Favour | None:
        return self.books.favours.get(connector)

    def step(self) -> None:
        """Fit each into what the plan leaves, the oldest first."""
        books = self.books
        room = books.capacity.plan.trial()
        for connector, favour in list(books.favours.items()):
            books.agenda.spend(EFFORT_A_GLANCE)
            if books.site.connector(connector.config.id, connector.number) is not connector:
                del books.favours[connector]
                continue
            limiter = books.control.limiter(connector)
            if isinstance(favour, Trial):
                self._fit_trial(limiter, favour, room)
            else:
                self._fit_hurry(favour, room)
            room.book(
                limiter,
                room.claim(limiter).upper(books.capacity.in_use.claim(limiter)),
                limiter.footprint,
            )
        books.recalls.is_due |= bool(books.capacity.in_use.overbooked)
        books.favours_at = lending.next_round(books)

    def hurry(self, allocation: Allocation, up_to_kwh: float) -> None:
        if obstacle := self.obstacle_to_hurry(allocation):
            raise CommandError(obstacle)
        self.books.favours[allocation.connector] = Hurry(allocation, allocation.promise, up_to_kwh)
        self.books.favours_at = 0

    def obstacle_to_hurry(self, allocation: Allocation) -> str | None:
        books, limiter, now = self.books, allocation.limiter, self.books.site.now
        if isinstance(self.at(allocation.connector), Trial):
            return "this charger is being tested"
        if not (limiter.is_steerable and books.journal.storage_works):
            return "the charger cannot be given a new schedule just now"
        if not (_may_borrow(limiter) or (allocation.promise and allocation.booked.peak(now))):
            return "this charger cannot be lent capacity, so its car needs a quote"
        has_room = _unsold(allocation, books.capacity.plan, lending.term_end(books.site)).at(now)
        return None if has_room else _NO_ROOM

    def begin_trial(self, connector: Connector) -> None:
        books, allocation = self.books, self.books.placed.get(connector)
        now, limiter = books.site.now, books.control.limiter(connector)
        if isinstance(self.at(connector), Trial):
            raise CommandError("this charger is being tested already")
        if books.capacity.plan.room_a(limiter)[0] < limiter.levels_a[0]:
            raise CommandError(f"there is no room for a test: {_NO_ROOM}")
        until = now + LONGEST_TRIAL_S
        if allocation:
            books.set_schedule(allocation, self._booked_from(allocation, until), is_final=True)
        books.favours[connector] = Trial(allocation.promise if allocation else None, until)
        books.favours_at = 0

    def set_step(
        self, connector: Connector, steps: Schedule, ends: Instant, *, is_firm: bool
    ) -> None:
        if isinstance(trial := self.at(connector), Trial) and not trial.called_off:
            trial.step_ends, trial.is_firm = min(ends, trial.until), is_firm
            trial.steps = steps.then(trial.step_ends, IDLE)
            self.books.favours_at = 0

    def end(self, connector: Connector) -> None:
        books, allocation = self.books, self.books.placed.get(connector)
        if books.favours.pop(connector, None):
            self._call_in(connector, allocation)

    def _call_in(self, connector: Connector, allocation: Allocation | None) -> None:
        if allocation and (allocation.loan or allocation.promise is None):
            self.books.set_schedule(allocation, allocation.without_loan())
        self.books.agenda.touch(connector)
        self.books.rebook(connector)

    def _fit_hurry(self, hurry: Hurry, room: Ledger) -> None:
        books, allocation, now = self.books, hurry.allocation, self.books.site.now
        connector, limiter = allocation.connector, allocation.limiter
        if books.placed.get(connector) is not allocation or allocation.promise != hurry.promise:
            del books.favours[connector]
            books.to_lend[connector] = None
            return
        lending.let_lapse(books, allocation)
        if not (books.journal.storage_works and limiter.is_steerable):
            return
        if allocation.session.meter.delivered_kwh >= hurry.up_to_kwh - TOP_UP_KWH:
            self.end(connector)
            return
        if _may_borrow(limiter):
            self._lend(hurry, room)
        elif allocation.loan:
            books.set_schedule(allocation, allocation.without_loan(), is_final=True)
        elif allocation.promise and not allocation.schedule.at(now):
            self._book_sooner(allocation)

    def _lend(self, hurry: Hurry, room: Ledger) -> None:
        books, allocation, now = self.books, hurry.allocation, self.books.site.now
        until, meter = lending.term_end(books.site), allocation.session.meter
        lent = _unsold(allocation, room, until)
        if hurry.loan and allocation.loan is hurry.loan and lent == hurry.lent.since(now):
            return
        booked, limit_a = allocation.without_loan().since(now), allocation.session.car.limit_a
        rest_ah = (hurry.up_to_kwh - meter.delivered_kwh + TOP_UP_KWH) / allocation.kwh_per_amp_hour
        rest_ah -= allocation.limiter.applied.amp_hours(meter.at, now, limit_a)
        rest_ah = max(rest_ah, booked.amp_hours(now, math.inf, limit_a))
        hurry.lent, hurry.loan = lent, Loan(booked, until)
        schedule = booked.upper(lent).until_delivered(now, rest_ah, limit_a)
        books.set_schedule(allocation, schedule, loan=hurry.loan, is_final=True)

    def _book_sooner(self, allocation: Allocation) -> None:
        """For a charger that cannot be trusted to give a loan back."""
        books, now, booked = self.books, self.books.site.now, allocation.schedule
        unsold = _unsold(allocation, books.capacity.for_sale, allocation.owed.departure)
        limit_a = allocation.session.car.limit_a
        if unsold.at(now) and (rest_ah := booked.amp_hours(now, math.inf, limit_a)):
            sooner = booked.upper(unsold).until_delivered(now, rest_ah, limit_a)
            books.set_schedule(allocation, sooner, is_final=True)

    def _booked_from(self, allocation: Allocation, start: Instant) -> Schedule:
        books, booked = self.books, allocation.without_loan()
        if allocation.promise is None or not booked.peak(books.site.now, start):
            return booked
        planner, departure = (
            Planner(books, allocation, books.capacity.for_sale),
            allocation.promise.departure,
        )
        if start < departure and (plan := planner.plan(allocation.needed_kwh(), start, departure)):
            return plan.schedule
        raise CommandError("the promise to the car there leaves no time for a test")

    def _fit_trial(self, limiter: Limiter, trial: Trial, room: Ledger) -> None:
        books, connector, now = self.books, limiter.connector, self.books.site.now
        allocation = books.placed.get(connector)
        if trial.called_off:
            return
        slots = books.capacity.supply.position(max(trial.step_ends - 1, now)) + 1
        room_a = min(float(room.room_a(limiter)[:slots].min()), limiter.config.max_current_a)
        needed_a = limiter.config.max_current_a if trial.is_firm else trial.steps.peak(now)
        booked = allocation.booked.since(now) if allocation and allocation.promise else IDLE
        obstacles = (
            (not books.journal.storage_works, "the gateway cannot use its disk"),
            (room_a < needed_a, "its capacity was needed for a promise or a limit"),
            (allocation and allocation.promise != trial.promise, "its driver booked a charge"),
            (booked.peak(now, trial.step_ends), "the promise to its car needed the time"),
        )
        trial.called_off = next((reason for holds, reason in obstacles if holds), None)
        trial.room_a = 0 if trial.called_off else room_a
        if trial.called_off:
            self._call_in(connector, allocation)
            return
        schedule = trial.steps.since(now).upper(booked)
        if (
            allocation
            and allocation.session.authorized
            and schedule != allocation.schedule.since(now)
        ):
            books.set_schedule(
                allocation, schedule, loan=Loan(booked, trial.step_ends), is_final=True
            )
        books.rebook(connector)


def _may_borrow(limiter: Limiter) -> bool:
    return limiter.follows_closely and limiter.can_be_paused


def _unsold(allocation: Allocation, room: Ledger, until: Instant) -> Schedule:
    """What it can have from now on without a break."""
    levels_a = planned_levels_a(allocation)
    levels_a = levels_a[:1] if allocation.session.car.takes_nothing else levels_a
    ceiling = room.levels_within(room.room_a(allocation.limiter), levels_a).since(
        allocation.site.now
    )
    break_at = next((at for at, amps in ceiling.steps if not amps), math.inf)
    return ceiling.then(min(until, break_at), IDLE)

"""What other rooms may ask of this one, or tell it."""

from collections.abc import Callable

import numpy as np

from controller.policy import Policy
from controller.slots import Instant
from controller.station.capacity import SITE_ROW, Capacity, Ledger
from controller.station.chargers import Connector
from controller.station.common import IDLE, Agenda, Schedule, Site
from controller.station.control import Control, Limiter
from controller.station.delivery import (
    cuts,
    idle_rounds,
    moves,
    repairs,
    replanning,
    shortfalls,
    standby,
    stops,
)
from controller.station.delivery.allocation import Allocation, Wish
from controller.station.delivery.books import Books, FirstBookings
from controller.station.delivery.favours import Favours
from controller.station.delivery.planner import Headroom, Planner, Stretch, stretch
from controller.station.delivery.prices import Prices
from controller.station.journal import Journal


class Delivery:
    def __init__(
        self,
        site: Site,
        agenda: Agenda,
        journal: Journal,
        capacity: Capacity,
        control: Control,
        policy: Policy,
        withdraw_hold: Callable[[Connector], None],
    ) -> None:
        """`withdraw_hold` must close the open quote at a connector, whose room has been lost."""
        books = self._books = Books(site, agenda, journal, capacity, control, Prices(site, policy))
        self.cuts, self.recalls = cuts.Cuts(books, withdraw_hold), idle_rounds.Recalls(books)
        self.repairs, self.loans = repairs.Repairs(books), idle_rounds.Loans(books)
        self.first_bookings, self.favours = FirstBookings(books), Favours(books)

    @property
    def prices(self) -> Prices:
        return self._books.prices

    @property
    def is_rationing(self) -> bool:
        """Until this ends, room that looks free may belong to a promise."""
        books = self._books
        is_cutting = books.cuts.queue or (books.cuts.is_due and books.capacity.plan.overbooked)
        is_repairing = books.repairs.queue or (books.repairs.is_due and books.short)
        return bool(books.unbooked or is_cutting or books.was_cut or is_repairing)

    @property
    def is_reducing(self) -> bool:
        return bool(self._books.cuts.queue or self._books.recalls.queue)

    @property
    def openings(self) -> int:
        """It rises whenever room or prices may have improved."""
        return self._books.openings

    @property
    def lend_at(self) -> Instant:
        return self._books.lend_at

    def at(self, connector: Connector) -> Allocation | None:
        return self._books.placed.get(connector)

    def room_for(self, *, is_asked_for: bool) -> Ledger:
        return self._books.room_for(is_asked_for=is_asked_for)

    def planner(self, allocation: Allocation, *, is_asked_for: bool = False) -> Planner:
        """In the room that is for sale."""
        room = self._books.room_for(is_asked_for=is_asked_for)
        return Planner(self._books, allocation, room, is_for_sale=True)

    def make_way(
        self,
        allocation: Allocation,
        energy_kwh: float,
        start: Instant,
        departure: Instant,
        *,
        is_asked_for: bool,
    ) -> tuple[Planner, moves.Moves] | None:
        """A planner for the room that moving others would make. Nothing is moved yet."""
        books = self._books
        need = moves.Need(allocation, energy_kwh, start, departure, allocation.booked)
        way = moves.make_way(books, books.room_for(is_asked_for=is_asked_for), need)
        if way is None:
            return None
        return Planner(books, allocation, way.ledger, is_for_sale=True), way.moved

    def site_stretch(self, start: Instant, end: Instant) -> Stretch:
        """What is for sale of the site's kW, whatever the charger."""
        ledger = self._books.room_for(is_asked_for=True)
        left_w = ledger.supply.watts[:1] - ledger.total_w[:1]
        usable_kw = left_w[SITE_ROW].clip(0) / 1000
        headroom = Headroom(np.array([SITE_ROW]), np.ones((1, 1)), left_w, usable_kw)
        return stretch(self._books, headroom, start, end)

    def is_owed(self, allocation: Allocation) -> bool:
        """It has energy coming, or waits for room."""
        books, connector, promise = self._books, allocation.connector, allocation.promise
        is_replanning = connector in books.was_cut or connector in books.agenda.to_review
        was_cut = allocation.curtailed and (allocation.shortfall or is_replanning)
        waits_for_room = promise and was_cut and books.site.now < promise.departure
        waits_for_room = waits_for_room or standby.is_eligible(allocation)
        return bool(
            connector in books.favours or waits_for_room or allocation.schedule.peak(books.site.now)
        )

    def is_harmed_by(self, limiter: Limiter) -> bool:
        """If that connector draws at its rating."""
        books = self._books
        is_over = books.capacity.plan.room_a(limiter)[0] < limiter.config.max_current_a
        return bool(is_over) or any(books.placed[other].curtailed for other in books.short)

    def is_as_foreseen(self, allocation: Allocation) -> bool:
        return shortfalls.is_as_foreseen(allocation)

    def place(self, allocation: Allocation, limiter: Limiter) -> None:
        allocation.put_on(limiter)
        if allocation.borrows:  # After a restart, with a share that it was given before.
            allocation.lent_until = allocation.schedule.steps[-1][0]
        self._books.placed[limiter.connector] = allocation

    def rebook(self, connector: Connector) -> None:
        self._books.rebook(connector)

    def follow(self, connector: Connector) -> None:
        """Book it anew. A charger that was out of reach may now be one that can be turned down."""
        books = self._books
        books.rebook(connector)
        if connector in books.spared and books.control.limiter(connector).is_steerable:
            del books.spared[connector]
            books.is_spared_one_back = books.repairs.is_due = True
        if allocation := books.placed.get(connector):
            books.cuts.is_due |= cuts.can_give_way(books, allocation)
            books.recalls.is_due |= allocation.borrows
            self.note_draw(allocation)

    def note_draw(self, allocation: Allocation) -> None:
        """Where no limit holds a car, it can pass one with no change in the books."""
        if self._books.capacity.plan.overbooked:
            self._books.cuts.is_due |= stops.needs_a_stop_to_yield(allocation.limiter)

    def carry_out(self, moved: moves.Moves) -> None:
        moves.carry_out(self._books, moved)

    def begin(self, allocation: Allocation, schedule: Schedule) -> None:
        """Run the schedule of a promise that has just been made."""
        books = self._books
        allocation.schedule = allocation.schedule.then(books.site.now, schedule)
        allocation.shortfall, allocation.curtailed, allocation.loan = None, False, None
        books.rebook(allocation.connector)
        books.to_lend[allocation.connector] = None
        books.recalls.is_due |= books.site.config.standby is not None

    def note_wish(self, allocation: Allocation, wish: Wish) -> None:
        if wish != allocation.wish:
            allocation.wish = wish
            self._books.to_lend[allocation.connector] = None

    def note_car_change(self, allocation: Allocation) -> None:
        """It has stopped, started again, or shown a limit of its own."""
        allocation.may_replan_at_once()
        allocation.may_move_others_again()
        self._books.agenda.touch(allocation.connector)
        if self._books.site.config.standby:
            self._books.to_lend[allocation.connector] = None

    def cheap_again_at(self) -> Instant | None:
        return standby.cheap_again_at(self._books)

    def why_waiting(self, allocation: Allocation) -> standby.Wait:
        """For a car that wants more and has no current coming."""
        return standby.why_waiting(self._books, allocation)

    def cut(self, allocation: Allocation) -> None:
        """To what its charger can give. It is then planned anew, by seniority."""
        cuts.cut(self._books, allocation, self._books.capacity.plan)

    def replan(self, allocation: Allocation) -> None:
        """Its schedule cannot stay."""
        replanning.replan(self._books, allocation, self._books.capacity.for_sale, forced=True)

    def review(self, allocation: Allocation) -> None:
        if allocation.promise:
            if replanning.top_up(self._books, allocation):
                repairs.make_up(self._books, allocation)
            shortfalls.review(self._books, allocation)
        standby.review(self._books, allocation)

    def vacate(self, allocation: Allocation, at: Instant, car_left: bool) -> None:
        """Settle what it lacks, while its connector still shows why."""
        if allocation.promise:
            allocation.shortfall = shortfalls.final_shortfall(allocation, at, car_left)
        del self._books.placed[allocation.connector]
        self._books.short.pop(allocation.connector, None)
        self._books.journal.alarm("no_standby", None, allocation.connector)
        if self._books.site.config.standby:
            self._books.to_lend[allocation.connector] = None

    def end(self, allocation: Allocation, at: Instant) -> None:
        allocation.schedule, allocation.loan = allocation.schedule.then(at, IDLE), None

    def announce_shortfall(self, allocation: Allocation) -> None:
        shortfalls.announce(self._books, allocation)

    def lend_now(self) -> None:
        """The limit or the prices have changed."""
        self._books.lend_at = self._books.site.now
        self._books.openings += 1

    def repair_now(self) -> None:
        """Something that kept cars from their room is over."""
        self._books.repairs.is_due = True
        if self._books.site.config.standby:
            self.lend_now()

    def make_loans_firm(self) -> None:
        """With the disk down, calling a loan in would lengthen a schedule past what is stored."""
        self._books.sharing = None
        for connector in self._books.borrowers:
            self._books.placed[connector].loan = None
            self._books.agenda.touch(connector)

    def configure(self, policy: Policy) -> None:
        self._books.prices = self.prices.under(self._books.site, policy)

    def reopen(self) -> None:
        self._books.reopen()
        self._books.unbooked = self._books.site.connectors[::-1]

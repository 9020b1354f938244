"""Sharing out a loss of capacity. Open quotes give way first, and then the newest promises.

Cutting until the plan fits is quick. `repairs` then plans each that was cut anew.
"""

from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter

from controller.station.capacity import Ledger
from controller.station.chargers import Connector
from controller.station.common import EFFORT_A_GLANCE
from controller.station.delivery import stops
from controller.station.delivery.allocation import Allocation
from controller.station.delivery.books import Books

BY_SENIORITY = attrgetter("seniority")


@dataclass
class Cuts:
    books: Books
    withdraw_hold: Callable[[Connector], None]

    @property
    def is_pending(self) -> bool:
        return self.books.cuts.is_due or bool(self.books.cuts.queue)

    def step(self) -> None:
        books, cuts, plan = self.books, self.books.cuts, self.books.capacity.plan
        if cuts.is_due:
            cuts.is_due, cuts.queue = False, _who_gives_way(books) if plan.overbooked else []
        else:
            books.agenda.spend(EFFORT_A_GLANCE)
            if allocation := books.placed.get(cuts.queue.pop()):
                self._give_way(allocation)
        if not (plan.overbooked and cuts.queue):
            cuts.queue = []
            _note_excess(books)

    def _give_way(self, allocation: Allocation) -> None:
        books, limiter, hold = self.books, allocation.limiter, allocation.hold
        if hold and not books.capacity.plan.fits(limiter, limiter.claim_for(hold, books.site.now)):
            self.withdraw_hold(allocation.connector)
            return
        if allocation.promise and not limiter.is_steerable:
            books.spared[allocation.connector] = None
        # One with an open quote comes up twice. The first time is for the quote alone.
        has_a_turn_left = hold and allocation.connector in books.cuts.queue
        if not has_a_turn_left and can_give_way(books, allocation):
            cut(books, allocation, books.capacity.plan)


def can_give_way(books: Books, allocation: Allocation) -> bool:
    plan, limiter = books.capacity.plan, allocation.limiter
    if not (plan.overbooked and limiter.is_steerable):
        return False
    return not plan.fits(limiter, limiter.claim_for(allocation.booked, books.site.now))


def cut(books: Books, allocation: Allocation, ledger: Ledger) -> None:
    """It stays within what was stored, so it also works with the disk down."""
    books.was_cut[allocation.connector] = None
    books.repairs.is_due = allocation.curtailed = True
    ceiling = ledger.ceiling(allocation.limiter)
    books.set_schedule(allocation, allocation.without_loan().lower(ceiling))


def _who_gives_way(books: Books) -> list[Connector]:
    books.agenda.spend(len(books.site.connectors) / 100)
    running = list(books.running())
    offered = sorted((each for each in running if each.hold), key=attrgetter("hold_yields"))
    return [allocation.connector for allocation in (*sorted(running, key=BY_SENIORITY), *offered)]


def _note_excess(books: Books) -> None:
    """For what is left over once all have given way."""
    capacity = books.capacity
    if capacity.plan.overbooked:
        stops.stop_the_excess(books)
    rows = [capacity.supply.constraints.rows[row] for row in sorted(capacity.plan.overbooked)]
    names = ", ".join(dict.fromkeys(f"{row.kind} {row.name}" for row in rows[:10]))
    message = f"chargers that cannot be turned down may draw more than is left of {names}"
    books.journal.alarm("over_capacity", message if rows else None)

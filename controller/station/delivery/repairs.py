"""Giving each promise what it lacks, oldest first, before any new arrival can buy it.

It is planned in free room, else in what newer promises hold, else by moving the others.
"""

from dataclasses import dataclass
from itertools import islice, takewhile

from controller.station.capacity import Ledger
from controller.station.chargers import Connector
from controller.station.common import EFFORT_A_GLANCE, IDLE
from controller.station.delivery import cuts, moves, replanning
from controller.station.delivery.allocation import Allocation
from controller.station.delivery.books import Books
from controller.station.delivery.planner import Planner

_MOVE_OTHERS_EVERY_S, _MOVE_OTHERS_AT_LEAST_EVERY_S = 300, 1800


@dataclass
class Repairs:
    books: Books

    @property
    def is_pending(self) -> bool:
        return self.books.repairs.is_due or bool(self.books.repairs.queue)

    def step(self) -> None:
        books, repairs = self.books, self.books.repairs
        if repairs.queue:
            books.agenda.spend(EFFORT_A_GLANCE)
            _repair(books, repairs.queue.pop())
            return
        if books.is_spared_one_back:
            books.let_the_short_move_others()
        books.is_spared_one_back = False
        waiting = books.short | books.was_cut
        books.agenda.spend(len(waiting) / 100)
        repairs.is_due, repairs.queue = False, sorted(waiting, key=self._seniority, reverse=True)

    def _seniority(self, connector: Connector) -> tuple[float, int]:
        allocation = self.books.placed.get(connector)
        return allocation.seniority if allocation else (0, 0)


def make_up(books: Books, allocation: Allocation) -> None:
    """For a promise that free room cannot keep."""
    now, departure = books.site.now, allocation.owed.departure
    if not _may_move_others(books, allocation):
        return
    allocation.moved_others_at = now
    trial = _ledger_for(books, allocation).trial()
    # Only capacity that the site took from it outranks other promises. A slow car does not.
    juniors = _juniors(books, allocation) if allocation.curtailed else []
    for junior in juniors:
        moves.book(trial, junior, IDLE)
    needed_kwh = allocation.needed_kwh()
    schedule = Planner(books, allocation, trial).as_much_as_fits(needed_kwh, departure)
    moved: moves.Moves = {}
    if allocation.is_short(schedule):
        need = moves.Need(allocation, needed_kwh, now, departure)
        way = moves.make_way(books, trial, need, or_part=True)
        if way and allocation.gains(way.schedule, over=schedule):
            schedule, moved, trial = way.schedule, way.moved, way.ledger
    if not allocation.gains(schedule, over=allocation.schedule):
        allocation.vain_moves += 1
        return
    allocation.vain_moves = 0
    moves.book(trial, allocation, schedule)
    moves.carry_out(books, {allocation: schedule, **moved})
    for junior in reversed(juniors):
        if not trial.fits(junior.limiter, junior.limiter.claim_for(junior.booked, now)):
            cuts.cut(books, junior, trial)
        moves.book(trial, junior, junior.booked)


def _repair(books: Books, connector: Connector) -> None:
    allocation, was_cut = books.placed.get(connector), connector in books.was_cut
    if allocation and allocation.promise and (was_cut or not allocation.session.car.takes_nothing):
        before, ledger = allocation.schedule, _ledger_for(books, allocation)
        if was_cut or moves.can_take_more(ledger, allocation):
            replanning.replan(books, allocation, ledger, forced=was_cut)
        if was_cut:
            allocation.may_move_others_again()
        make_up(books, allocation)
        allocation.curtailed &= allocation.is_short()
        if was_cut or allocation.schedule != before:
            books.agenda.touch(connector)
    books.was_cut.pop(connector, None)


def _ledger_for(books: Books, allocation: Allocation) -> Ledger:
    """One that was curtailed need not wait for the others to confirm their reductions."""
    return books.capacity.plan if allocation.curtailed else books.capacity.for_sale


def _may_move_others(books: Books, allocation: Allocation) -> bool:
    wait_s = min(_MOVE_OTHERS_EVERY_S * 2**allocation.vain_moves, _MOVE_OTHERS_AT_LEAST_EVERY_S)
    is_allowed = allocation.curtailed or not books.site.config.pricing.hold_schedules
    if not is_allowed or books.site.now < allocation.moved_others_at + wait_s:
        return False
    wants_more = not allocation.session.car.takes_nothing and allocation.is_short()
    return wants_more and replanning.can_replan(books, allocation)


def _juniors(books: Books, allocation: Allocation) -> list[Allocation]:
    """The newest promises that hold something it could use, from the newest."""
    books.agenda.spend(len(books.site.connectors) / 50)
    rank, until = allocation.seniority, allocation.owed.departure
    rows = moves.tight_rows(books.capacity.plan, allocation.limiter, until)
    newest_first = sorted(books.placed.values(), key=cuts.BY_SENIORITY, reverse=True)
    found = (
        other
        for other in takewhile(lambda other: other.seniority > rank, newest_first)
        if other.booked.peak(books.site.now, until)
        and other.limiter.is_steerable
        and not other.hold
        and moves.shares_a_limit(allocation, other, rows)
    )
    return list(islice(found, moves.MOST_MOVERS))

"""Idle capacity, lent to accepted cars for a short while: to charge ahead of plan, or as a full
car's way back. It stays for sale at the same price, and is called in when somebody buys it."""

import math
from collections.abc import Iterable

from controller.slots import Instant
from controller.station.chargers import Connector
from controller.station.common import IDLE, Schedule, Site
from controller.station.delivery.allocation import Allocation, Loan
from controller.station.delivery.books import Books
from controller.station.delivery.planner import planned_levels_a

# Short, since a charger that goes offline keeps its loan.
TERM_S = 900
# A loan is renewed this long before its end, so that the current does not dip.
RENEWAL_LEAD_S = 60
WAY_BACK_EVERY_S = 3600
WORTH_A_WRITE_KWH = 0.1


def term_end(site: Site) -> Instant:
    if site.config.standby and site.grid.slot_s > TERM_S:
        return ((site.now + RENEWAL_LEAD_S) // TERM_S + 1) * TERM_S
    slots = math.ceil(TERM_S / site.grid.slot_s)
    return site.grid.start((site.grid.index(site.now + RENEWAL_LEAD_S) // slots + 1) * slots)


def next_round(books: Books) -> Instant:
    """When loans are renewed, or a new slot may bring room and a lower price."""
    next_slot = books.site.grid.start(books.capacity.supply.first_slot + 1)
    return min(term_end(books.site) - RENEWAL_LEAD_S, next_slot)


def in_turn(books: Books, allocations: Iterable[Allocation]) -> list[Connector]:
    """A full car that has waited long, then the others by departure, then other full cars."""

    def turn(allocation: Allocation) -> tuple[int, Instant]:
        if allocation.promise is None:
            return 3, 0
        has_waited = books.site.now >= allocation.offered_at + WAY_BACK_EVERY_S
        rank = (0 if has_waited else 2) if allocation.session.car.takes_nothing else 1
        return rank, allocation.promise.departure

    ordered = sorted(allocations, key=turn)
    books.agenda.spend(len(ordered) / 100)
    return [allocation.connector for allocation in ordered]


def lend(books: Books, allocation: Allocation) -> None:
    """Make, raise, renew, lower or end its loan, as the room now allows."""
    now, limiter = books.site.now, allocation.limiter
    if allocation.promise is None or allocation.connector in books.favours:
        return
    let_lapse(books, allocation)
    if not (books.journal.storage_works and limiter.is_steerable):
        return
    until, is_full = min(term_end(books.site), allocation.owed.departure), allocation.is_released
    if allocation.loan is None and not is_full and not _could_run_sooner(allocation):
        return
    books.agenda.spend(2)
    booked = IDLE if is_full else allocation.without_loan()
    extra = _idle_current(books, allocation, until) if may_borrow(allocation) else IDLE
    schedule = extra if is_full else brought_forward(books, allocation, booked, extra)
    if is_full and extra.at(now):
        allocation.offered_at = now
    if is_full or _is_worth_a_write(books, allocation, schedule, until):
        is_loan = schedule.since(now) != booked.since(now)
        loan = Loan(booked.since(now), until) if is_loan else None
        books.set_schedule(allocation, schedule, loan=loan, is_final=True)


def let_lapse(books: Books, allocation: Allocation) -> None:
    """A loan that has run out at a charger which cannot be told so."""
    loan = allocation.loan
    if loan and loan.until <= books.site.now and not allocation.limiter.is_steerable:
        allocation.loan = None
        books.rebook(allocation.connector)


def is_overdrawn(books: Books, allocation: Allocation) -> bool:
    in_use, loan = books.capacity.in_use, allocation.loan
    if not (in_use.overbooked and loan):
        return False
    lent = _before(allocation.schedule, books.site.now, loan.until)
    return not in_use.fits(allocation.limiter, lent)


def may_borrow(allocation: Allocation) -> bool:
    is_able = allocation.limiter.follows_closely and allocation.limiter.can_be_paused
    return is_able and not allocation.site.config.pricing.hold_schedules


def _could_run_sooner(allocation: Allocation) -> bool:
    site, schedule, top_a = allocation.site, allocation.schedule, planned_levels_a(allocation)[-1]
    if allocation.session.car.takes_nothing or schedule.steps[-1][0] <= site.now:
        return False
    drop_at = site.now if schedule.at(site.now) < top_a else schedule.next_change(site.now)
    return drop_at < min(term_end(site), schedule.steps[-1][0])


def _idle_current(books: Books, allocation: Allocation, until: Instant) -> Schedule:
    """What it can have from now on without a break."""
    capacity, limiter, levels_a = books.capacity, allocation.limiter, planned_levels_a(allocation)
    slots = capacity.supply.position(until - 1) + 1
    unsold_a = capacity.for_sale.room_a(limiter)[:slots]
    room_a = capacity.in_use.room_a(limiter)[:slots].clip(max=unsold_a)
    levels_a = levels_a[:1] if allocation.session.car.takes_nothing else levels_a
    ceiling = capacity.for_sale.levels_within(room_a, levels_a)
    break_at = next((at for at, amps in ceiling.steps if not amps), math.inf)
    return _before(ceiling, books.site.now, min(until, break_at))


def brought_forward(
    books: Books,
    allocation: Allocation,
    booked: Schedule,
    extra: Schedule,
    *,
    at_any_price: bool = False,
) -> Schedule:
    """The booked schedule with energy from its end moved into `extra`, if that is no dearer."""
    now, car = books.site.now, allocation.session.car
    if car.takes_nothing or _too_many_runs(allocation, booked, extra):
        return booked
    amp_hours, first = booked.amp_hours(now, math.inf, car.limit_a), books.site.grid.index(now)
    while extra != IDLE:
        sooner = booked.upper(extra).until_delivered(now, amp_hours, car.limit_a)
        end = sooner.steps[-1][0]
        saved = [_prices(books, a, b) for a, b, _ in booked.blocks(max(end, now))]
        if at_any_price:
            return sooner
        if not saved:
            break
        lowest = min(min(prices) for prices in saved)
        paid = _prices(books, now, min(extra.steps[-1][0], end))
        dearer = next((slot for slot, price in enumerate(paid) if price > lowest + 1e-9), None)
        if dearer is None:
            return sooner
        extra = _before(extra, now, books.site.grid.start(first + dearer))
    return booked


def _too_many_runs(allocation: Allocation, booked: Schedule, extra: Schedule) -> bool:
    """Also if the loan were called in a moment from now."""
    site, so_far = allocation.site, allocation.under_promise
    most = site.config.pricing.max_pauses + 1
    if so_far.runs(site.now) + booked.since(site.now).runs(math.inf) + extra.runs(math.inf) <= most:
        return False
    running = so_far.then(site.now, booked.upper(extra))
    called_in = running.then(site.now + 1, booked)
    return max(running.runs(math.inf), called_in.runs(math.inf)) > most


def _is_worth_a_write(
    books: Books, allocation: Allocation, schedule: Schedule, until: Instant
) -> bool:
    now, loan, running = books.site.now, allocation.loan, allocation.schedule
    if loan and (loan.until != until or is_overdrawn(books, allocation)):
        return True
    if loan and not may_borrow(allocation):
        return books.site.config.pricing.hold_schedules
    gain_ah = schedule.upper(running).amp_hours(now, until) - running.amp_hours(now, until)
    return gain_ah * allocation.kwh_per_amp_hour >= WORTH_A_WRITE_KWH


def _prices(books: Books, start: Instant, end: Instant) -> list[float]:
    grid = books.site.grid
    first = grid.index(start)
    count = grid.index(max(end - 1, start)) - first + 1
    return [float(price) for price in books.prices.tariff.prices(first, count)]


def _before(schedule: Schedule, now: Instant, end: Instant) -> Schedule:
    return schedule.then(end, IDLE).since(now)

"""Following each accepted quote by the meter, and making up what it has missed."""

import math

from controller.station.capacity import Ledger
from controller.station.common import IDLE, Schedule
from controller.station.delivery.allocation import TOP_UP_KWH, Allocation
from controller.station.delivery.books import Books
from controller.station.delivery.planner import Planner, usable_levels_a
from controller.station.sessions import Doubt

_PROBE_A = 4


def top_up(books: Books, allocation: Allocation) -> bool:
    """Follow the meter with the schedule. True if free room was tried just now."""
    session, goes_on = allocation.session, allocation.goes_on
    if allocation.is_past_promise:
        if allocation.booked.peak(books.site.now):
            books.to_lend[allocation.connector] = None
        return False
    if allocation.is_delivered:
        # The last moments are not worth a write to the charger's flash.
        if goes_on:
            books.set_schedule(allocation, IDLE)
        return False
    if Doubt.ENERGY_MISMATCH in session.meter.doubts:
        return False  # The register says nothing of what the car has had, so it runs as sold.
    if allocation.is_released:
        if allocation.booked.peak(books.site.now):
            books.to_lend[allocation.connector] = None
        return False
    if allocation.is_full and can_replan(books, allocation):
        lowest = _at_the_lowest_rate(allocation, allocation.schedule)
        books.set_schedule(allocation, lowest, is_final=True)
    _make_up_early_steps(books, allocation)
    # A car that takes nothing keeps its schedule, and after that a way back at the lowest rate.
    if not allocation.may_replan_again or (session.car.takes_nothing and goes_on):
        return False
    replan(books, allocation, books.capacity.for_sale)
    return True


def replan(books: Books, allocation: Allocation, ledger: Ledger, *, forced: bool = False) -> None:
    """Plan the rest anew if the schedule falls short, or if `forced` because it cannot stay."""
    if not (can_replan(books, allocation) and (forced or allocation.is_short())):
        return
    books.complete()
    car, departure = allocation.session.car, allocation.owed.departure
    allocation.replanned_at = books.site.now
    planner = Planner(books, allocation, ledger)
    schedule = planner.as_much_as_fits(allocation.needed_kwh(), departure)
    if car.takes_nothing and (not forced or allocation.is_full):
        schedule = _at_the_lowest_rate(allocation, schedule)
    elif car.seen_max_a and allocation.is_short(schedule):
        probe = Planner(books, allocation, ledger, _PROBE_A).as_much_as_fits(math.inf, departure)
        schedule = min(probe, schedule, key=allocation.lacking_kwh)
    if forced or allocation.gains(schedule, over=allocation.schedule):
        books.set_schedule(allocation, schedule)


def can_replan(books: Books, allocation: Allocation) -> bool:
    is_over = books.site.now >= allocation.owed.departure
    return allocation.limiter.is_steerable and books.journal.storage_works and not is_over


def _make_up_early_steps(books: Books, allocation: Allocation) -> None:
    """With two periods each step down comes early, which a loan that a restart made firm has not
    allowed for. It runs on for a moment, since planning anew could pause the car."""
    limiter, schedule, now = allocation.limiter, allocation.schedule, books.site.now
    if limiter.max_periods != 2 or allocation.loan or not books.journal.storage_works:
        return
    departure, end = allocation.owed.departure, schedule.steps[-1][0]
    lacking_ah, spare_ah = (
        kwh / allocation.kwh_per_amp_hour for kwh in (allocation.lacking_kwh(schedule), TOP_UP_KWH)
    )
    if not (now < end < departure and spare_ah < lacking_ah):
        return
    lost_ah = schedule.amp_hours(now, end) - limiter.as_run(schedule, now).amp_hours(now, end)
    if lacking_ah > lost_ah + spare_ah:
        return
    amps = schedule.steps[-2][1]
    until = min(math.ceil(end + 3600 * (lacking_ah + spare_ah) / amps), departure)
    longer = schedule.upper(Schedule.of([(end, amps), (until, 0.0)]))
    books.complete()
    if books.capacity.for_sale.fits(limiter, longer.since(now)) and not allocation.is_short(longer):
        books.set_schedule(allocation, longer)


def _at_the_lowest_rate(allocation: Allocation, schedule: Schedule) -> Schedule:
    return schedule.lower(Schedule.constant(usable_levels_a(allocation)[0]))

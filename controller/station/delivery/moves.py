"""Moving accepted schedules within their windows, to make way for another.

All cars are here already, so their windows differ only in their ends. Placing them by departure,
each into the slots with the most room, then fits all that can fit: exactly so for one constraint
and any rate, and nearly so with current steps, pauses and circuits.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice
from operator import attrgetter

import numpy as np

from controller.pricing.runs import Mask
from controller.slots import Instant
from controller.station.capacity import Ledger, amps_by_slot
from controller.station.common import IDLE, Schedule
from controller.station.control import Limiter
from controller.station.delivery.allocation import Allocation
from controller.station.delivery.books import Books
from controller.station.delivery.planner import Planner, planned_levels_a

# A few are tried first, since each move is a write to a charger. The bound keeps a step short.
FEW_MOVERS, MOST_MOVERS = 3, 20
# Current steps and pauses waste a little, so each try gives up more than was missing.
_BACKING_OFF = (1.05, 2, 6, 0)
_NOTHING_KWH = 1e-6
_DEPARTURE = attrgetter("promise.departure")

Moves = dict[Allocation, Schedule]


@dataclass(frozen=True)
class Need:
    allocation: Allocation
    energy_kwh: float
    start: Instant
    departure: Instant
    keeps: Schedule = IDLE
    """What it holds whatever it is given."""


@dataclass(frozen=True)
class Way:
    schedule: Schedule
    moved: Moves
    ledger: Ledger
    """As it would be."""


@dataclass(frozen=True)
class _Reach:
    """The slots in which a car holds something, and those in which it could take more."""

    need: Need
    holds: Mask
    could_use: Mask
    has_free_room: bool


def make_way(books: Books, ledger: Ledger, need: Need, *, or_part: bool = False) -> Way | None:
    """Room for the need, or for as much of it as can be, with no other car getting less."""
    movers = _movers(books, ledger, need)
    if len(movers) > FEW_MOVERS:
        way, missing_kwh, _ = _place(books, ledger, need, movers[:FEW_MOVERS])
        if missing_kwh <= _NOTHING_KWH:
            return _with_fewest_moves(way)
    for factor in _BACKING_OFF if or_part else (0,):
        if not movers or need.energy_kwh <= 0:
            break
        way, missing_kwh, others_kwh = _place(books, ledger, need, movers)
        if (others_kwh if or_part else missing_kwh) <= _NOTHING_KWH:
            return _with_fewest_moves(way)
        need = replace(need, energy_kwh=need.energy_kwh - (missing_kwh + 0.05) * factor)
    return None


def carry_out(books: Books, moved: Moves) -> None:
    for allocation, schedule in moved.items():
        books.set_schedule(allocation, schedule)


def book(ledger: Ledger, allocation: Allocation, schedule: Schedule) -> None:
    limiter = allocation.limiter
    claim = limiter.claim_for(schedule, allocation.site.now).upper(limiter.reserve)
    ledger.book(limiter, claim, limiter.footprint)


def shares_a_limit(one: Allocation, other: Allocation, tight_rows: set[int]) -> bool:
    return other is not one and not tight_rows.isdisjoint(other.limiter.footprint.rows.tolist())


def tight_rows(ledger: Ledger, limiter: Limiter, until: Instant) -> set[int]:
    """The constraints that hold it under its rating at some time before then."""
    footprint = limiter.footprint
    room_w = ledger.room_w(limiter)[:, : ledger.supply.position(until) + 1]
    is_tight = (room_w < footprint.w_per_a * limiter.config.max_current_a).any(axis=1)
    return set(footprint.rows[is_tight].tolist())


def can_take_more(ledger: Ledger, allocation: Allocation) -> bool:
    """Some slot of its stay has room for a higher current, or for the rest of a cut-short one."""
    now, until = allocation.site.now, allocation.owed.departure
    room_a = ledger.room_a(allocation.limiter)[: ledger.supply.position(until - 1) + 1]
    booked = allocation.booked.since(now)
    ceiling = ledger.levels_within(room_a, planned_levels_a(allocation))
    return ceiling.amp_hours(now, until) > booked.lower(ceiling).amp_hours(now, until)


def _movers(books: Books, ledger: Ledger, need: Need) -> list[Need]:
    """Those that hold what it could use, and those that hold what they could use in turn.

    None, unless that chain leads to free room. The ones with the most time to spare come first.
    """
    waiting = [_reach(ledger, each) for each in _candidates(books, ledger, need)]
    own = _reach(ledger, need)
    wanted, leads_to_room = own.could_use, own.has_free_room
    movers: list[Need] = []
    # With many to choose from, a few well-chosen ones hold enough for one car.
    most = MOST_MOVERS if len(waiting) <= MOST_MOVERS else MOST_MOVERS // 3
    while reached := [other for other in waiting if (other.holds & wanted).any()]:
        waiting = [other for other in waiting if not (other.holds & wanted).any()]
        reached.sort(key=lambda other: (not other.has_free_room, -_spare_hours(other.need)))
        for other in reached[: most - len(movers)]:
            movers.append(other.need)
            wanted, leads_to_room = wanted | other.could_use, leads_to_room or other.has_free_room
    return movers if leads_to_room else []


def _candidates(books: Books, ledger: Ledger, need: Need) -> list[Need]:
    """On a large site, the latest to leave of those that draw before it has left."""
    now, rows = books.site.now, tight_rows(ledger, need.allocation.limiter, need.departure)
    promised = (other for other in books.running() if other.promise)
    latest_first = sorted(promised, key=_DEPARTURE, reverse=True)

    def holders(*, before_it_leaves: bool) -> Iterator[Allocation]:
        for other in latest_first:
            claim = ledger.claim(other.limiter)
            if (
                claim.steps[-1][0] > now
                and bool(claim.peak(now, need.departure)) is before_it_leaves
            ):
                yield other

    ranked = chain(holders(before_it_leaves=True), holders(before_it_leaves=False))
    near = (other for other in ranked if shares_a_limit(need.allocation, other, rows))
    needs = (_need_to_move(books, ledger, other) for other in near)
    found = list(islice(filter(None, needs), MOST_MOVERS * 3 // 2))
    books.agenda.spend(len(books.site.connectors) / 30 + len(found))
    return found


def _reach(ledger: Ledger, need: Need) -> _Reach:
    limiter, levels_a = need.allocation.limiter, planned_levels_a(need.allocation)
    held_a = amps_by_slot(ledger.supply, ledger.claim(limiter).since(need.allocation.site.now))
    could_use = held_a < levels_a[-1]
    could_use[ledger.supply.position(need.departure - 1) + 1 :] = False
    next_a = np.take(levels_a, np.searchsorted(levels_a, held_a, side="right"), mode="clip")
    free = could_use & (ledger.room_a(limiter) >= next_a)
    return _Reach(need, held_a > limiter.config.reserved_a, could_use, bool(free.any()))


def _need_to_move(books: Books, ledger: Ledger, allocation: Allocation) -> Need | None:
    now, limiter = books.site.now, allocation.limiter
    if allocation.hold or allocation.session.car.takes_nothing or not limiter.follows_closely:
        return None
    if ledger.claim(limiter).since(now) != books.capacity.plan.claim(limiter).since(now):
        return None  # It has yet to confirm its last reduction.
    energy_kwh = allocation.scheduled_kwh(allocation.schedule)
    return Need(allocation, energy_kwh, now, allocation.owed.departure) if energy_kwh > 0 else None


def _spare_hours(need: Need) -> float:
    rating_kw = need.allocation.connector.rating_kw
    return (need.departure - need.start) / 3600 - need.energy_kwh / rating_kw


def _place(
    books: Books, ledger: Ledger, need: Need, movers: list[Need]
) -> tuple[Way, float, float]:
    """Also the energy that did not fit: of all, and of the movers alone."""
    trial, placed, missing_kwh = ledger.trial(), {}, {}
    queue = sorted([need, *movers], key=lambda each: each.departure)
    for each in queue:
        book(trial, each.allocation, each.keeps)
    for each in queue:
        planner, energy_kwh = Planner(books, each.allocation, trial), each.energy_kwh
        schedule = planner.spread(energy_kwh, each.start, each.departure)
        if schedule is None:
            energy_kwh = planner.most_kwh(each.start, each.departure)
            schedule = planner.spread(energy_kwh, each.start, each.departure) or IDLE
        book(trial, each.allocation, schedule.upper(each.keeps))
        placed[each.allocation] = schedule
        missing_kwh[each.allocation] = each.energy_kwh - energy_kwh
    own_kwh = missing_kwh.pop(need.allocation)
    others_kwh = sum(missing_kwh.values())
    return Way(placed.pop(need.allocation), placed, trial), own_kwh + others_kwh, others_kwh


def _with_fewest_moves(way: Way) -> Way:
    for allocation in list(way.moved):
        booked = allocation.booked.since(allocation.site.now)
        if way.ledger.fits(allocation.limiter, booked):
            book(way.ledger, allocation, booked)
            del way.moved[allocation]
    return way

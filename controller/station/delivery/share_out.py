"""Sharing idle capacity between cars on standby and promised cars that charge ahead.

Each share is a loan: it is not booked, it ends within a quarter of an hour unless it is renewed,
and it is called in as soon as a promise, a limit or the building needs the room.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from controller.slots import Instant
from controller.station.capacity import Ledger
from controller.station.common import EFFORT_A_GLANCE, IDLE, Schedule
from controller.station.delivery import lending, ranking, standby
from controller.station.delivery.allocation import Allocation, Loan, Wish
from controller.station.delivery.books import Books, firm_claim
from controller.station.delivery.division import Division, Taker
from controller.station.delivery.planner import planned_levels_a, usable_levels_a

# A car that was seen to take less is offered this much more when it is spare, to show if it can.
_SPARE_A = 4
_SHORTEST_PART_S = 300
_CARS_A_SECOND = 100
CARS_A_STEP = 50
_EFFORT_A_CAR, _MOVES_A_GLANCE = 1, 8


@dataclass
class _Sharer:
    allocation: Allocation
    had: Schedule
    wish: Wish
    booked: Schedule
    claim: Schedule
    wants_more: bool
    at_any_price: bool
    amps: dict[Instant, float] = field(default_factory=dict)
    """From the start of each part of the term."""


@dataclass(frozen=True)
class _Share:
    sharer: _Sharer
    schedule: Schedule
    loan: Loan | None


def step(books: Books) -> None:
    """Go on with a share-out, or begin one. A large site has none for each of many arrivals."""
    if books.sharing:
        books.agenda.shorten_turn()
        _go_on(books)
        return
    books.to_lend.clear()
    due_at = books.shared_at + len(books.placed) // _CARS_A_SECOND
    renew_at = lending.term_end(books.site) - lending.RENEWAL_LEAD_S
    if books.shared_at <= books.site.now < due_at and books.shared_until > renew_at:
        books.lend_at = min(due_at, renew_at)
    else:
        begin(books)


def begin(books: Books) -> None:
    """With fewer than `CARS_A_STEP` cars, it is over when this returns."""
    books.sharing = _share_out(books)
    _go_on(books)


def call_in(books: Books, allocation: Allocation) -> None:
    """Lower one share to what fits, for a site too large to share everything out anew first."""
    now, limiter, in_use = books.site.now, allocation.limiter, books.capacity.in_use
    if not (allocation.borrows and limiter.is_steerable) or allocation.connector in books.favours:
        return
    running = allocation.schedule.since(now)
    if not in_use.fits(limiter, running):
        booked = allocation.without_loan().since(now)
        kept = running.lower(in_use.ceiling(limiter)).since(now).upper(booked)
        loan = Loan(booked, allocation.lent_until) if kept != booked else None
        books.set_schedule(allocation, kept, loan=loan)


def _go_on(books: Books) -> None:
    assert books.sharing is not None
    if next(books.sharing, True):
        books.sharing = None


def _share_out(books: Books) -> Iterator[None]:
    """Decide every car's share for the rest of the term. Reductions go into force first."""
    now, until = books.site.now, lending.term_end(books.site)
    parts = _parts(books, until)
    prices = {standby.energy_price(books, start) for start, _ in parts}
    sharers, rest = [], books.capacity.in_use.trial()
    for count, allocation in enumerate(list(books.running()), start=1):
        yield from _rest_after(books, count)
        if books.placed.get(allocation.connector) is allocation:
            lending.let_lapse(books, allocation)
            if each := _sharer(books, allocation, until, max(prices)):
                sharers.append(each)
                rest.book(allocation.limiter, each.claim, allocation.limiter.footprint)
    if books.shared_until != until:
        ranking.start_probes([each.allocation for each in sharers if each.wants_more])
    # The last moments of a term come last, so that no car starts just for them.
    is_renewal = len(parts) > 1 and parts[0][1] - now <= lending.RENEWAL_LEAD_S
    for part in parts[is_renewal:]:
        yield from _divide(books, rest, sharers, part, until)
    if is_renewal:
        yield from _divide(books, rest, sharers, parts[0], until, is_last_moment=True)
    shares = []
    for count, each in enumerate(sharers, start=1):
        yield from _rest_after(books, count)
        if _is_unchanged(books, each) and (share := _share(books, each, parts, until)):
            shares.append(share)
    shares.sort(key=lambda share: share.schedule.at(now) - share.sharer.had.at(now))
    probes_end = (each.allocation.probed_at + ranking.PROBE_S for each in sharers)
    books.shared_at, books.shared_until = now, until
    # Charging ahead may become worth while when the price changes.
    again_at = lending.next_round(books) if len(prices) > 1 else until - lending.RENEWAL_LEAD_S
    books.lend_at = min([again_at, *(at for at in probes_end if at > now)])
    for share in shares:
        if len(sharers) >= CARS_A_STEP:
            yield
        _put_into_force(books, share)
    # Something may have been sold between the steps.
    books.recalls.is_due |= len(sharers) >= CARS_A_STEP


def _rest_after(books: Books, count: int) -> Iterator[None]:
    books.agenda.spend(_EFFORT_A_CAR)
    if count % CARS_A_STEP == 0:
        yield


def _is_unchanged(books: Books, each: _Sharer) -> bool:
    """If something has changed it between two steps, it waits for the next share-out."""
    allocation = each.allocation
    is_there = books.placed.get(allocation.connector) is allocation
    if is_there and allocation.schedule is each.had and allocation.wish is each.wish:
        return True
    books.to_lend[allocation.connector] = None
    return False


def _put_into_force(books: Books, share: _Share) -> None:
    allocation, now, lend_at = share.sharer.allocation, books.site.now, books.lend_at
    books.agenda.spend(EFFORT_A_GLANCE)
    if not _is_unchanged(books, share.sharer):
        return
    if share.schedule.peak(now) and not allocation.schedule.at(now):
        allocation.turn_began_at = now
    if share.loan:
        allocation.lent_until = max(allocation.lent_until, share.loan.until)
    books.set_schedule(allocation, share.schedule, loan=share.loan, is_final=True)
    books.lend_at = lend_at  # What this frees has been shared out already.


def _parts(books: Books, until: Instant) -> list[tuple[Instant, Instant]]:
    """The term, cut where slots end. The ledgers count a slot's highest current for all of it."""
    now, grid = books.site.now, books.site.grid
    first, *others = grid.edges(now, until).tolist()[1:]
    edges = {now, first, *others[::-1][:: math.ceil(_SHORTEST_PART_S / grid.slot_s)]}
    return list(pairwise(sorted(edges)))


def _sharer(books: Books, allocation: Allocation, until: Instant, dearest: float) -> _Sharer | None:
    """None for a car that wants nothing and has nothing to give back."""
    now, limiter, wish = books.site.now, allocation.limiter, allocation.wish
    if not limiter.is_steerable or allocation.connector in books.favours:
        return None
    at_any_price = False
    if allocation.is_past_promise:
        booked, wants_more = IDLE, standby.is_eligible(allocation)
    elif allocation.is_released:
        booked, wants_more = IDLE, lending.may_borrow(allocation)
    else:
        booked = allocation.without_loan()
        # With the promise all but in, waiting saves nothing and would only put standby off.
        runs_on = bool(wish.up_to_kwh) and not booked.peak(until)
        hurries = runs_on or dearest <= wish.hurries_up_to_per_kwh
        at_any_price = hurries and dearest <= standby.pause_above(books)
        top_a = planned_levels_a(allocation)[-1]
        most = Schedule.of([(now, top_a), (until, 0.0)])
        wants_more = (
            booked.lowest(now, until) < top_a
            and lending.may_borrow(allocation)
            and lending.brought_forward(books, allocation, booked, most, at_any_price=at_any_price)
            is not booked
        )
    if not (wants_more or allocation.borrows or allocation.booked.peak(now) > booked.peak(now)):
        return None
    claim = firm_claim(limiter, booked, now)
    return _Sharer(allocation, allocation.schedule, wish, booked, claim, wants_more, at_any_price)


def _divide(
    books: Books,
    rest: Ledger,
    sharers: list[_Sharer],
    part: tuple[Instant, Instant],
    until: Instant,
    *,
    is_last_moment: bool = False,
) -> Iterator[None]:
    (start, end), supply = part, rest.supply
    slots = slice(supply.position(start), supply.position(end - 1) + 1)
    left_w = (supply.watts[:, slots] - rest.total_w[:, slots]).min(axis=1).tolist()
    is_dear, ranked = standby.is_dear(books, start), []
    for count, each in enumerate(sharers, start=1):
        yield from _rest_after(books, count)
        allocation = each.allocation
        is_paused = is_dear and allocation.is_past_promise
        taker = _taker(books, each, part, until, each.wants_more and not is_paused)
        if is_last_moment:
            taker.may_start = bool(each.amps[end])
        # By the part before, if that has been divided.
        before_a = each.amps[max(each.amps)] if each.amps and not is_last_moment else None
        is_running = bool(allocation.schedule.at(books.site.now) if before_a is None else before_a)
        lowest_kw = taker.levels_a[0] * taker.kw_per_a
        rank = ranking.rank(allocation, is_running=is_running, lowest_kw=lowest_kw)
        ranked.append(((is_last_moment and not is_running, rank), taker, each))
    ranked.sort(key=lambda entry: entry[0])
    takers = [taker for _, taker, _ in ranked]
    for count, _ in enumerate(Division(left_w, (end - start) / 3600).settle(takers), start=1):
        if len(takers) >= CARS_A_STEP and count % _MOVES_A_GLANCE == 0:
            yield from _rest_after(books, count // _MOVES_A_GLANCE)
    for _, taker, each in ranked:
        each.amps[start] = taker.amps


def _taker(
    books: Books, each: _Sharer, part: tuple[Instant, Instant], until: Instant, wants_more: bool
) -> Taker:
    allocation, limiter = each.allocation, each.allocation.limiter
    levels_a, has_a = usable_levels_a(allocation), allocation.schedule.peak(*part)
    top_a, spare_a = planned_levels_a(allocation)[-1], planned_levels_a(allocation, _SPARE_A)[-1]
    if allocation.session.car.takes_nothing:
        top_a, spare_a = levels_a[0] * ranking.is_probed(allocation), levels_a[0]
    most_a = math.inf if wants_more else 0.0
    if not limiter.follows_closely:
        most_a = min(most_a, limiter.reserve.at(part[0]))  # Nobody else needs that back.
    if limiter.cap_by_slot:
        most_a = min(most_a, float(limiter.cap_by_slot()[books.capacity.supply.position(part[0])]))
    if not books.journal.storage_works:
        most_a = min(most_a, has_a)  # A restart must find all that a charger may hold.
    loan = allocation.loan
    return Taker(
        weights=limiter.footprint.weights,
        kw_per_a=limiter.kw(1),
        levels_a=levels_a if limiter.config.smart_charging else levels_a[-1:],
        top_a=min(top_a, most_a),
        spare_a=min(spare_a, most_a),
        booked_a=each.booked.peak(*part),
        claimed_a=each.claim.peak(*part),
        has_a=has_a,
        is_rewritten=not has_a or (loan is not None and loan.until != until and part[1] == until),
    )


def _share(
    books: Books, each: _Sharer, parts: list[tuple[Instant, Instant]], until: Instant
) -> _Share | None:
    """None if its profile can stay as it is."""
    allocation, booked, now = each.allocation, each.booked, books.site.now
    old, loan = allocation.schedule, allocation.loan
    must_renew = (loan and loan.until != until) or (booked == IDLE and allocation.booked.peak(now))
    may_end_sooner = booked == IDLE and allocation.wanted_kwh < math.inf
    is_steady = all(old.lowest(a, b) == old.peak(a, b) == each.amps[a] for a, b in parts)
    if is_steady and not (must_renew or may_end_sooner):
        return None
    schedule = _schedule(books, each, parts, until).since(now)
    if not books.journal.storage_works:
        schedule, until = schedule.lower(old).since(now), loan.until if loan else until
    is_loan = schedule != booked.since(now)
    is_same = all(
        schedule.at(a) == old.at(a) and schedule.peak(a, b) == old.peak(a, b) for a, b in parts
    )
    ends = (max((b for _, b, _ in s.blocks(now, until)), default=now) for s in (schedule, old))
    ends_alike = abs(next(ends) - next(ends)) <= lending.RENEWAL_LEAD_S
    if is_same and ends_alike and not must_renew:
        return None
    return _Share(each, schedule, Loan(booked.since(now), until) if is_loan else None)


def _schedule(
    books: Books, each: _Sharer, parts: list[tuple[Instant, Instant]], until: Instant
) -> Schedule:
    allocation, booked, now = each.allocation, each.booked, books.site.now
    if not each.wants_more:
        return booked
    extra = Schedule.of([*((start, each.amps[start]) for start, _ in parts), (until, 0.0)])
    limit_a, meter = allocation.session.car.limit_a, allocation.session.meter
    if booked == IDLE:
        if allocation.wanted_kwh == math.inf or allocation.session.car.takes_nothing:
            return extra
        since_ah = allocation.limiter.applied.amp_hours(meter.at, now, limit_a)
        wanted_ah = allocation.wanted_kwh / allocation.kwh_per_amp_hour - since_ah
        return extra.until_delivered(now, wanted_ah, limit_a)
    sooner = lending.brought_forward(
        books, allocation, booked, extra, at_any_price=each.at_any_price
    )
    runs_on = each.at_any_price and allocation.wish.up_to_kwh == math.inf and sooner is not booked
    return sooner.upper(extra) if runs_on else sooner

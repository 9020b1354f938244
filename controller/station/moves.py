"""Moving accepted schedules within their windows, to make way for another.

All cars are here already, so their windows differ only in their ends. Placing them by departure,
each into the slots with the most room, then fits all that can fit: exactly so for one constraint
and any rate, and nearly so with current steps, pauses and circuits.
"""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from controller.pricing.runs import Mask
from controller.slots import Instant
from controller.station import delivery, progress
from controller.station.connector import Connector
from controller.station.ledger import Ledger, amps_by_slot
from controller.station.planner import Planner, planned_levels_a
from controller.station.schedule import IDLE, Schedule
from controller.station.session import Session
from controller.station.site import Site

# A few are tried first, since each move is a write to a charger. The bound keeps a step short.
FEW_MOVERS, MOST_MOVERS = 3, 20
# Current steps and pauses waste a little, so each try gives up more than was missing.
_BACKING_OFF = (1.05, 2, 6, 0)
_NOTHING_KWH = 1e-6


@dataclass(frozen=True)
class Need:
    connector: Connector
    session: Session
    energy_kwh: float
    start: Instant
    departure: Instant
    keeps: Schedule = IDLE
    """What it holds whatever it is given."""


@dataclass(frozen=True)
class Way:
    schedule: Schedule
    moved: dict[Connector, Schedule]
    ledger: Ledger
    """As it would be."""


@dataclass(frozen=True)
class _Reach:
    """The slots in which a car holds something, and those in which it could take more."""

    need: Need
    holds: Mask
    could_use: Mask
    has_free_room: bool


def make_way(site: Site, ledger: Ledger, need: Need, *, or_part: bool = False) -> Way | None:
    """Room for the need, or for as much of it as can be, with no other car getting less."""
    movers = _movers(site, ledger, need)
    if len(movers) > FEW_MOVERS:
        way, missing_kwh, _ = _place(site, ledger, need, movers[:FEW_MOVERS])
        if missing_kwh <= _NOTHING_KWH:
            return _with_fewest_moves(site, way)
    for factor in _BACKING_OFF if or_part else (0,):
        if not movers or need.energy_kwh <= 0:
            break
        way, missing_kwh, others_kwh = _place(site, ledger, need, movers)
        if (others_kwh if or_part else missing_kwh) <= _NOTHING_KWH:
            return _with_fewest_moves(site, way)
        need = replace(need, energy_kwh=need.energy_kwh - (missing_kwh + 0.05) * factor)
    return None


def carry_out(site: Site, moved: dict[Connector, Schedule]) -> None:
    for connector, schedule in moved.items():
        assert connector.session is not None
        delivery.set_schedule(site, connector, connector.session, schedule)


def book(site: Site, ledger: Ledger, connector: Connector, schedule: Schedule) -> None:
    claim = connector.claim_for(schedule, site.now).upper(connector.reserve)
    ledger.book(connector, claim, connector.footprint)


def shares_a_limit(one: Connector, other: Connector, tight_rows: set[int]) -> bool:
    return other is not one and not tight_rows.isdisjoint(other.footprint.rows.tolist())


def tight_rows(ledger: Ledger, connector: Connector, until: Instant) -> set[int]:
    """The constraints that hold it under its rating at some time before then."""
    footprint = connector.footprint
    room_w = ledger.room_w(connector)[:, : ledger.supply.position(until) + 1]
    is_tight = (room_w < footprint.w_per_a * connector.config.max_current_a).any(axis=1)
    return set(footprint.rows[is_tight].tolist())


def _movers(site: Site, ledger: Ledger, need: Need) -> list[Need]:
    """Those that hold what it could use, and those that hold what they could use in turn.

    None, unless that chain leads to free room. The ones with the most time to spare come first.
    """
    waiting = [_reach(site, ledger, each) for each in _candidates(site, ledger, need)]
    own = _reach(site, ledger, need)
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


def _candidates(site: Site, ledger: Ledger, need: Need) -> list[Need]:
    """On a large site, the latest to leave of those that draw before it has left."""
    rows = tight_rows(ledger, need.connector, need.departure)
    holders = [
        (not claim.peak(site.now, need.departure), -session.promise.request.departure, number)
        for number, connector in enumerate(site.connectors)
        if (session := connector.session)
        and (claim := ledger.claim(connector)).steps[-1][0] > site.now
        and session.promise
    ]
    ranked = (site.connectors[number] for *_, number in sorted(holders))
    near = (other for other in ranked if shares_a_limit(need.connector, other, rows))
    needs = (_need_to_move(site, ledger, connector) for connector in near)
    found = list(islice(filter(None, needs), MOST_MOVERS * 3 // 2))
    site.spend(len(site.connectors) / 30 + len(found))
    return found


def _reach(site: Site, ledger: Ledger, need: Need) -> _Reach:
    connector, levels_a = need.connector, planned_levels_a(need.connector, need.session)
    held_a = amps_by_slot(site.supply, ledger.claim(connector).since(site.now))
    could_use = held_a < levels_a[-1]
    could_use[site.supply.position(need.departure - 1) + 1 :] = False
    next_a = np.take(levels_a, np.searchsorted(levels_a, held_a, side="right"), mode="clip")
    free = could_use & (ledger.room_a(connector) >= next_a)
    return _Reach(need, held_a > connector.config.reserved_a, could_use, bool(free.any()))


def _need_to_move(site: Site, ledger: Ledger, connector: Connector) -> Need | None:
    session = connector.session
    assert session is not None
    assert session.promise is not None
    if session.offer or session.car.idle or not connector.follows_closely:
        return None
    if ledger.claim(connector).since(site.now) != site.plan.claim(connector).since(site.now):
        return None  # It has yet to confirm its last reduction.
    energy_kwh = progress.scheduled_kwh(site, connector, session, session.schedule)
    if energy_kwh <= 0:
        return None
    return Need(connector, session, energy_kwh, site.now, session.promise.request.departure)


def _spare_hours(need: Need) -> float:
    return (need.departure - need.start) / 3600 - need.energy_kwh / need.connector.rating_kw


def can_take_more(
    site: Site, ledger: Ledger, connector: Connector, session: Session, until: Instant
) -> bool:
    """Some slot before then has room for a higher current, or for the rest of a cut-short one."""
    room_a = ledger.room_a(connector)[: site.supply.position(until - 1) + 1]
    booked = session.booked.since(site.now)
    levels_a = planned_levels_a(connector, session)
    ceiling = ledger.levels_within(room_a, levels_a)
    return ceiling.amp_hours(site.now, until) > booked.lower(ceiling).amp_hours(site.now, until)


def _place(site: Site, ledger: Ledger, need: Need, movers: list[Need]) -> tuple[Way, float, float]:
    """Also the energy that did not fit: of all, and of the movers alone."""
    trial, placed, missing_kwh = ledger.trial(), {}, {}
    queue = sorted([need, *movers], key=lambda each: each.departure)
    for each in queue:
        book(site, trial, each.connector, each.keeps)
    for each in queue:
        planner = Planner(site, each.connector, each.session, trial)
        energy_kwh = each.energy_kwh
        schedule = planner.spread(energy_kwh, each.start, each.departure)
        if schedule is None:
            energy_kwh = planner.most_kwh(each.start, each.departure)
            schedule = planner.spread(energy_kwh, each.start, each.departure) or IDLE
        book(site, trial, each.connector, schedule.upper(each.keeps))
        placed[each.connector], missing_kwh[each.connector] = schedule, each.energy_kwh - energy_kwh
    own_kwh = missing_kwh.pop(need.connector)
    others_kwh = sum(missing_kwh.values())
    return Way(placed.pop(need.connector), placed, trial), own_kwh + others_kwh, others_kwh


def _with_fewest_moves(site: Site, way: Way) -> Way:
    for connector in list(way.moved):
        assert connector.session is not None
        booked = connector.session.booked.since(site.now)
        if way.ledger.fits(connector, booked):
            book(site, way.ledger, connector, booked)
            del way.moved[connector]
    return way

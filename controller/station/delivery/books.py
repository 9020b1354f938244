"""The state of this room, and how it is booked in the ledgers."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from controller.slots import Instant
from controller.station.capacity import Capacity, SupplyChange
from controller.station.chargers import Connector, Connectors
from controller.station.common import IDLE, Agenda, Schedule, Site
from controller.station.control import Control, Limiter
from controller.station.delivery.allocation import Allocation, Loan
from controller.station.delivery.prices import Prices
from controller.station.journal import Journal

LEND_WITHIN_S = 30
_EFFORT_A_CHANGE = 15


@dataclass
class Round:
    """A pass over some connectors, which are taken from the end of the queue."""

    is_due: bool = False
    """Something has changed that may call for a new one."""
    queue: list[Connector] = field(default_factory=list)


@dataclass
class Books:
    site: Site
    agenda: Agenda
    journal: Journal
    capacity: Capacity
    control: Control
    prices: Prices
    placed: dict[Connector, Allocation] = field(default_factory=dict)
    short: Connectors = field(default_factory=dict)
    borrowers: Connectors = field(default_factory=dict)
    was_cut: Connectors = field(default_factory=dict)
    """Cut to fit, and not yet planned anew."""

    def __post_init__(self) -> None:
        self.capacity.watchers.append(self._note_supply)
        self.reopen()

    def reopen(self) -> None:
        self.cuts, self.recalls, self.repairs = Round(), Round(), Round(is_due=True)
        self.to_lend: Connectors = {}
        self.lend_at: Instant = 0
        """When idle capacity is next shared out."""

    def running(self) -> Iterator[Allocation]:
        """In the order of the configuration."""
        return filter(None, map(self.placed.get, self.site.connectors))

    def rebook(self, connector: Connector) -> None:
        limiter, allocation = self.control.limiter(connector), self.placed.get(connector)
        self.control.account(limiter)
        intended, unconfirmed, running = _claims(limiter, allocation, self.site.now)
        if allocation and allocation.loan:
            self.borrowers[connector] = None
        else:
            self.borrowers.pop(connector, None)
        capacity, footprint = self.capacity, limiter.footprint
        is_news = intended != capacity.plan.claim(limiter).since(self.site.now)
        freed = capacity.plan.book(limiter, intended, footprint)
        freed |= capacity.for_sale.book(limiter, intended.upper(unconfirmed), footprint)
        freed |= capacity.in_use.book(limiter, running, footprint)
        if freed:
            self._note_room()
        self.cuts.is_due |= is_news and connector not in self.was_cut
        self.recalls.is_due |= is_news
        self.journal.note_change(connector)

    def set_schedule(
        self,
        allocation: Allocation,
        schedule: Schedule,
        *,
        loan: Loan | None = None,
        is_final: bool = False,
    ) -> None:
        """Unless it `is_final`, idle capacity is added to it before it is sent."""
        before = allocation.schedule
        allocation.schedule, allocation.loan = before.then(self.site.now, schedule), loan
        self.rebook(allocation.connector)
        if not is_final:
            self.to_lend[allocation.connector] = None
        if before != allocation.schedule:
            self.agenda.spend(_EFFORT_A_CHANGE)
            self.journal.announce_session("replanned", allocation.session)

    def _note_room(self) -> None:
        self.repairs.is_due = True
        self.lend_at = min(self.lend_at, self.site.now + LEND_WITHIN_S)

    def _note_supply(self, change: SupplyChange) -> None:
        self.cuts.is_due = self.recalls.is_due = True
        if change.has_grown:
            for connector in () if change.is_new_slot else self.short:
                self.placed[connector].may_move_others_again()
            self._note_room()


def _claims(
    limiter: Limiter, allocation: Allocation | None, now: Instant
) -> tuple[Schedule, Schedule, Schedule]:
    """What it is meant to have, what it may still hold besides, and what it runs with its loan."""
    intended, unconfirmed = limiter.reserve, limiter.held.since(now)
    if not limiter.is_steerable:
        intended = intended.upper(limiter.exposure.since(now))
    if allocation:
        booked = allocation.booked.upper(allocation.hold or IDLE)
        intended = limiter.claim_for(booked, now).upper(intended)
    if allocation is None or allocation.loan is None:
        return intended, unconfirmed, intended
    # One that holds just what it was lent gives that back when asked.
    unconfirmed = IDLE if limiter.is_up_to_date else unconfirmed
    return intended, unconfirmed, intended.upper(allocation.schedule.since(now))

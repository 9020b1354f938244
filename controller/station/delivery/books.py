"""The state of this room, and how it is booked in the ledgers."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from controller.slots import Instant
from controller.station.capacity import Capacity, Ledger, SupplyChange
from controller.station.chargers import Connector, Connectors
from controller.station.common import IDLE, Agenda, Schedule, Site
from controller.station.control import Control, Limiter
from controller.station.delivery.allocation import Allocation, Loan
from controller.station.delivery.favour import Favour, Trial
from controller.station.delivery.prices import Prices
from controller.station.journal import Journal

LEND_WITHIN_S = 30
_EFFORT_A_CHANGE, _EFFORT_A_BOOKING = 15, 1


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
    favours: dict[Connector, Favour] = field(default_factory=dict)
    was_cut: Connectors = field(default_factory=dict)
    """Cut to fit, and not yet planned anew."""
    openings: int = 0
    """Counts the times when room or prices may have improved."""

    def __post_init__(self) -> None:
        self.capacity.watchers.append(self._note_supply)
        self.reopen()

    def reopen(self) -> None:
        self.cuts, self.recalls, self.repairs = Round(), Round(), Round(is_due=True)
        self.spared: Connectors = {}
        """Out of reach when it was their turn to give way, so that older promises did."""
        self.is_spared_one_back = False
        self.to_lend: Connectors = {}
        self.lend_at: Instant = 0
        """When idle capacity is next shared out."""
        self.favours_at: Instant = 0
        self.shared_at = self.shared_until = -math.inf
        self.sharing: Iterator[None] | None = None
        """The rest of a share-out that takes several steps."""
        self.unbooked: list[Connector] = []
        """Since the ledgers were emptied. Until there is none, they show room that is not there."""

    def running(self) -> Iterator[Allocation]:
        """In the order of the configuration."""
        return filter(None, map(self.placed.get, self.site.connectors))

    def rebook(self, connector: Connector) -> None:
        limiter, allocation = self.control.limiter(connector), self.placed.get(connector)
        self.control.account(limiter)
        intended, for_sale, running = self._claims(limiter, allocation)
        if isinstance(trial := self.favours.get(connector), Trial):
            kept_clear = trial.room.since(self.site.now)
            running = running.upper(kept_clear)
            for_sale = for_sale.upper(kept_clear) if trial.is_firm else for_sale
        if allocation and allocation.borrows:
            self.borrowers[connector] = None
        else:
            self.borrowers.pop(connector, None)
        capacity, footprint = self.capacity, limiter.footprint
        is_news = intended != capacity.plan.claim(limiter).since(self.site.now)
        freed = capacity.plan.book(limiter, intended, footprint)
        freed |= capacity.for_sale.book(limiter, for_sale, footprint)
        self.openings += freed
        is_idle_now = capacity.in_use.book(limiter, running, footprint)
        self.repairs.is_due |= freed or is_idle_now
        # Standby shares what is not in use, whether or not it is for sale.
        if is_idle_now or (freed and self.site.config.standby is None):
            self._note_room()
        self.cuts.is_due |= is_news and connector not in self.was_cut
        self.recalls.is_due |= is_news
        if is_news or connector in self.favours:
            self.favours_at = 0
        self.journal.note_change(connector)

    def book_next(self) -> None:
        connector = self.unbooked.pop()
        self.agenda.spend(_EFFORT_A_BOOKING)
        self.rebook(connector)
        self.agenda.review_soon(connector)
        if not self.unbooked:
            self.cuts.is_due = self.recalls.is_due = True
            self.journal.note_supply_change()

    def complete(self) -> None:
        """For whoever cannot wait for the ledgers."""
        while self.unbooked:
            self.book_next()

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
            if allocation.is_past_promise:
                self.journal.save_session(allocation.session)
            else:
                self.journal.announce_session("replanned", allocation.session)

    def room_for(self, *, is_asked_for: bool) -> Ledger:
        """What is for sale. A driver who has really asked also gets what yields to them."""
        self.complete()
        ledger, now = self.capacity.for_sale, self.site.now
        if is_asked_for and self.site.config.standby:
            if yielding := [each for each in self.placed.values() if each.hold_yields]:
                ledger = ledger.trial()
            for each in yielding:
                limiter = each.limiter
                ledger.book(limiter, firm_claim(limiter, each.booked, now), limiter.footprint)
        return ledger

    def let_the_short_move_others(self) -> None:
        """At once, since there may be room now where their last try found none."""
        for connector in self.short:
            self.placed[connector].may_move_others_again()

    def _claims(
        self, limiter: Limiter, allocation: Allocation | None
    ) -> tuple[Schedule, Schedule, Schedule]:
        """In the plan, in what is for sale, and in what is in use."""
        now, held = self.site.now, limiter.held.since(self.site.now)
        if allocation is None:
            firm = firm_claim(limiter, IDLE, now)
            return firm, firm.upper(held), firm
        intended = running = firm_claim(limiter, allocation.booked, now)
        if allocation.hold:
            intended = firm_claim(limiter, allocation.booked.upper(allocation.hold), now)
            # Standby need not leave room idle for an answer, since it gives way at once.
            running = running if self.site.config.standby else intended
        if borrows := allocation.borrows:
            running = running.upper(allocation.schedule.since(now))
        if borrows and limiter.is_up_to_date:
            held = IDLE  # It holds what it was lent, and gives that back when asked.
        elif now < allocation.lent_until and not limiter.schedule_profile.failures:
            # A share on its way up or down was never booked, and must change no price.
            held = held.lower(self.capacity.for_sale.claim(limiter).since(now))
        return intended, intended.upper(held), running

    def _note_room(self) -> None:
        self.repairs.is_due = True
        self.lend_at = min(self.lend_at, self.site.now + LEND_WITHIN_S)

    def _note_supply(self, change: SupplyChange) -> None:
        self.cuts.is_due = self.recalls.is_due = True
        self.favours_at = 0
        self.openings += change.is_new_slot
        if change.is_new_slot and self.sharing:
            self.sharing, self.lend_at = None, self.site.now
        if change.has_grown:
            if not change.is_new_slot:
                self.let_the_short_move_others()
            self.openings += 1
            self._note_room()


@dataclass
class FirstBookings:
    books: Books

    @property
    def is_pending(self) -> bool:
        return bool(self.books.unbooked)

    def step(self) -> None:
        self.books.book_next()


def firm_claim(limiter: Limiter, booked: Schedule, now: Instant) -> Schedule:
    """A booking, with the connector's reserve and whatever it cannot be made to give up."""
    claim = limiter.claim_for(booked, now).upper(limiter.reserve)
    return claim if limiter.is_steerable else claim.upper(limiter.exposure.since(now))

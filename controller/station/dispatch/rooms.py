"""The rooms of one station, each handed only those below it."""

from dataclasses import dataclass
from typing import Self

from controller.config.model import Config
from controller.policy import Policy
from controller.slots import Instant
from controller.station.capacity import Capacity
from controller.station.common import Agenda, Site
from controller.station.control import Control
from controller.station.delivery import Delivery
from controller.station.journal import Journal
from controller.station.records import History, Recorder, Snapshot
from controller.station.sales import Deal, Sales
from controller.station.sessions import Sessions
from controller.station.views import session_json


@dataclass(frozen=True)
class Rooms:
    site: Site
    agenda: Agenda
    journal: Journal
    capacity: Capacity
    control: Control
    sessions: Sessions
    delivery: Delivery
    sales: Sales
    recorder: Recorder

    @classmethod
    def of(
        cls, config: Config, policy: Policy, history: History, stored: Snapshot, now: Instant
    ) -> Self:
        # The three lambdas are all that a room ever asks of one above it.
        site = Site(config, now)
        agenda = Agenda(site)
        journal = Journal(site, lambda n: session_json(site, sales.deals[n]), stored.last_event_id)
        capacity = Capacity(site, journal, stored.conditions)
        sessions = Sessions(site, agenda, journal, stored.last_session_id)
        control = Control(site, agenda, journal, capacity, lambda c: bool(sessions.running(c)))
        below = (site, agenda, journal, capacity)
        delivery = Delivery(*below, control, policy, lambda c: sales.quote_again(c))
        sales: Sales = Sales(site, agenda, journal, delivery)
        recorder = Recorder(site, journal, capacity, control, sessions, delivery, sales, history)
        return cls(*below, control, sessions, delivery, sales, recorder)

    def advance(self, now: Instant) -> None:
        if now >= self.site.now + 1:
            self.site.set_time(now)
        self.capacity.follow_time()

    def needs_current(self, deal: Deal) -> bool:
        """Its car has energy coming, or may have once its driver has answered."""
        return deal.is_undecided or self.delivery.is_owed(deal.allocation)

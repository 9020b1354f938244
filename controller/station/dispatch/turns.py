"""Working through what the rooms have to do, the most urgent first, for as long as a turn lasts."""

from dataclasses import dataclass

from controller.station.chargers import POWER_LASTS_S, Connector
from controller.station.common import EFFORT_A_LOOK, IDLE, Work, take_first
from controller.station.control import Target
from controller.station.delivery import Trial
from controller.station.dispatch import audits, endings, events, reconciling, waiting
from controller.station.dispatch.rooms import Rooms


@dataclass
class Turns:
    rooms: Rooms

    def __post_init__(self) -> None:
        delivery = self.rooms.delivery
        self._by_urgency: tuple[Work, ...] = (
            delivery.first_bookings,  # After a reload, nothing is known without them.
            delivery.cuts,  # The plan must fit.
            delivery.favours,  # The operator's loans come before the others.
            delivery.recalls,  # What is lent must fit too.
            delivery.repairs,  # Promises are made whole before anything is sold.
            _Reviews(self.rooms),
            self.rooms.agenda,  # Connectors whose time has come.
            self.rooms.sales.retries,
            delivery.loans,  # What is left over is lent.
        )

    @property
    def has_work(self) -> bool:
        rooms = self.rooms
        return bool(rooms.control.has_work or rooms.journal.news.events or self._most_urgent())

    def settle(self) -> None:
        """The books are always brought up to date. All else can wait for the next turn."""
        agenda, delivery = self.rooms.agenda, self.rooms.delivery
        while True:
            while agenda.touched:
                delivery.follow(agenda.take_touched())
            if agenda.effort_left <= 0 or (work := self._most_urgent()) is None:
                return
            work.step()

    def steer(self) -> None:
        """Send what the changes call for. They must be stored by now."""
        if not self.rooms.control.may_send:
            return
        for connector in self.rooms.control.steer(self._target):
            self.rooms.delivery.rebook(connector)

    def _most_urgent(self) -> Work | None:
        for work in self._by_urgency:
            if work.is_pending:
                return work
        return None

    def _target(self, connector: Connector) -> Target | None:
        if (deal := self.rooms.sales.at(connector)) is None:
            return None
        if deal.session.standing.charge_over_at is not None:
            return Target(IDLE, lambda: True, is_decided=True)
        return Target(
            deal.allocation.schedule, lambda: self.rooms.needs_current(deal), deal.ask_at is None
        )


@dataclass
class _Reviews:
    rooms: Rooms

    @property
    def is_pending(self) -> bool:
        return bool(self.rooms.agenda.to_review)

    def step(self) -> None:
        review(self.rooms, take_first(self.rooms.agenda.to_review))


def review(rooms: Rooms, connector: Connector) -> None:
    """Each room does what has come due at a connector."""
    rooms.agenda.spend(EFFORT_A_LOOK)
    rooms.control.steer_soon(connector)
    rooms.journal.note_change(connector)
    if rooms.site.now >= connector.power_at + POWER_LASTS_S:
        connector.forget_power()
    if connector.power_kw:
        rooms.agenda.wake(connector, connector.power_at + POWER_LASTS_S)
    if connector.charger.limits:
        events.watch_limits(rooms, connector)
    if (deal := rooms.sales.at(connector)) is None:
        waiting.review(rooms, connector)
        return
    if (left_at := rooms.sessions.gone_since(deal.session, connector)) is not None:
        endings.end_unreported(rooms, deal.session, left_at)
    elif reconciling.review(rooms, deal):
        audits.review(rooms, deal)
        if not isinstance(rooms.delivery.favours.at(connector), Trial):
            rooms.sales.review(deal)
            rooms.delivery.review(deal.allocation)

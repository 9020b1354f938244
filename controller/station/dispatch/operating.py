"""What only the operator may ask of the station."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from controller.errors import CommandError
from controller.slots import Instant
from controller.station.chargers import Connector
from controller.station.common import Schedule
from controller.station.delivery import SHORTFALL_KWH, Hurry, Trial
from controller.station.dispatch.rooms import Rooms
from controller.station.dispatch.turns import Turns
from controller.station.views import ConnectorView


@dataclass(frozen=True)
class TrialState:
    room_a: float
    is_room_clear: bool
    """Every other charger has confirmed a limit that leaves it that room."""
    called_off: str | None
    max_periods: int
    levels_a: tuple[float, ...]


@dataclass
class Operating:
    _rooms: Rooms
    _turns: Turns
    _place: Callable[[ConnectorView], Connector]

    def charge_now(self, now: Instant, connector: ConnectorView, *, on: bool) -> None:
        """Until its promise is in, or with none what it asked for. No price or bill changes."""
        rooms, place = self._rooms, self._prepare(now, connector)
        deal = rooms.sales.at(place)
        if deal is None or not deal.session.authorized:
            raise CommandError("no session has been authorized at this connector")
        if on:
            had_kwh, request = deal.session.meter.delivered_kwh, deal.last_request
            asked = deal.promise.request if deal.promise else request
            usual_kwh = (asked or rooms.site.config.defaults).energy_kwh
            is_in = had_kwh >= usual_kwh - SHORTFALL_KWH
            rooms.delivery.favours.hurry(deal.allocation, usual_kwh + had_kwh * is_in)
        elif isinstance(rooms.delivery.favours.at(place), Hurry):
            rooms.delivery.favours.end(place)
        self._turns.settle()

    def begin_trial(self, now: Instant, connector: ConnectorView) -> None:
        """Until `end_trial`, the connector gets only the steps, and no quote is made for it."""
        rooms, place = self._rooms, self._prepare(now, connector)
        rooms.delivery.favours.begin_trial(place)
        if (deal := rooms.sales.at(place)) and deal.offer:
            rooms.sales.quote_again(place)
        self._turns.settle()

    def set_step(
        self,
        now: Instant,
        connector: ConnectorView,
        steps: Sequence[tuple[Instant, float]],
        ends: Instant,
        *,
        is_firm: bool = False,
    ) -> None:
        """(start, amps) from now on. They pass the envelope as any schedule does."""
        self._rooms.advance(now)
        schedule = Schedule.of([(0, steps[0][1]), *steps[1:]])
        self._rooms.delivery.favours.set_step(
            self._place(connector), schedule, ends, is_firm=is_firm
        )
        self._turns.settle()

    def trial(self, connector: ConnectorView) -> TrialState:
        rooms, place = self._rooms, self._place(connector)
        if not isinstance(trial := rooms.delivery.favours.at(place), Trial):
            raise CommandError("this charger is not being tested")
        limiter, late = rooms.control.limiter(place), rooms.site.now >= trial.until
        return TrialState(
            trial.room_a,
            rooms.control.has_room_for(limiter, trial.room),
            trial.called_off or ("it took too long" if late else None),
            limiter.max_periods,
            limiter.config.levels_a,
        )

    def end_trial(self, now: Instant, connector: ConnectorView) -> None:
        self._rooms.advance(now)
        self._rooms.delivery.favours.end(self._place(connector))
        self._turns.settle()

    def _prepare(self, now: Instant, connector: ConnectorView) -> Connector:
        self._rooms.advance(now)
        self._turns.settle()
        if self._rooms.delivery.is_rationing:
            raise CommandError("the site is planning anew; ask again in a few seconds")
        return self._place(connector)

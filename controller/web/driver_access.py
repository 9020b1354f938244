"""Which browser may do what at a connector.

A link proves nothing about where its holder is. So a car is bound only by a tap that was made
while that car was there, or by a card that the same browser has used before.
"""

from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from enum import StrEnum, auto

from controller import money
from controller.config.web import WebConfig
from controller.controls import Controls, commit, relay
from controller.errors import ChargequoteError, CommandError
from controller.station import Effects
from controller.station.records import Request, Source
from controller.station.views import ConnectorView, SessionView
from controller.web.acceptances import Acceptance, Step
from ocpp_adapter.events import Status

MAX_WAITING = 8
# So that a driver who comes back to the page learns what became of an acceptance.
_SETBACK_SHOWN_S = 1800


class Phase(StrEnum):
    """A connector, as one browser may know it."""

    FREE = auto()
    PLUGGED = auto()
    """A car is there, and no session is authorized yet."""
    OPEN = auto()
    """A session has just begun, and no driver has spoken for it."""
    MINE = auto()
    BUSY = auto()
    OFFLINE = auto()
    OUT_OF_ORDER = auto()


_REFUSALS = {
    Phase.BUSY: "this connector is in use",
    Phase.OFFLINE: "the charger is offline",
    Phase.OUT_OF_ORDER: "the charger is out of order",
}


def remote_tag(owner: str, *, is_hex: bool = False) -> str:
    """The same each time, so that one browser's bills add up. Valid only during its start."""
    return f"{'CEB' if is_hex else 'WEB'}{owner[:13].upper()}"


def card_owner(session: SessionView) -> str:
    """Stands for whoever has the private link of its card. No browser's hash looks like it."""
    return f"card {session.id}"


class DriverAccess:
    def __init__(
        self, controls: Controls, config: WebConfig, monotonic: Callable[[], float]
    ) -> None:
        self._controls, self.config, self._monotonic = controls, config, monotonic
        self._waiting: dict[ConnectorView, dict[str, Acceptance]] = {}

    def phase(self, connector: ConnectorView, owner: str) -> Phase:
        session = connector.session
        if session and owner in (session.owner, card_owner(session)):
            return Phase.MINE
        if session and (session.owner or (session.authorized and not self._is_open(session))):
            return Phase.BUSY
        if not connector.online:
            return Phase.OFFLINE
        if connector.status in (Status.FAULTED, Status.UNAVAILABLE):
            return Phase.OUT_OF_ORDER
        if session and session.authorized:
            return Phase.OPEN
        return Phase.PLUGGED if _has_car(connector) else Phase.FREE

    def usable_phase(self, connector: ConnectorView, owner: str) -> Phase:
        phase = self.phase(connector, owner)
        if phase in _REFUSALS:
            raise CommandError(_REFUSALS[phase])
        return phase

    def acceptance(self, connector: ConnectorView, owner: str) -> Acceptance | None:
        return self._waiting.get(connector, {}).get(owner)

    def seconds_left(self, acceptance: Acceptance) -> float:
        return acceptance.lapses_at - self._monotonic()

    def may_take_standby_alone(self, connector: ConnectorView) -> bool:
        """Not in place of a promise that its driver chose, or has had the good of for a while."""
        session = connector.session
        if session is None or session.promise is None:
            return True
        return session.promise.request.is_standing and self._is_young(session)

    def known_tags(self, owner: str) -> set[str]:
        """Listed cards that have started this browser's sessions."""
        tags = {(session.tag or "").upper() for session in self._controls.store.by_owner(owner)}
        return {tag for tag in tags if tag in self._controls.station.view.drivers}

    async def accept(
        self,
        connector: ConnectorView,
        owner: str,
        request: Request | None,
        price: Decimal,
        *,
        my_car: bool,
    ) -> bool:
        """False if the price has risen. `my_car` says that the car now there is the driver's.

        With no `request` it is for standby alone, and `price` is that of a kWh.
        """
        phase = self.usable_phase(connector, owner)
        is_at_once = phase is Phase.MINE or (phase is Phase.OPEN and my_car)
        if not (is_at_once and request):
            offered = self._price_now(connector, request)
            if offered is None or offered > price:
                return False
            price = offered
        if is_at_once:
            return self._bind(connector, owner, request, price)
        step = Step.NEEDS_CAR
        if phase is Phase.PLUGGED and my_car:
            step = Step.STARTING if self.config.remote_start else Step.NEEDS_CARD
        lapses_at = self._monotonic() + self.config.plug_in_minutes * 60
        acceptance = Acceptance(request=request, price=price, step=step, lapses_at=lapses_at)
        self._hold(connector, owner, acceptance)
        if step is Step.STARTING:
            await self._start(connector, owner, acceptance)
        return True

    def follow(self, connector: ConnectorView, owner: str) -> None:
        """Take a session as it is, on its standing terms."""
        if self.usable_phase(connector, owner) not in (Phase.OPEN, Phase.MINE):
            raise CommandError("no session has started at this connector")
        self._controls.station.claim(connector, owner)
        commit(self._controls)
        self.cancel(connector, owner)

    def cancel(self, connector: ConnectorView, owner: str) -> None:
        self._waiting.get(connector, {}).pop(owner, None)

    def set_standby(self, connector: ConnectorView, owner: str, on: bool) -> None:
        self._require_mine(connector, owner)
        self._controls.station.set_standby(self._controls.now(), connector, on)
        commit(self._controls)

    async def stop(self, connector: ConnectorView, owner: str) -> None:
        self._require_mine(connector, owner)
        await relay(self._controls, self._controls.station.remote_stop(connector))

    def note(self, effects: Effects) -> None:
        """Once the car has gone, or may have gone unseen, a tap no longer speaks for the next."""
        for connector in effects.changed if self._waiting else ():
            if not (connector.online and _has_car(connector)):
                for acceptance in self._waiting.get(connector, {}).values():
                    if acceptance.is_waiting:
                        acceptance.step = Step.NEEDS_CAR

    def tick(self) -> None:
        for connector in list(self._waiting):
            self.settle(connector)

    def settle(self, connector: ConnectorView) -> None:
        """Do what has come due: a lapse, or the booking that an acceptance waited for."""
        held, now = self._waiting.get(connector, {}), self._monotonic()
        for owner, acceptance in list(held.items()):
            request = acceptance.request
            is_past = request is not None and request.departure <= self._controls.now()
            if now >= acceptance.lapses_at + _SETBACK_SHOWN_S:
                del held[owner]
            elif acceptance.is_waiting and (is_past or now >= acceptance.lapses_at):
                acceptance.step = Step.LAPSED
        if not held:
            self._waiting.pop(connector, None)
        session = connector.session
        can_book = connector.online and self._controls.station.view.storage_works
        if not (session and session.authorized and can_book):
            return
        waiting = {owner: entry for owner, entry in held.items() if entry.is_waiting}
        if entitled := self._entitled(session, waiting):
            self._bind_waiting(connector, entitled, waiting.pop(entitled))
        for acceptance in waiting.values():
            acceptance.step = Step.NEEDS_CAR

    def _require_mine(self, connector: ConnectorView, owner: str) -> None:
        if self.phase(connector, owner) is not Phase.MINE:
            raise CommandError("this browser has no session at this connector")

    def _price_now(self, connector: ConnectorView, request: Request | None) -> Decimal | None:
        if request:
            estimate = self._controls.station.estimate(self._controls.now(), connector, request)
            currency = self._controls.station.view.config.site.currency
            return (
                money.round_up(estimate["price"], currency) if isinstance(estimate, dict) else None
            )
        if connector.standby_price_per_kwh is None:
            raise CommandError("this site has no standby")
        return Decimal(str(connector.standby_price_per_kwh))

    def _entitled(self, session: SessionView, waiting: dict[str, Acceptance]) -> str | None:
        """The one browser whose car this is. If two say so, both are asked again."""
        tied = [owner for owner, entry in waiting.items() if entry.step is not Step.NEEDS_CAR]
        if session.owner or _driver_has_spoken(session):
            return session.owner if session.owner in tied else None
        tag = (session.tag or "").upper()
        is_listed = tag in self._controls.station.view.drivers and self._is_open(session)
        try:
            by_card = [owner for owner in waiting if is_listed and tag in self.known_tags(owner)]
        except ChargequoteError:
            by_card = []
        owners = by_card or tied
        return owners[0] if len(owners) == 1 else None

    def _bind_waiting(self, connector: ConnectorView, owner: str, acceptance: Acceptance) -> None:
        # The site may be planning anew, or fail to store it. The next tick then tries again.
        with suppress(ChargequoteError):
            if not self._bind(connector, owner, acceptance.request, acceptance.price, is_held=True):
                acceptance.step = Step.NO_ROOM
                # Nobody else may take the car while its driver is asked again.
                self._controls.station.claim(connector, owner)
                commit(self._controls)

    def _tag(self, owner: str) -> str:
        return remote_tag(owner, is_hex=self.config.hex_tags)

    def _bind(
        self,
        connector: ConnectorView,
        owner: str,
        request: Request | None,
        price: Decimal,
        *,
        is_held: bool = False,
    ) -> bool:
        controls, session = self._controls, connector.session
        # The car may have left before the start arrived, and 2.0.1 may begin without one.
        if session and session.tag == self._tag(owner) and not _has_car(connector):
            raise CommandError("no car is plugged in")
        station, now, is_bound = controls.station, controls.now(), True
        if request:
            is_bound = station.accept_estimate(
                now, connector, request, price, owner, is_held=is_held
            )
        elif self.may_take_standby_alone(connector):
            station.accept_standby(now, connector, float(price), owner)
        else:
            raise CommandError("a guarantee is booked already")
        commit(controls)
        if is_bound:
            self.cancel(connector, owner)
        return is_bound

    def _hold(self, connector: ConnectorView, owner: str, acceptance: Acceptance) -> None:
        held = self._waiting.setdefault(connector, {})
        others = (entry for other, entry in held.items() if other != owner)
        if acceptance.step is Step.STARTING and any(e.step is Step.STARTING for e in others):
            raise CommandError("somebody else is starting this connector")
        held.pop(owner, None)
        if len(held) >= MAX_WAITING:
            # The oldest of those that are tied to no car, if there is one.
            tied = (Step.NEEDS_CARD, Step.STARTING)
            del held[min(held, key=lambda other: held[other].step in tied)]
        held[owner] = acceptance

    async def _start(self, connector: ConnectorView, owner: str, acceptance: Acceptance) -> None:
        controls = self._controls
        try:
            order = controls.station.remote_start(
                controls.now(), connector, self._tag(owner), owner
            )
            await relay(controls, order)
        except CommandError:
            # A card may still start it, and so may a command whose answer was lost.
            if acceptance.step is Step.STARTING:
                acceptance.step = Step.NEEDS_CARD
            raise

    def _is_open(self, session: SessionView) -> bool:
        return self._is_young(session) and not _driver_has_spoken(session)

    def _is_young(self, session: SessionView) -> bool:
        return self._controls.now() < session.started_at + self.config.claim_minutes * 60


def _has_car(connector: ConnectorView) -> bool:
    if connector.status is Status.AVAILABLE:
        return False
    return connector.session is not None or connector.status in (Status.OCCUPIED, Status.FINISHING)


def _driver_has_spoken(session: SessionView) -> bool:
    """Over MQTT, by a request or an answer. A standing answer is not the driver's word today."""
    request = session.promise.request if session.promise else None
    return request is not None and (
        request.source is Source.DRIVER or request.max_price_per_kwh is None
    )

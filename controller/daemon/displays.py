"""The quote, the running cost and the total, on each charger that says it can show them.

All of it is a courtesy. It is sent from the tick, to chargers that need nothing else just then.
"""

import asyncio
import math
from collections import Counter
from collections.abc import Callable, Coroutine
from dataclasses import dataclass, field
from typing import Any

import structlog

from controller.daemon.display_texts import DisplayTexts
from controller.slots import Instant
from controller.station import Effects
from controller.station.records import promised_rate
from controller.station.views import ChargerView, ConnectorView, SessionView, SiteView
from ocpp_adapter.commands import Outcome
from ocpp_adapter.display import Display, DisplayCommand, ShowQuote, ShowRunningCost, ShowTotal
from ocpp_adapter.server import CentralSystem

STEPS_A_TICK = 50
STEP_EVERY_S = 2
COST_EVERY_S = 60
TOTAL_SHOWN_S = 120
REFUSALS_TO_STOP = 3
_DISCOVERY = "discovery"
_NO_DISPLAY = Display()

log = structlog.get_logger()


@dataclass
class _Shown:
    """What a connector's display has been given of one session."""

    session: SessionView
    text: str | None = None
    cost: tuple[float, float] | None = None
    """So far, and for each further kWh."""
    cost_at: Instant = -math.inf


@dataclass
class _Screen:
    outage: tuple[Instant, Instant] | None = None
    """The charger's last outage, whose identity tells one connection from the next."""
    display: Display | None = None
    """None until it has been asked on this connection."""
    shown: dict[int, _Shown] = field(default_factory=dict)
    refusals: Counter[str] = field(default_factory=Counter)
    """In a row, by kind of call. They outlast a connection, in case the call is what ended it."""
    stepped_at: Instant = -math.inf

    def takes(self, kind: str) -> bool:
        return self.refusals[kind] < REFUSALS_TO_STOP


class Displays:
    def __init__(
        self,
        site: SiteView,
        server: CentralSystem,
        spawn: Callable[[Coroutine[Any, Any, None]], asyncio.Task[None]],
    ) -> None:
        self._site = site
        self._server = server
        self._spawn = spawn
        self._screens: dict[str, _Screen] = {}
        self._changed: list[ConnectorView] = []
        self._due: dict[str, None] = {}
        self._busy: dict[str, asyncio.Task[None]] = {}

    def notify(self, effects: Effects) -> None:
        self._changed += effects.changed

    def running_tasks(self) -> set[asyncio.Task[None]]:
        return {task for task in self._busy.values() if not task.done()}

    def tick(self) -> None:
        changed, self._changed = self._changed, []
        if self._site.config.is_billed_elsewhere:
            return  # The display belongs to whoever bills.
        for connector in changed:
            if charger := self._site.chargers.get(connector.config.id):
                self._note(charger)
        self._busy = {name: task for name, task in self._busy.items() if not task.done()}
        steps = 0
        for name in () if self._server.is_busy else list(self._due):
            charger = self._site.chargers.get(name)
            if charger is None or not charger.online or not charger.config.use_display:
                del self._due[name]
            elif name not in self._busy and self._may_step(charger):
                del self._due[name]
                steps += self._step(charger, self._screens[name])
                if steps == STEPS_A_TICK:
                    break

    def _note(self, charger: ChargerView) -> None:
        name = charger.config.id
        screen = self._screens.get(name) or self._screens.setdefault(name, _Screen())
        if screen.outage is not charger.outage:
            # It may have rebooted, with a blank display and other settings.
            screen.outage = charger.outage
            screen.display = None if screen.takes(_DISCOVERY) else _NO_DISPLAY
            screen.shown = {number: _Shown(old.session) for number, old in screen.shown.items()}
        if screen.display is not _NO_DISPLAY:
            self._due[name] = None

    def _may_step(self, charger: ChargerView) -> bool:
        # `abs`, since the clock may be set back.
        rested = abs(self._site.now - self._screens[charger.config.id].stepped_at) >= STEP_EVERY_S
        return rested and charger.is_at_leisure

    def _step(self, charger: ChargerView, screen: _Screen) -> bool:
        """Start what the charger is to be sent next. False if there is nothing."""
        name, display = charger.config.id, screen.display
        if display is None:
            work = self._discover(name, screen)
        else:
            news = [
                (shown, command)
                for connector in charger.connectors
                if (shown := self._follow(screen, connector))
                for command in self._news(display, connector, shown)
                if screen.takes(type(command).__name__)
            ]
            if not news:
                return False
            work = self._show(name, screen, news)
        screen.stepped_at = self._site.now
        self._busy[name] = self._spawn(work)
        self._due[name] = None
        return True

    def _follow(self, screen: _Screen, connector: ConnectorView) -> _Shown | None:
        """The connector's session, or else the one that it had last."""
        shown = screen.shown.get(connector.number)
        if connector.session and (shown is None or shown.session != connector.session):
            shown = screen.shown[connector.number] = _Shown(connector.session)
        return shown

    def _news(
        self, display: Display, connector: ConnectorView, shown: _Shown
    ) -> list[DisplayCommand]:
        site, session, number = self._site, shown.session, connector.number
        currency, transaction = site.config.site.currency, session.transaction
        texts = DisplayTexts(site.config)
        news: list[DisplayCommand] = []
        if session.ended_at is not None:
            until = session.ended_at + TOTAL_SHOWN_S
            text = texts.total(session)
            if display.messages and text != shown.text and site.now < until:
                cost = float(session.billed or 0)
                # A text that goes by tag would land on the tag's running session.
                beside = site.chargers[connector.config.id].connectors
                is_charging = any(c.session and c.session.tag == session.tag for c in beside)
                news.append(
                    ShowTotal(
                        connector=number,
                        transaction=transaction,
                        cost=cost,
                        text=text,
                        until=until,
                        tag=None if is_charging else session.tag,
                    )
                )
            return news
        if display.shows_text and (terms := texts.terms(session)) and terms != shown.text:
            cost = float(session.due)
            news.append(
                ShowQuote(
                    connector=number,
                    transaction=transaction,
                    tag=session.tag,
                    text=terms,
                    cost=cost,
                )
            )
        is_priced = (session.promise or session.standby) and not site.config.is_free
        if display.shows_costs_in(currency) and is_priced:
            running = _running_cost(connector, session)
            if (running.cost, running.price_per_kwh) != shown.cost:
                # A charger that counts on by itself must hear of a new price per kWh at once.
                same_rate = shown.cost and shown.cost[1] == running.price_per_kwh
                if same_rate and abs(site.now - shown.cost_at) < COST_EVERY_S:
                    self._due[connector.config.id] = None
                else:
                    news.append(running)
        return news

    async def _discover(self, name: str, screen: _Screen) -> None:
        found = await self._server.find_display(name)
        if isinstance(found, Display):
            screen.display = _NO_DISPLAY if found == _NO_DISPLAY else found
            if found.costs and not found.shows_costs_in(self._site.config.site.currency):
                log.warning("display has another currency", charger=name, currency=found.currency)
        _count(name, screen, _DISCOVERY, found if isinstance(found, Outcome) else Outcome.ACCEPTED)
        if not screen.takes(_DISCOVERY):
            screen.display = _NO_DISPLAY

    async def _show(
        self, name: str, screen: _Screen, news: list[tuple[_Shown, DisplayCommand]]
    ) -> None:
        for shown, command in news:
            outcome = await self._server.show(name, command)
            _count(name, screen, type(command).__name__, outcome)
            if outcome in (Outcome.NOT_SENT, Outcome.NO_ANSWER):
                return
            # Also if refused: the same message would only be refused again.
            if isinstance(command, ShowRunningCost):
                shown.cost, shown.cost_at = (command.cost, command.price_per_kwh), self._site.now
            else:
                shown.text = command.text


def _count(name: str, screen: _Screen, kind: str, outcome: Outcome) -> None:
    if outcome is Outcome.ACCEPTED:
        del screen.refusals[kind]
    elif outcome is not Outcome.NOT_SENT:
        screen.refusals[kind] += 1
        if not screen.takes(kind):
            log.warning("display call keeps failing, so it is given up", charger=name, call=kind)


def _running_cost(connector: ConnectorView, session: SessionView) -> ShowRunningCost:
    record, promise, rate = session.record, session.promise, 0.0
    if promise and session.delivered_kwh < promise.request.energy_kwh:
        # Rounded down, so that counting on from here does not pass the price.
        rate = math.floor(round(promised_rate(promise, record.standby) * 1e4, 6)) / 1e4
    elif record.standby and session.wants_standby:
        rate = record.standby.price_per_kwh
    return ShowRunningCost(
        transaction=session.transaction,
        cost=float(session.due),
        time=record.meter.at,
        register_kwh=(record.meter.register_kwh or 0) / connector.config.energy_scale,
        price_per_kwh=rate,
    )

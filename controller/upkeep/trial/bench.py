"""What the steps of a test work with: setting a limit, waiting, and reading the meter."""

import asyncio
from collections.abc import Callable, Sequence

from controller.slots import Instant
from controller.station import TrialState
from controller.station.views import ConnectorView
from controller.upkeep.host import Host
from controller.upkeep.trial.gauge import Draw, Gauge
from controller.upkeep.trial.report import Report
from ocpp_adapter.maintenance import Maintenance
from ocpp_adapter.survey import Survey

# Longer than a step waits, so that its limit never runs out under it.
STEP_LASTS_S = 600
ANSWER_S = 90
_LEAST_PATIENCE_S, _MOST_PATIENCE_S = 135, 300
_EXACT_ENOUGH_A, _STEADY_A = 1, 0.3


class StoppedError(Exception):
    """The test cannot go on. The message says why."""


class SessionEndedError(StoppedError):
    pass


class DecidedError(Exception):
    """What was found makes the other steps pointless or unsafe. The message is the step's text."""


class Bench:
    def __init__(self, host: Host, connector: ConnectorView, report: Report) -> None:
        self.host, self.connector, self.report = host, connector, report
        self.config, self.site = connector.config, host.station.view
        self.survey = Survey()
        self.gauge = Gauge(self.config, connector.number, self.site.config.site.voltage)
        self.session_id: int | None = None
        """While it is set, the end of that session ends the test."""
        self.resting = asyncio.Event()
        """Set while the test waits for time to pass."""
        self.stop_reason: str | None = None
        self._ticked = asyncio.Event()
        ocpp = self.site.config.ocpp
        self.settle_s = max(ocpp.settle_s, 5)
        self.patience_s = min(max(3 * ocpp.meter_interval_s, _LEAST_PATIENCE_S), _MOST_PATIENCE_S)

    @property
    def now(self) -> Instant:
        return self.host.now()

    @property
    def state(self) -> TrialState:
        return self.host.station.operating.trial(self.connector)

    @property
    def is_alone(self) -> bool:
        """No other car is at this charger."""
        others = self.site.chargers[self.config.id].connectors
        return not any(each.session for each in others if each is not self.connector)

    @property
    def charger(self) -> Maintenance:
        if (link := self.host.server.link(self.config.id)) is None:
            raise StoppedError("the charger went offline")
        return Maintenance(link)

    def tick(self) -> None:
        self.resting.clear()
        self._ticked.set()

    async def until(
        self, holds: Callable[[], object], seconds: float, *, heeds: bool = True
    ) -> bool:
        """False if the time ran out. Unless it `heeds`, nothing stops it early."""
        deadline = self.host.monotonic() + seconds
        while True:
            if heeds:
                self._require_going()
            if holds():
                return True
            if self.host.monotonic() >= deadline:
                return False
            self._ticked.clear()
            self.resting.set()
            await self._ticked.wait()

    def offer(self, steps: Sequence[tuple[Instant, float]], *, is_firm: bool = False) -> None:
        ends = self.now + STEP_LASTS_S
        self.host.station.operating.set_step(self.now, self.connector, steps, ends, is_firm=is_firm)
        self.host.commit()

    async def clear_room(self) -> bool:
        """Wait for the cars that have borrowed it to give it back."""
        return await self.until(lambda: self.state.is_room_clear, ANSWER_S)

    async def limit_to(
        self, amps: float, later: Sequence[tuple[Instant, float]] = (), *, is_firm: bool = False
    ) -> Instant:
        """Returns when it was sent, once the charger has confirmed it."""
        sent_at = self.now
        self.offer([(0, amps), *later], is_firm=is_firm)
        if not await self.until(lambda: self.holds(amps), ANSWER_S):
            raise StoppedError(f"the charger did not take a limit of {self.words(amps)}")
        return sent_at

    def holds(self, amps: float) -> bool:
        is_quiet = self.site.chargers[self.config.id].is_at_leisure
        return is_quiet and self.connector.limit_a in (amps, int(amps))

    async def measure(self, limit_a: float, *, at_once: bool = False) -> Draw | None:
        """Until the car draws this limit, or has had time to. None if no reading came."""
        since = self.now + self.settle_s

        def is_settled() -> bool:
            draw = self.gauge.draw(since, limit_a)
            if draw is None or draw.doubt_a > _EXACT_ENOUGH_A:
                return False
            if draw.is_over(limit_a):
                return len(self.gauge.since(since)) > 1
            before = self.gauge.stated(self.gauge.since(since), limit_a)[-2:-1]
            is_steady = any(abs(draw.amps - each.amps) < _STEADY_A for each in before)
            return at_once or not draw.is_under(limit_a) or (is_steady and not draw.is_nothing)

        await self.until(is_settled, self.settle_s + self.patience_s)
        return self.gauge.draw(since, limit_a)

    def told(self, draw: Draw, limit_a: float) -> str:
        shown = "about " * (draw.doubt_a > _STEADY_A) + self.words(draw.amps)
        return f"The meter showed {shown} under a limit of {self.words(limit_a)}."

    def words(self, amps: float) -> str:
        if self.config.is_dc:
            return f"{self.connector.rating_kw * amps / self.config.max_current_a:.1f} kW"
        return f"{round(amps, 1):g} A"

    def _require_going(self) -> None:
        if reason := self.stop_reason or self.state.called_off:
            raise StoppedError(reason)
        session = self.connector.session
        if self.session_id and not (session and session.id == self.session_id):
            raise SessionEndedError("the session ended")

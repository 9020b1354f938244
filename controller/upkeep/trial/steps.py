"""The steps of a test in which the charger is connected. Each returns how it went."""

import secrets
from dataclasses import dataclass

from controller.upkeep.trial.bench import (
    ANSWER_S,
    Bench,
    DecidedError,
    SessionEndedError,
    StoppedError,
)
from controller.upkeep.trial.gauge import Draw
from controller.upkeep.trial.probes import Probes
from controller.upkeep.trial.report import Result, Step
from ocpp_adapter import coerce
from ocpp_adapter.commands import Outcome
from ocpp_adapter.events import Status

CAR_WAIT_S = 300
# Off the currents that chargers with coarse steps have: 6, 8, 10, 13 and 16.
_HIGHER_A = 12
_WITH_A_FRACTION_A = 7.6
_MOST_SWEPT_A = 16
_STEP_AFTER_S = 45


@dataclass
class Steps:
    bench: Bench
    probes: Probes
    own_tag: str | None = None
    """Of a session that the test has started, and must stop."""
    higher_a: float | None = None
    """A current above the lowest that the car was seen to follow."""
    _draws_at_lowest: bool = False
    _was_silent: bool = False

    @property
    def lowest_a(self) -> float:
        return self.bench.config.levels_a[0]

    async def ask(self, _: Step) -> Result:
        return await self.probes.ask()

    async def start(self, step: Step) -> Result:
        bench, connector, gauge = self.bench, self.bench.connector, self.bench.gauge
        bench.offer([(0, 0 if bench.config.can_pause else self.lowest_a)])
        await bench.clear_room()

        def has_started() -> bool:
            was_refused = gauge.end and coerce.word(gauge.end.stop_reason) == "deauthorized"
            return bool(
                (connector.session and connector.session.authorized)
                or (gauge.start and gauge.end and not was_refused)
            )

        if not has_started():
            step.text = "Plug a car in. It must not be full."
            # Some chargers tell of a car only once a session has started.
            await bench.until(lambda: connector.status is not Status.AVAILABLE, 20)
        card = "tap a card that this site knows"
        step.text = f"Plug a car in. If nothing happens, {card}."
        if bench.site.config.backend:
            # It would refuse a tag of ours, and keep that in its books.
            card = "tap a card that the back end accepts"
            step.text = f"Plug a car in, and {card}. The back end will count it as any session."
        elif not has_started():
            # Hexadecimal, as some chargers demand.
            self.own_tag = f"CEB{secrets.token_hex(7)[:13].upper()}"
            await bench.host.execute(
                bench.host.station.remote_start(bench.now, connector, self.own_tag)
            )
        if not await bench.until(has_started, CAR_WAIT_S):
            raise StoppedError(f"no session started. Plug a car in, and {card}")
        was_offered = any(write.is_default and any(write.limits) for write in bench.survey.writes)
        if gauge.start and gauge.paused_before_start and was_offered:
            bench.report.find("starts_on_energy")
        session = connector.session
        bench.session_id, gauge.transaction = (
            (session.id, session.transaction) if session else (-1, None)
        )
        is_own = session is None or session.tag == self.own_tag
        return "passed", "The test has started a session." if is_own else "A session is running."

    async def pause(self, _: Step) -> Result:
        bench = self.bench
        if not bench.config.can_pause:
            return "skipped", "It is set as a charger that cannot pause."
        try:
            await bench.limit_to(0)
            await self.probes.try_levels()
            draw = await bench.measure(0)
        except SessionEndedError:
            reason = coerce.word(bench.gauge.end and bench.gauge.end.stop_reason)
            if reason in ("evdisconnected", "remote") or bench.connector.status is Status.AVAILABLE:
                raise
            if not any(
                draw.is_over(self.lowest_a)
                for draw in bench.gauge.stated(bench.gauge.since(0)[-2:], 0)
            ):
                bench.report.find("cannot_pause")
                raise DecidedError("At 0 A, the charger ended the session.") from None
            draw = bench.gauge.stated(bench.gauge.since(0), 0)[-1]
        if draw is None:
            self._was_silent = True
            is_paused = bench.connector.status is not Status.CHARGING
            return (
                ("passed", "No reading came, but it says that it has paused.")
                if is_paused
                else ("skipped", "No reading came.")
            )
        if draw.is_over(0):
            self._give_up(draw, 0)
        return "passed", self.bench.told(draw, 0)

    async def lowest(self, _: Step) -> Result:
        bench, gauge, amps = self.bench, self.bench.gauge, self.lowest_a
        sent_at = await bench.limit_to(amps)
        since, draw = bench.now + bench.settle_s, await bench.measure(amps)
        if draw is None:
            bench.report.find("no_readings")
            raise DecidedError("No reading came.")
        if self._was_silent:
            bench.report.find("silent_while_paused")
        if draw.is_over(amps):
            self._give_up(draw, amps)
        if draw.is_nothing:
            return "skipped", f"The car took nothing at {bench.words(amps)}."
        self._draws_at_lowest = True
        gauge.learn_phases(since, amps)
        peak = max(gauge.stated(gauge.since(sent_at), amps), default=draw)
        if bench.config.can_pause and peak.is_over(amps):
            bench.report.find("loses_limit_on_resume")
            text = f"It gave {bench.words(peak.amps)} at first. {self.bench.told(draw, amps)}"
            return "passed" if bench.config.resend_on_resume else "failed", text
        return "passed", self.bench.told(draw, amps)

    async def higher(self, _: Step) -> Result:
        bench, room_a = self.bench, self.bench.state.room_a
        levels_a = [amps for amps in bench.config.levels_a if self.lowest_a * 1.3 <= amps <= room_a]
        if not levels_a:
            return "skipped", "The site has no room for more just now, or the charger has no more."
        amps = next(
            (amps for amps in levels_a if amps >= max(_HIGHER_A, 2 * self.lowest_a)), levels_a[-1]
        )
        await self._try_a_fraction()
        await bench.limit_to(amps)
        draw = await bench.measure(amps)
        if draw is None or draw.is_nothing:
            raise StoppedError("the car took no current. Use one that is not full or set to wait")
        if draw.is_over(amps):
            self._give_up(draw, amps)
        if not self._draws_at_lowest:
            bench.report.find("needs_more_than_minimum")
        if draw.is_over(self.lowest_a):
            self.higher_a = amps
        if not draw.is_under(amps):
            return "passed", self.bench.told(draw, amps)
        if self.higher_a and (steps_a := await self._sweep(draw)):
            bench.report.find("coarse_steps", current_steps_a=steps_a)
            return (
                "failed",
                f"{self.bench.told(draw, amps)} It gives {', '.join(map(bench.words, steps_a))}.",
            )
        return (
            "passed" if self.higher_a else "skipped",
            f"{self.bench.told(draw, amps)} The car may take no more.",
        )

    async def scheduled(self, _: Step) -> Result:
        bench, periods = self.bench, self.bench.state.max_periods
        if periods == 1:
            return "skipped", "It holds one limit at a time, so the gateway sends each step."
        first_a = self.higher_a or self.lowest_a
        then_a = self.lowest_a if self.higher_a and periods > 2 else 0
        if not (then_a or bench.config.can_pause):
            return "skipped", "It needs two currents that the car follows."
        step_at = int(bench.now) + _STEP_AFTER_S
        await bench.limit_to(first_a, [(step_at, then_a)])
        writes = len(bench.survey.writes)
        await bench.until(lambda: bench.now >= step_at, _STEP_AFTER_S + 1)
        since, draw = bench.now + bench.settle_s, await bench.measure(then_a)
        first = next(iter(bench.gauge.stated(bench.gauge.since(since), then_a)), draw)
        if first and first.is_over(then_a):
            bench.report.find("ignores_schedule")
            return (
                "failed",
                f"After its schedule had stepped down: {self.bench.told(first, then_a)}",
            )
        if draw is None or len(bench.survey.writes) > writes:
            return "skipped", "No reading showed that it stepped down by itself."
        return "passed", f"It stepped down by itself, on time. {self.bench.told(draw, then_a)}"

    def _give_up(self, draw: Draw, limit_a: float) -> None:
        config = self.bench.config
        if not limit_a and not draw.is_over(self.lowest_a):
            self.bench.report.find("cannot_pause")
        elif (
            self.probes.unit == "W"
            and not config.is_dc
            and "watts_only" not in self.bench.report.found
        ):
            self.bench.report.find("ignores_watts")
        else:
            self.bench.report.find("ignores_profiles")
        raise DecidedError(self.bench.told(draw, limit_a))

    async def _try_a_fraction(self) -> None:
        bench, amps = self.bench, _WITH_A_FRACTION_A
        if self.probes.unit != "A" or not self.lowest_a < amps < bench.state.room_a:
            return
        writes = len(bench.survey.writes)
        bench.offer([(0, amps)])
        await bench.until(lambda: len(bench.survey.writes) > writes, ANSWER_S)
        tried = bench.survey.writes[writes : writes + 1]
        if any(write.outcome is Outcome.REJECTED or amps not in write.limits for write in tried):
            bench.report.find("whole_amps")

    async def _sweep(self, at_higher: Draw) -> tuple[float, ...] | None:
        """The currents that it gives, if it is not the car that takes less."""
        bench, given = self.bench, [self.lowest_a]
        top_a = min(bench.state.room_a, _MOST_SWEPT_A)
        levels_a = [a for a in bench.config.levels_a if self.lowest_a < a <= top_a and a % 1 == 0]
        if bench.config.is_dc or at_higher.doubt_a > 0.5 or not levels_a:
            return None
        await bench.limit_to(levels_a[-1])
        highest = await bench.measure(levels_a[-1])
        if highest is None or highest.amps < at_higher.amps + 2:
            return None
        drawn_a = []
        for amps in (self.lowest_a, *levels_a):
            await bench.limit_to(amps)
            draw = await bench.measure(amps, at_once=True)
            drawn_a.append(draw.amps if draw else 0)
            if len(drawn_a) > 1 and drawn_a[-1] > drawn_a[-2] + 0.5:
                given.append(amps)
        # Whether it has steps above these is not known, but its rating is one.
        rating = (
            {bench.config.max_current_a} if bench.config.max_current_a > levels_a[-1] else set()
        )
        return tuple(sorted({*given, *rating})) if len(given) <= len(levels_a) else None

"""Starting and stopping tests, and keeping each charger's last report."""

import asyncio
import json
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

import structlog

from controller.errors import CommandError, StoreError
from controller.station import Json
from controller.upkeep.host import Host, log_action
from controller.upkeep.tools import find_charger
from controller.upkeep.trial import outages
from controller.upkeep.trial.bench import ANSWER_S, Bench, DecidedError, StoppedError
from controller.upkeep.trial.probes import Probes
from controller.upkeep.trial.report import Report, Result, Step
from controller.upkeep.trial.steps import Steps
from ocpp_adapter.commands import Outcome
from ocpp_adapter.events import Event
from ocpp_adapter.logbook import Logbook
from ocpp_adapter.maintenance import MaintenanceError

_TOLERATED_SKEW_S = 30
_STEPS: dict[str, tuple[str, Callable[[Steps, Step], Awaitable[Result]]]] = {
    "ask": ("Ask what it can do", Steps.ask),
    "start": ("Start a session", Steps.start),
    "pause": ("Hold the car at 0 A", Steps.pause),
    "lowest": ("The lowest current", Steps.lowest),
    "higher": ("A higher current", Steps.higher),
    "scheduled": ("A scheduled step", Steps.scheduled),
    "offline": ("A dropped link", outages.drop_link),
    "restart": ("A restart", outages.restart),
}

log = structlog.get_logger()


class Trials:
    def __init__(self, host: Host, logbook: Logbook) -> None:
        self._host, self._logbook = host, logbook
        self._running: dict[str, tuple[Bench, asyncio.Task[None]]] = {}

    def start(self, name: str, number: int, *, with_restart: bool) -> None:
        host, config = self._host, find_charger(self._host, name).config
        connector = host.station.connector(name, number)
        if name in self._running:
            raise CommandError("this charger is being tested already")
        if not connector.online:
            raise CommandError("the charger is offline")
        if not config.smart_charging:
            raise CommandError("this charger is set to take no limits, so there is nothing to test")
        host.station.operating.begin_trial(host.now(), connector)
        steps = {
            key: Step(title)
            for key, (title, _) in _STEPS.items()
            if with_restart or key != "restart"
        }
        bench = Bench(
            host, connector, Report(config, number, host.station.view.iso(host.now()), steps)
        )
        trace = self._logbook.traces[name]
        trace.listener = bench.survey.hear
        if trace.identity.vendor is None:
            bench.report.find("skips_boot")
        self._running[name] = bench, host.spawn(self._run(bench))
        host.commit()
        log_action("start test", charger=name, connector=number, restart=with_restart)

    def stop(self, name: str) -> None:
        if name not in self._running:
            raise CommandError("this charger is not being tested")
        self._running[name][0].stop_reason = "you stopped it"
        self._running[name][0].tick()
        log_action("stop test", charger=name)

    def report(self, name: str) -> Json | None:
        find_charger(self._host, name)
        if name in self._running:
            return self._running[name][0].report.as_json()
        found: Json | None = json.loads(self._host.store.setting(_setting(name)) or "null")
        return found

    def hear(self, charger: str, event: Event) -> None:
        if running := self._running.get(charger):
            running[0].gauge.hear(event, self._host.now())

    def tick(self) -> None:
        for bench, _ in self._running.values():
            bench.tick()

    def running_tasks(self) -> set[asyncio.Task[Any]]:
        """They end once each test is only waiting for time to pass."""
        busy = (bench for bench, _ in self._running.values() if not bench.resting.is_set())
        return {asyncio.create_task(bench.resting.wait()) for bench in busy}

    async def close(self) -> None:
        """While the chargers can still be told."""
        for bench, task in list(self._running.values()):
            bench.stop_reason = "the daemon was stopped"
            bench.tick()
            await asyncio.wait([task], timeout=2)
            task.cancel()
            await asyncio.wait([task])

    async def _run(self, bench: Bench) -> None:
        report, steps, name = bench.report, Steps(bench, Probes(bench)), bench.config.id
        try:
            await self._walk(steps)
            await self._stop_own_session(steps)
        except Exception:
            # A test must never take the site down with it.
            log.exception("a charger's test failed", charger=name)
            report.stopped_for = "there was an internal error; see the daemon's log"
        finally:
            report.state = "stopped" if report.stopped_for else "done"
            self._put_away(bench)

    async def _walk(self, steps: Steps) -> None:
        bench, report = steps.bench, steps.bench.report
        for key, step in report.steps.items():
            step.state = "running"
            try:
                step.state, step.text = await _STEPS[key][1](steps, step)
            except DecidedError as decided:
                step.state, step.text = "failed", str(decided)
                break
            except (StoppedError, MaintenanceError, CommandError) as error:
                step.state, step.text, report.stopped_for = "skipped", "", str(error)
                break
            finally:
                self._note_writes(bench)
        self._note_habits(bench)

    def _note_writes(self, bench: Bench) -> None:
        own = [write.outcome for write in bench.survey.writes if not write.is_default]
        carried = (w for w in bench.survey.writes if w.is_default and w.outcome is Outcome.ACCEPTED)
        if set(own) == {Outcome.REJECTED} and any(any(write.limits) for write in carried):
            bench.report.find("default_only")

    def _note_habits(self, bench: Bench) -> None:
        charger, survey = bench.site.chargers.get(bench.config.id), bench.survey
        skew_s = charger.detected["clock_skew_s"] if charger else 0
        seen = {
            "slow_clock": skew_s < -_TOLERATED_SKEW_S,
            "fast_clock": skew_s > _TOLERATED_SKEW_S,
            "repeats_messages": survey.repeats_messages,
            "split_samples": survey.splits_samples,
            "status_by_event": survey.status_by_event,
        }
        for name in (*filter(seen.get, seen), *bench.gauge.habits()):
            bench.report.find(name)

    async def _stop_own_session(self, steps: Steps) -> None:
        bench, host, session = steps.bench, self._host, steps.bench.connector.session
        if (
            session is None
            or steps.own_tag is None
            or session.tag != steps.own_tag
            or session.promise
        ):
            return
        with suppress(CommandError):
            outcome = await host.execute(host.station.remote_stop(bench.connector))
            if outcome is Outcome.ACCEPTED:
                # Or it would be quoted in its last moments.
                await bench.until(lambda: bench.connector.session != session, ANSWER_S, heeds=False)

    def _put_away(self, bench: Bench) -> None:
        host, name, report = self._host, bench.config.id, bench.report
        for step in report.steps.values():
            if step.state in ("waiting", "running"):
                step.state, step.text = "skipped", ""
        del self._running[name]
        bench.resting.set()
        if trace := self._logbook.traces.get(name):
            trace.listener = None
        with suppress(CommandError):  # Its charger may have been removed.
            host.station.operating.end_trial(host.now(), bench.connector)
        host.commit()
        log.info("charger tested", charger=name, state=report.state, found=list(report.found))
        try:
            host.store.set_setting(_setting(name), json.dumps(report.as_json()))
        except StoreError as error:
            log.warning("a test's report was not stored", charger=name, error=str(error))


def _setting(charger: str) -> str:
    return f"charger_test {charger}"

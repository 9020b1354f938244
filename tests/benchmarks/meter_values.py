"""CPU for a four-sample MeterValues, beside two servers that only answer."""

import asyncio
import shutil
from contextlib import AsyncExitStack
from dataclasses import dataclass

from controller.store import stored_sessions
from tests.benchmarks.harness import servers
from tests.benchmarks.harness.fleet import Fleet
from tests.benchmarks.harness.mqtt import Operator, operator
from tests.benchmarks.harness.run import Run

ROUNDS = 2
WARM_UP_MESSAGES, FLAT_OUT_MESSAGES = 5000, 15_000
OURS, BASELINE, NODE = "chargequote", "ocpp package", "ocpp-rpc"
_INTEROP = servers.ROOT / "tests/interop"


@dataclass
class Subject:
    name: str
    server: servers.Server
    fleet: Fleet
    operator: Operator | None = None

    async def catch_up(self):
        """Have the daemon store the readings that it has put off, and publish their total."""
        if self.operator is None:
            return
        first = self.fleet.chargers[0]
        # An alarm is stored at once, and every reading that waits is stored with it.
        await first.report_status("Faulted")
        await first.report_status()
        await first.sample()
        await self.operator.hears_total_of(self.fleet.chargers)

    async def check_nothing_was_lost(self):
        sessions = stored_sessions(self.server.folder / "state")
        stored = {s.charger: round(s.meter.register_kwh * 1000) for s, _ in sessions}
        for charger in self.fleet.chargers[1:]:
            assert stored[charger.name] == charger.reported_wh, charger.name
        # States that differ only in power go out at a fixed rate, and the rest at a stop.
        self.server.process.terminate()
        await self.operator.hears_readings_of(self.fleet.chargers)

    async def flat_out_us(self):
        await self.fleet.sample_flat_out(WARM_UP_MESSAGES)
        await self.catch_up()
        async with self.server.profiled(f"meter-flat-out-{len(self.fleet.chargers)}"):
            began_s = self.server.cpu_s
            await self.fleet.sample_flat_out(FLAT_OUT_MESSAGES)
            await self.catch_up()
            return (self.server.cpu_s - began_s) / FLAT_OUT_MESSAGES * 1e6

    async def real_time_us(self):
        await self.catch_up()
        async with self.server.profiled(f"meter-real-time-{len(self.fleet.chargers)}"):
            began_s = self.server.cpu_s
            await self.fleet.sample_in_real_time(ROUNDS)
            await self.catch_up()
            return (self.server.cpu_s - began_s) / (ROUNDS * len(self.fleet.chargers)) * 1e6


async def measure(run: Run):
    others = {BASELINE: servers.module("tests.benchmarks.harness.ocpp_baseline")}
    if shutil.which("node") and (_INTEROP / "node_modules").is_dir():
        others[NODE] = ["node", _INTEROP / "baseline.js"]
    else:
        print(f"  {NODE} is left out. Install Node.js, and run: npm ci --prefix tests/interop")
    async with AsyncExitStack() as stack:
        subjects = {}
        for count in run.sizes:
            subjects[count, OURS] = await _ours(run, stack, count)
            for name, command in others.items():
                subjects[count, name] = await _other(run, stack, count, name, command)
        # A schedule starts 10 s after its quote.
        await asyncio.sleep(10)
        flat_out = {key: await subject.flat_out_us() for key, subject in subjects.items()}
        _report(run, "flat out", flat_out)
        # Side by side, since at this pace none is busy.
        costs = await asyncio.gather(*(subject.real_time_us() for subject in subjects.values()))
        _report(run, "every 30 s", dict(zip(subjects, costs, strict=True)))
        for count in run.sizes:
            await subjects[count, OURS].check_nothing_was_lost()


async def _ours(run, stack, count):
    mqtt_port = await stack.enter_async_context(servers.broker(run))
    folder = run.subfolder(f"{OURS}-{count}")
    server = await stack.enter_async_context(servers.daemon(run, folder, count, mqtt_port))
    listener = await stack.enter_async_context(
        operator(mqtt_port, "chargers/+/+/state", "utilization")
    )
    fleet = Fleet(count, ["1.6"])
    await fleet.come_online(server.port)
    await fleet.start_sessions()
    await fleet.quiet()
    return Subject(OURS, server, fleet, listener)


async def _other(run, stack, count, name, command):
    folder = run.subfolder(f"{name}-{count}")
    server = await stack.enter_async_context(servers.other_server(command, folder))
    fleet = Fleet(count, ["1.6"])
    await fleet.each(lambda charger: charger.connect(server.port))
    for charger in fleet.chargers:
        charger.transaction, charger.periods = 1, [(0, 6)]
    return Subject(name, server, fleet)


def _report(run, pace, costs_us):
    for count in run.sizes:
        label = f"{count} chargers, {pace}"
        for (size, name), cost_us in costs_us.items():
            if size == count:
                run.report(f"{label}: CPU a message, {name}", cost_us, "us")
        ours_us = costs_us[count, OURS]
        run.report(f"{label}: to the {BASELINE}", ours_us / costs_us[count, BASELINE], "x", 0.25)
        if (count, NODE) in costs_us:
            run.report(f"{label}: to {NODE}", ours_us / costs_us[count, NODE], "x")
    if len(run.sizes) > 1:
        few, many = run.sizes
        growth = costs_us[many, OURS] / costs_us[few, OURS]
        run.report(f"{pace}: cost a message at {many} to that at {few}", growth, "x")

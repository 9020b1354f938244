"""CPU for a four-sample MeterValues, beside two servers that only answer."""

import asyncio
import shutil
from contextlib import AsyncExitStack
from dataclasses import dataclass

from controller.store import stored_sessions
from tests.benchmarks.harness import servers, site
from tests.benchmarks.harness.fleet import Fleet
from tests.benchmarks.harness.mqtt import Operator, operator
from tests.benchmarks.harness.run import Run, until

WARM_UP_MESSAGES, FLAT_OUT_MESSAGES = 5000, 15_000
OURS, BASELINE, NODE = "chargequote", "ocpp package", "ocpp-rpc"
_INTEROP = servers.ROOT / "tests/interop"


@dataclass
class Subject:
    server: servers.Server
    fleet: Fleet
    operator: Operator | None = None

    async def flat_out_us(self, alone):
        async with AsyncExitStack() as stack:
            async with alone:
                await self.fleet.sample_flat_out(WARM_UP_MESSAGES)
                await stack.enter_async_context(self._profiled("flat-out"))
                began_s = self.server.cpu_s
                await self.fleet.sample_flat_out(FLAT_OUT_MESSAGES)
            # The daemon's clock runs on until it has done what it put off.
            if self.operator:
                await self.operator.hears_total_of(self.fleet.chargers)
                await self._until_stored()
            return (self.server.cpu_s - began_s) / FLAT_OUT_MESSAGES * 1e6

    async def real_time_us(self):
        # A round goes first, so that the measured one inherits as much work as it leaves.
        await self.fleet.sample_in_real_time(rounds=1)
        async with self._profiled("real-time"):
            began_s = self.server.cpu_s
            await self.fleet.sample_in_real_time(rounds=1)
            return (self.server.cpu_s - began_s) / len(self.fleet.chargers) * 1e6

    async def check_nothing_is_lost(self):
        await self.operator.hears_total_of(self.fleet.chargers)
        self.server.process.terminate()
        await self.operator.hears_readings_of(self.fleet.chargers)
        await self._until_stored()

    async def _until_stored(self):
        def is_stored():
            sessions = stored_sessions(self.server.folder / "state")
            stored = {s.charger: round(s.meter.register_kwh * 1000) for s, _ in sessions}
            return stored == {charger.name: charger.reported_wh for charger in self.fleet.chargers}

        await until(is_stored, "the last readings in the database", every_s=2)

    def _profiled(self, pace):
        return self.server.profiled(f"meter-{pace}-{len(self.fleet.chargers)}")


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
        alone = asyncio.Lock()
        # Ours go first, so that the others run while we wait for their writes.
        order = sorted(subjects, key=lambda key: key[1] != OURS)
        costs = await asyncio.gather(*(subjects[key].flat_out_us(alone) for key in order))
        _report(run, "flat out", dict(zip(order, costs, strict=True)))
        # Side by side, since at this pace none is busy.
        costs = await asyncio.gather(*(subject.real_time_us() for subject in subjects.values()))
        _report(run, "every 30 s", dict(zip(subjects, costs, strict=True)))
        for count in run.sizes:
            await subjects[count, OURS].check_nothing_is_lost()


async def _ours(run, stack, count):
    mqtt_port = await stack.enter_async_context(servers.broker(run))
    folder = run.subfolder(f"{OURS}-{count}")
    server = await stack.enter_async_context(
        servers.daemon(run, folder, count, mqtt_port, site.everything_on())
    )
    listener = await stack.enter_async_context(
        operator(mqtt_port, "chargers/+/+/state", "utilization")
    )
    fleet = Fleet(count, ["1.6"])
    await fleet.come_online(server.port)
    await fleet.start_sessions()
    await fleet.quiet()
    return Subject(server, fleet, listener)


async def _other(run, stack, count, name, command):
    folder = run.subfolder(f"{name}-{count}")
    server = await stack.enter_async_context(servers.other_server(command, folder))
    fleet = Fleet(count, ["1.6"])
    await fleet.each(lambda charger: charger.connect(server.port))
    for charger in fleet.chargers:
        charger.transaction, charger.periods = 1, [(0, 6)]
    return Subject(server, fleet)


def _report(run, pace, costs_us):
    for count in run.sizes:
        label = f"{count} chargers, {pace}"
        for (size, name), cost_us in costs_us.items():
            if size == count:
                run.report(f"{label}: CPU a message, {name}", cost_us, "us")
        ours_us = costs_us[count, OURS]
        to_package, to_node = (0.25, None) if pace == "flat out" else (None, 1.5)
        run.report(
            f"{label}: to the {BASELINE}", ours_us / costs_us[count, BASELINE], "x", to_package
        )
        if (count, NODE) in costs_us:
            run.report(f"{label}: to {NODE}", ours_us / costs_us[count, NODE], "x", to_node)
    if len(run.sizes) > 1:
        few, many = run.sizes
        growth = costs_us[many, OURS] / costs_us[few, OURS]
        run.report(f"{pace}: cost a message at {many} to that at {few}", growth, "x")

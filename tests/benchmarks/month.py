"""Resident memory over 30 days of a manual clock. Run as a module, this is that daemon."""

import asyncio
import subprocess
import sys
import time
from pathlib import Path

from controller.clock import ManualClock
from controller.config.loading import load_config
from controller.daemon.gateway import running_gateway
from controller.demo.broker import free_ports
from controller.logs import configure_logging
from controller.store import stored_sessions
from tests.benchmarks.harness import servers, site
from tests.benchmarks.harness.fleet import Fleet
from tests.benchmarks.harness.run import Run

DAYS, SETTLED_DAY, CHARGERS = 30, 10, 100
STEPS, STEP_S = 5, 7200
_DAY_S = 86_400


async def measure(run: Run):
    count, folder, (port,) = run.chargers or CHARGERS, run.subfolder("site"), free_ports(1)
    clock = ManualClock(int(time.time()))
    fleet, resident_mib = Fleet(count, now=clock.now), {}
    async with servers.broker(run) as mqtt_port:
        path = site.write(folder, count, port, mqtt_port, heartbeat_s=3600)
        command = [*servers.module(__name__), path, clock.now()]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
        async with servers.started(command, folder, **pipes) as process:

            async def advance(seconds):
                clock.advance(seconds)
                process.stdin.write(b"%d\n" % seconds)
                assert await asyncio.to_thread(process.stdout.readline)

            await advance(0)
            for day in range(1, DAYS + 1):
                await _live_a_day(fleet, port, advance)
                resident_mib[day] = servers.Server(process, folder, port).resident_mib()
    billed = [session for session, _ in stored_sessions(folder / "state") if session.billed]
    assert len(billed) == count * DAYS, len(billed)
    label = f"{count} chargers, {len(billed)} sessions"
    run.report(f"{label}: resident memory on day {DAYS}", resident_mib[DAYS], "MiB", 150)
    growth_mib = resident_mib[DAYS] - resident_mib[SETTLED_DAY]
    run.report(f"{label}: its growth since day {SETTLED_DAY}", growth_mib, "MiB", 1)


async def _live_a_day(fleet, port, advance):
    await fleet.come_online(port, compress=True)
    await fleet.start_sessions()
    await advance(0)
    for _ in range(STEPS):
        await advance(STEP_S)
        await fleet.each(lambda charger: charger.sample())
        await advance(0)
    await fleet.each(lambda charger: charger.stop())
    await advance(0)
    await fleet.drop()
    await advance(_DAY_S - STEPS * STEP_S)


async def _serve(path, start):
    """Each line of standard input is seconds to advance. It answers when no call is under way."""
    configure_logging()
    clock = ManualClock(start)
    async with running_gateway(load_config(path), clock) as gateway:
        while line := await asyncio.to_thread(sys.stdin.readline):
            clock.advance(int(line))
            gateway.tick()
            await gateway.idle()
            print(flush=True)


if __name__ == "__main__":
    asyncio.run(_serve(Path(sys.argv[1]), float(sys.argv[2])))

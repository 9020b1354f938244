"""A gateway with 20 chargers and the web server: new, and with five years of sessions."""

import asyncio
import time
from contextlib import AsyncExitStack

from controller.demo.broker import free_ports
from tests.benchmarks.harness import servers
from tests.benchmarks.harness.fleet import Fleet
from tests.benchmarks.harness.run import Run
from tests.support.history import write_history

CHARGERS = 20
_DAYS = 5 * 365
STORED_SESSIONS = CHARGERS * 2 * _DAYS


async def measure(run: Run):
    folders = {"new": run.subfolder("new"), f"{STORED_SESSIONS:,} sessions": run.subfolder("old")}
    write_history(run.folder / "old/state", STORED_SESSIONS, _DAYS, until=time.time())
    async with AsyncExitStack() as stack:
        sites = {}
        for label, folder in folders.items():
            mqtt_port = await stack.enter_async_context(servers.broker(run))
            web = f'[web]\nport = {free_ports(1)[0]}\noperator_password = "a-long-enough-secret"'
            server = await stack.enter_async_context(
                servers.daemon(run, folder, CHARGERS, mqtt_port, web)
            )
            run.report(f"{CHARGERS} chargers, {label}: ready after", server.ready_s, "s", 2)
            run.report(f"{CHARGERS} chargers, {label}: CPU until then", server.cpu_s, "s")
            fleet = Fleet(CHARGERS)
            await fleet.come_online(server.port, compress=True)
            await fleet.start_sessions()
            await fleet.quiet()
            sites[label] = server, fleet
        # A large database is checked in the background at a start.
        await asyncio.sleep(3)
        await asyncio.gather(*(_idle(run, label, *pair) for label, pair in sites.items()))


async def _idle(run, label, server, fleet):
    async with server.profiled(f"small-{server.folder.name}"):
        began, began_s = time.monotonic(), server.cpu_s
        await fleet.sample_in_real_time(rounds=1)
        percent = 100 * (server.cpu_s - began_s) / (time.monotonic() - began)
    run.report(f"{CHARGERS} chargers, {label}: share of a core, all charging", percent, "%", 1)
    run.report(f"{CHARGERS} chargers, {label}: resident memory", server.resident_mib(), "MiB", 80)

"""A gateway with 20 chargers and the web server: new, and with five years of sessions."""

import asyncio
import time
from contextlib import AsyncExitStack
from dataclasses import replace

from controller.config.loading import load_config
from controller.demo.broker import free_ports
from controller.station.effects import Snapshot
from tests.benchmarks.harness import servers, site
from tests.benchmarks.harness.fleet import Fleet
from tests.benchmarks.harness.run import Run
from tests.support.bench import Bench

CHARGERS = 20
STORED_SESSIONS = CHARGERS * 2 * 365 * 5
_FIVE_YEARS_S = 5 * 365 * 86_400


async def measure(run: Run):
    folders = {"new": run.subfolder("new"), f"{STORED_SESSIONS:,} sessions": run.subfolder("old")}
    _store_history(run.folder / "old")
    async with AsyncExitStack() as stack:
        sites = {}
        for label, folder in folders.items():
            mqtt_port = await stack.enter_async_context(servers.broker(run))
            web = f'[web]\nport = {free_ports(1)[0]}\noperator_password = "a-long-enough-secret"'
            server = await stack.enter_async_context(
                servers.daemon(run, folder, CHARGERS, mqtt_port, web)
            )
            run.report(f"{CHARGERS} chargers, {label}: ready after", server.ready_s, "s", 2)
            fleet = Fleet(CHARGERS)
            await fleet.come_online(server.port, compress=True)
            await fleet.start_sessions()
            await fleet.quiet()
            sites[label] = server, fleet
        await asyncio.gather(*(_idle(run, label, *pair) for label, pair in sites.items()))


async def _idle(run, label, server, fleet):
    async with server.profiled(f"small-{server.folder.name}"):
        began, began_s = time.monotonic(), server.cpu_s
        await fleet.sample_in_real_time(rounds=1)
        percent = 100 * (server.cpu_s - began_s) / (time.monotonic() - began)
    run.report(f"{CHARGERS} chargers, {label}: share of a core, all charging", percent, "%", 1)
    run.report(f"{CHARGERS} chargers, {label}: resident memory", server.resident_mib(), "MiB", 80)


def _store_history(folder):
    """Copies of one real session, spread over the chargers and the years."""
    bench, names = Bench(load_config(site.write(folder, CHARGERS))), site.charger_ids(CHARGERS)
    bench.connect(names[0])
    bench.start(names[0], site.tag_at(names[0]))
    model = bench.station.connector(names[0], 1).session
    bench.wait(4 * 3600)
    bench.stop(names[0], 112)
    now = time.time()

    def copy(number):
        started_at = now - 86_400 - _FIVE_YEARS_S * (1 - number / STORED_SESSIONS)
        return replace(
            model,
            id=number,
            charger=names[number % CHARGERS],
            transaction=str(number),
            started_at=started_at,
            ended_at=started_at + 4 * 3600,
            start_key=f"start {number}",
            stop_key=f"stop {number}",
        )

    sessions = [copy(number) for number in range(1, STORED_SESSIONS + 1)]
    bench.store.save(Snapshot(time=now, last_session_id=STORED_SESSIONS, sessions=sessions))
    bench.store.close()

"""How soon chargers get their profiles: at a start, a reconnect, and a loss of capacity."""

import asyncio
import math
import signal
import time
from contextlib import asynccontextmanager, suppress

from tests.benchmarks.harness import servers, site
from tests.benchmarks.harness.fleet import Fleet
from tests.benchmarks.harness.mqtt import operator
from tests.benchmarks.harness.run import Run, percentile, until
from tests.benchmarks.harness.stall_probe import stall_probe

STARTS, STARTS_A_SECOND = 200, 10
LARGEST = 5000
LIMIT_S = {100: 1, 1000: 0.5, LARGEST: 3}
_EMPTY_S = 1
_IDLE_S, _IDLE_SHARE = 0.5, 0.3
_LIMIT_PATIENCE_S = 15


async def measure(run: Run):
    for count in run.sizes if run.chargers else (*run.sizes, LARGEST):
        await _measure_site(run, count)


async def _measure_site(run, count):
    connection_kw = 2 * site.CAPACITY_KW_A_CHARGER * count
    building = f"[building]\nconnection_kw = {connection_kw}\nmeter_timeout_s = 600"
    folder, fleet = run.subfolder(f"site-{count}"), Fleet(count)
    async with (
        servers.broker(run) as mqtt_port,
        servers.daemon(run, folder, count, mqtt_port, building + site.everything_on()) as server,
        operator(mqtt_port) as mqtt,
        stall_probe(server) as longest_stall_s,
    ):

        def report(name, value, unit, at_most=None):
            run.report(f"{count} chargers: {name}", value, unit, at_most)

        @asynccontextmanager
        async def phase(name):
            await longest_stall_s()
            async with server.profiled(f"control-{name.replace(' ', '-')}-{count}"):
                began_s = server.cpu_s
                yield
                await fleet.quiet()
                await _until_idle(server)
                used_s = server.cpu_s - began_s
            wall_s, busy_s = await longest_stall_s()
            report(f"{name}, longest stall", wall_s * 1000, "ms", 100)
            report(f"{name}, longest stall in CPU time", busy_s * 1000, "ms")
            report(f"{name}, CPU with the probe", used_s, "s")

        await fleet.come_online(server.port, compress=True)
        await fleet.start_sessions()
        await fleet.quiet()
        async with phase("starts"), fleet.sampling():
            waits_s = await _start_to_profile_s(fleet)
            report("start to profile, median", percentile(waits_s, 0.5) * 1000, "ms")
            report("start to profile, p99", percentile(waits_s, 0.99) * 1000, "ms", 50)
        async with phase("reconnect"):
            await fleet.drop()
            began = time.monotonic()
            await fleet.come_online(server.port, at_once=count, compress=True)
            took_s = time.monotonic() - began
            report("all reconnect, until under control", took_s, "s", 12 if count > 1000 else 10)

        target_s = LIMIT_S.get(count)
        async with phase("lower limit"):
            allowed_kw = min(site.CAPACITY_KW_A_CHARGER * count, fleet.limit_kw) / 2
            took_s = await _until_within(fleet, allowed_kw, mqtt.command("limit", kw=allowed_kw))
            report("lower limit, until the chargers keep it", took_s, "s", target_s)
        async with phase("limit lifted"):
            await mqtt.command("limit", kw=None)
        # Schedules that were given back start within 10 s.
        await asyncio.sleep(10)
        await fleet.each(lambda charger: charger.sample())
        await mqtt.command("meter", power_kw=fleet.limit_kw)
        await fleet.quiet()
        async with phase("building load"):
            drawn_kw = fleet.limit_kw
            jump = mqtt.command("meter", power_kw=connection_kw + drawn_kw / 2)
            took_s = await _until_within(fleet, drawn_kw / 2, jump)
            report(
                "jump in building load, until they give way",
                took_s,
                "s",
                1 if count <= 100 else None,
            )
        async with phase("reload"):
            server.process.send_signal(signal.SIGHUP)
            await until(lambda: "reloaded" in _log_end(folder), "the reload", every_s=0.2)
        report(
            "resident memory at its peak",
            server.resident_mib(peak=True),
            "MiB",
            150 if count <= 1000 else None,
        )


def _log_end(folder):
    with (folder / "log").open("rb") as log:
        log.seek(max(log.seek(0, 2) - 2**22, 0))
        return log.read().decode(errors="replace")


async def _until_idle(server):
    """A re-plan goes on after the last cut, and may send nothing for a while."""
    busy_s = math.inf
    while busy_s > _IDLE_SHARE * _IDLE_S:
        before_s = server.cpu_s
        await asyncio.sleep(_IDLE_S)
        busy_s = server.cpu_s - before_s


async def _start_to_profile_s(fleet):
    """On a full site, cars leave and others take their places."""

    async def change_cars(number):
        charger = fleet.chargers[number % len(fleet.chargers)]
        await asyncio.sleep(number / STARTS_A_SECOND)
        await charger.stop()
        # Half a turn more, so that stops and starts alternate.
        await asyncio.sleep(_EMPTY_S + 0.5 / STARTS_A_SECOND)
        began = time.monotonic()
        await charger.start(site.tag_at(charger.name))
        await until(lambda: charger.periods, f"the schedule of {charger.name}")
        return charger.first_profile_at - began

    return await asyncio.gather(*map(change_cars, range(STARTS)))


async def _until_within(fleet, allowed_kw, command):
    assert fleet.limit_kw > allowed_kw > 0
    began = time.monotonic()
    await command
    with suppress(TimeoutError):
        await until(lambda: fleet.limit_kw <= allowed_kw, "lower profiles", _LIMIT_PATIENCE_S)
        return time.monotonic() - began
    return math.inf

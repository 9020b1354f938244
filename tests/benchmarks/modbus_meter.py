"""How soon a jump in a Modbus meter's registers reaches the chargers."""

import asyncio
import statistics
import time

from tests.benchmarks.harness import servers, site
from tests.benchmarks.harness.fleet import Fleet
from tests.benchmarks.harness.run import Run, until
from tests.support.modbus import on_network, sdm630, set_sdm630

CHARGERS, JUMPS = 100, 5
_SHARE_LEFT = 0.8
_IDLE_S = 10


async def measure(run: Run):
    count = run.chargers or CHARGERS
    connection_kw = 2 * site.CAPACITY_KW_A_CHARGER * count
    meter, fleet = sdm630((0, 0, 0)), Fleet(count)
    async with on_network(meter) as line:
        building = (
            f"[building]\nconnection_kw = {connection_kw}\n[building.modbus]\n"
            f'host = "127.0.0.1"\nport = {line.keys["port"]}\nmodel = "sdm630"'
        )
        async with servers.daemon(run, run.subfolder("site"), count, None, building) as server:
            await fleet.come_online(server.port, compress=True)
            await fleet.start_sessions()
            await fleet.quiet()
            began_s = server.cpu_s
            await asyncio.sleep(_IDLE_S)
            share = (server.cpu_s - began_s) / _IDLE_S
            waits_s = [await _jump(fleet, meter, connection_kw) for _ in range(JUMPS)]
            name = f"{count} chargers: register to chargers"
            run.report(f"{name}, median", statistics.median(waits_s), "s")
            run.report(f"{name}, longest", max(waits_s), "s", 2 if count <= CHARGERS else None)
            run.report(f"{count} chargers: share of a core while polling", 100 * share, "%")
            run.report(f"{count} chargers: resident memory", server.resident_mib(), "MiB")


async def _jump(fleet, meter, connection_kw):
    await fleet.quiet()
    await fleet.each(lambda charger: charger.sample())
    allowed_kw = _SHARE_LEFT * fleet.limit_kw
    building_kw = connection_kw - allowed_kw

    def has_given_way():
        set_sdm630(meter, [(building_kw + fleet.limit_kw) * 1000 / 3] * 3)
        return fleet.limit_kw <= allowed_kw

    # At the worst moment: just after a poll has read the last of its registers.
    meter.requests.clear()
    await until(lambda: (4, 52, 2) in meter.requests, "a poll", every_s=0.001)
    assert fleet.limit_kw > allowed_kw > 0
    began = time.monotonic()
    await until(has_given_way, "lower profiles", 15)
    return time.monotonic() - began

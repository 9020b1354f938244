"""What each kind of web request costs a busy site, and how long it keeps a charger waiting."""

import asyncio
import time
from datetime import UTC, datetime, timedelta

from controller.demo.broker import free_ports
from tests.benchmarks.harness import servers
from tests.benchmarks.harness.fleet import Fleet
from tests.benchmarks.harness.run import Run
from tests.benchmarks.harness.stall_probe import stall_probe
from tests.support.pages import Client, login

TOGETHER = 10


async def measure(run: Run):
    count, (port,) = max(run.sizes), free_ports(1)
    web = f'[web]\nport = {port}\noperator_password = "bench"'
    fleet, operator = Fleet(count), Client(f"http://127.0.0.1:{port}", login("bench"))
    async with (
        operator.http,
        servers.daemon(run, run.subfolder("site"), count, None, web) as server,
        stall_probe(server) as longest_stall_s,
    ):

        async def report(name, *requests):
            await longest_stall_s()
            began, began_s = time.monotonic(), server.cpu_s
            answers = await asyncio.gather(*requests)
            took_s, used_s = time.monotonic() - began, server.cpu_s - began_s
            assert {answer.status for answer in answers} == {200}
            wall_s, busy_s = await longest_stall_s()
            run.report(f"{count} running: {name}, until answered", took_s * 1000, "ms")
            run.report(f"{count} running: {name}, CPU with the probe", used_s * 1000, "ms")
            run.report(f"{count} running: {name}, longest stall", wall_s * 1000, "ms", 100)
            run.report(f"{count} running: {name}, the same in CPU time", busy_s * 1000, "ms")

        await fleet.come_online(server.port)
        await fleet.start_sessions()
        await fleet.quiet()
        await report("first view", operator.send("/api/state"))
        revision = (await operator.json("/api/state"))["revision"]
        await report("next poll", operator.send(f"/api/state?since={revision}"))
        await report(f"{TOGETHER} views", *(operator.send("/api/state") for _ in range(TOGETHER)))
        for path in ("/api/sessions", "/api/links", "/metrics", "/labels"):
            await report(path, operator.send(path))

        driver = Client((await operator.json("/api/links"))[-1]["url"])
        async with driver.http:
            await driver.send()
            departure = (datetime.now(UTC) + timedelta(hours=23)).isoformat()
            for name, kwh in (("prices", 40), ("refusals", 900)):
                need = {"energy_kwh": kwh, "departure": departure}
                asked = (driver.send("/estimate", need) for _ in range(TOGETHER))
                await report(f"{TOGETHER} {name}", *asked)

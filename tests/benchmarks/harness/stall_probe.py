"""How long a daemon keeps a charger waiting, from a process that does nothing else."""

import asyncio
import subprocess
import sys
import time
from contextlib import asynccontextmanager

from tests.benchmarks.harness import site
from tests.benchmarks.harness.charger import Charger
from tests.benchmarks.harness.servers import cpu_s, module, started

PING_EVERY_S = 0.005


@asynccontextmanager
async def stall_probe(server):
    """Yields a function that gives the longest wait since it was last called, in seconds: by the
    wall clock, and by the daemon's CPU time."""
    command = [*module(__name__), server.port, server.process.pid]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    async with started(command, server.folder, **pipes) as process:

        async def longest_s():
            process.stdin.write(b"\n")
            wall_s, busy_s = (await asyncio.to_thread(process.stdout.readline)).split()
            return float(wall_s), float(busy_s)

        await longest_s()
        yield longest_s


async def _keep_pinging(port, pid):
    charger, asked = Charger(site.PROBE, "1.6"), asyncio.Event()
    await charger.connect(port)
    await charger.boot()
    asyncio.get_running_loop().add_reader(sys.stdin, lambda: (sys.stdin.readline(), asked.set()))
    while True:
        wall_s = busy_s = 0.0
        while not asked.is_set():
            began, began_cpu_s = time.monotonic(), cpu_s(pid)
            await charger.ping()
            wall_s = max(wall_s, time.monotonic() - began)
            busy_s = max(busy_s, cpu_s(pid) - began_cpu_s)
            await asyncio.sleep(PING_EVERY_S)
        asked.clear()
        print(wall_s, busy_s, flush=True)


if __name__ == "__main__":
    asyncio.run(_keep_pinging(*map(int, sys.argv[1:])))

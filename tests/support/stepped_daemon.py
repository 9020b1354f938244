"""The daemon as a process of its own, on a clock that its parent moves. It can be told to die."""

import asyncio
import os
import signal
import sys
from pathlib import Path

from controller.clock import ManualClock
from controller.config.loading import load_config
from controller.daemon.gateway import running_gateway
from controller.logs import configure_logging


def arm(store, when, saves):
    """kill -9 just before, or just after, the given number of saves from now."""
    save = store.save

    def save_or_die(snapshot):
        nonlocal saves
        saves -= 1
        if saves or when == "after":
            save(snapshot)
        if not saves:
            os.kill(os.getpid(), signal.SIGKILL)

    store.save = save_or_die


async def main(path, start):
    configure_logging("error")
    clock, orders = ManualClock(start), asyncio.StreamReader()
    loop = asyncio.get_running_loop()
    await loop.connect_read_pipe(lambda: asyncio.StreamReaderProtocol(orders), sys.stdin)
    async with running_gateway(load_config(path), clock) as gateway:
        async for line in orders:
            match line.decode().split():
                case ["time", now]:
                    clock.advance(float(now) - clock.now())
                    gateway.tick()
                case ["die", when, saves]:
                    arm(gateway.store, when, int(saves))
                case ["broker"]:
                    await gateway.bridge.connected.wait()
            await gateway.idle()
            print("done", flush=True)


if __name__ == "__main__":
    asyncio.run(main(Path(sys.argv[1]), float(sys.argv[2])))

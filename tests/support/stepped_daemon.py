"""The daemon as a process of its own, on a clock that its parent moves. It can be told to die."""

import asyncio
import os
import signal
import sys
import traceback
from pathlib import Path

from controller.clock import ManualClock
from controller.config.loading import load_config
from controller.daemon.gateway import running_gateway
from controller.logs import configure_logging
from controller.store.backend import BackendShelf


def arm(store, when, saves):
    """kill -9 just before, or just after, that many saves from now, the outbox's included.

    With no store, only the outbox's count.
    """

    def dying(save):
        def save_or_die(*arguments, **options):
            nonlocal saves
            saves -= 1
            if saves or when == "after":
                save(*arguments, **options)
            if not saves:
                os.kill(os.getpid(), signal.SIGKILL)

        return save_or_die

    BackendShelf.write = dying(BackendShelf.write)
    if store:
        store.save = dying(store.save)


def describe(gateway, frame):
    """For a parent that has waited in vain: is it going round, or waiting for something?"""
    print(f"the station has work: {gateway.station.has_work}", file=sys.stderr)
    traceback.print_stack(frame)
    for task in asyncio.all_tasks():
        print(task, file=sys.stderr)


async def main(path, start):
    configure_logging("error")
    clock, orders = ManualClock(start), asyncio.StreamReader()
    loop = asyncio.get_running_loop()
    await loop.connect_read_pipe(lambda: asyncio.StreamReaderProtocol(orders), sys.stdin)
    async with running_gateway(load_config(path), clock) as gateway:
        signal.signal(signal.SIGUSR1, lambda _, frame: describe(gateway, frame))
        async for line in orders:
            match line.decode().split():
                case ["time", now]:
                    # Or a retry or a tick that is due within a second would wait a whole step.
                    await gateway.idle()
                    clock.advance(float(now) - clock.now())
                    gateway.tick()
                case ["die", when, saves]:
                    arm(gateway.store, when, int(saves))
                case ["die", when, saves, "relaying"]:
                    arm(None, when, int(saves))
                case ["broker"]:
                    await gateway.bridge.connected.wait()
            await gateway.idle()
            print("done", flush=True)


if __name__ == "__main__":
    asyncio.run(main(Path(sys.argv[1]), float(sys.argv[2])))

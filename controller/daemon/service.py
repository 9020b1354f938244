"""The daemon as a process: real time, signals and systemd."""

import asyncio
import signal
from contextlib import suppress

import structlog

from controller.clock import SystemClock
from controller.config.model import Config
from controller.daemon import systemd
from controller.daemon.gateway import running_gateway

TICK_S = 0.5

log = structlog.get_logger()


def stop_on_signals() -> asyncio.Event:
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    return stop


async def serve(config: Config) -> None:
    stop = stop_on_signals()
    watchdog_s = systemd.watchdog_interval_s()
    async with running_gateway(config, SystemClock()) as gateway:
        systemd.notify("READY=1")
        log.info("ready", site=config.site.id, chargers=len(config.chargers))
        while not stop.is_set():
            gateway.tick()
            # From the control loop itself, so that a stuck loop is restarted.
            if watchdog_s:
                systemd.notify("WATCHDOG=1")
            with suppress(TimeoutError):
                async with asyncio.timeout(min(TICK_S, watchdog_s or TICK_S)):
                    await stop.wait()
        systemd.notify("STOPPING=1")
    log.info("stopped")

"""The daemon as a process: real time, signals and systemd."""

import asyncio
import signal
import sys
import time
from pathlib import Path

import structlog

from controller.clock import SystemClock
from controller.config.advice import warnings
from controller.config.loading import load_config, naming_file
from controller.config.model import Config
from controller.config.placeholders import placeholder_warning
from controller.config.reloading import with_running_entries
from controller.daemon import systemd
from controller.daemon.garbage import FullCollections
from controller.daemon.gateway import Gateway, running_gateway
from controller.errors import ChargequoteError, InputError
from controller.mqtt.client import client_tls, race
from controller.store.retention import Retention

TICK_S = 0.5
# The loop waits this long for a busy thread after each use of a socket. Python's 5 ms add up.
_THREADS_SWITCH_S = 0.0005

log = structlog.get_logger()


def stop_on_signals() -> asyncio.Event:
    return _event_for(signal.SIGTERM, signal.SIGINT)


async def serve(config: Config, path: Path) -> None:
    sys.setswitchinterval(_THREADS_SWITCH_S)
    stop, hangup = stop_on_signals(), _event_for(signal.SIGHUP)
    async with running_gateway(config, SystemClock()) as gateway:
        await _advise(gateway)
        systemd.notify("READY=1")
        log.info("ready", site=config.site.id, chargers=len(gateway.station.view.chargers))
        await race(stop.wait(), _control_loop(gateway), _reload_on(hangup, gateway, path))
        systemd.notify("STOPPING=1")
    log.info("stopped")


async def _control_loop(gateway: Gateway) -> None:
    watchdog_s = systemd.watchdog_interval_s()
    retention = Retention(gateway.store, gateway.core.time)
    collections = FullCollections(time.monotonic())
    while True:
        gateway.tick()
        collections.tick(
            time.monotonic(), is_busy=gateway.station.has_work or gateway.server.is_busy
        )
        _report_damage(gateway)
        retention.step(gateway.station.view.config.site.retention_days)
        # From the control loop itself, so that a stuck loop is restarted.
        if watchdog_s:
            systemd.feed_watchdog()
        await asyncio.sleep(min(TICK_S, watchdog_s or TICK_S))


def _event_for(*signals: signal.Signals) -> asyncio.Event:
    event = asyncio.Event()
    for number in signals:
        asyncio.get_running_loop().add_signal_handler(number, event.set)
    return event


async def _reload_on(hangup: asyncio.Event, gateway: Gateway, path: Path) -> None:
    while True:
        await hangup.wait()
        hangup.clear()
        systemd.notify_reloading()
        problem = await _reload(gateway, path)
        # Only a change of an alarm is announced, and the cause may be another than last time.
        gateway.station.alarm("configuration", None)
        gateway.station.alarm("configuration", problem)
        gateway.commit()
        systemd.notify_reloaded(problem)


async def _reload(gateway: Gateway, path: Path) -> str | None:
    """What went wrong, if anything did."""
    try:
        # The file of a large site takes longer to read than chargers should wait.
        config = await asyncio.to_thread(_load, path, gateway.enrolment.roll.file)
        with naming_file(path):
            gateway.reload(config)
    except ChargequoteError as error:
        log.error("not reloaded", error=str(error))
        return f"not reloaded, so the earlier configuration runs on: {error}"
    site = gateway.station.view
    log.info("reloaded", chargers=len(site.chargers), drivers=len(site.drivers))
    await _advise(gateway)
    return None


async def _advise(gateway: Gateway) -> None:
    site, name = gateway.station.view, "placeholder_password"
    # On a large site these take longer than chargers should wait.
    for warning in await asyncio.to_thread(warnings, site.config):
        log.warning(warning)
    message = await asyncio.to_thread(placeholder_warning, gateway.enrolment.roll.file)
    if message != site.alarms.get((name, None, None)):
        gateway.station.alarm(name, None)
        gateway.station.alarm(name, message)


def _load(path: Path, running: Config) -> Config:
    try:
        config = load_config(path)
        if config.mqtt:
            with naming_file(path):
                client_tls(config.mqtt)
    except ChargequoteError:
        raise
    except Exception as error:
        # Nothing has changed yet, so whatever a file sets off need not stop the site.
        log.exception("the configuration cannot be read")
        raise InputError(f"{path}: cannot be read ({type(error).__name__}); see the log.") from None
    return with_running_entries(running, config)


def _report_damage(gateway: Gateway) -> None:
    """An idle site would otherwise learn of it only when the next car has to be refused."""
    if gateway.station.view.storage_works and gateway.store.connection.damage:
        gateway.core.commit(everything=True)

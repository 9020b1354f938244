"""Asking the site's Modbus devices, again and again. A failed poll is no reading at all."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any, TypeVar

import structlog

from controller.config.modbus import ModbusDevice
from controller.config.model import Config
from controller.daemon.host import Host
from controller.modbus.bus import Bus, ModbusError, require_library
from controller.modbus.contact import is_closed
from controller.modbus.meter import Meter, Reading
from controller.mqtt.client import cancel_all, race
from controller.station import Effects

_COMPLAIN_EVERY_S = 600

T = TypeVar("T")
log = structlog.get_logger()


def require_modbus(config: Config) -> None:
    """Raises InputError if the configuration needs the extra and it is not installed."""
    for device in config.building.modbus_devices:
        require_library(device)


class Polling:
    def __init__(self, host: Host, config: Config) -> None:
        require_modbus(config)
        self._host, self._config = host, config
        self._changed = asyncio.Event()

    def notify(self, effects: Effects) -> None:
        if effects.reconfigured:
            before, self._config = self._config, self._host.station.view.config
            if before.building.modbus_devices != self._config.building.modbus_devices:
                self._changed.set()

    async def run(self) -> None:
        while True:
            self._changed.clear()
            config, station = self._config, self._host.station
            # A serial port opens only once, and many converters take one connection.
            buses: dict[str, Bus] = defaultdict(Bus)
            polls = []
            if device := config.building.modbus:
                meter = Meter(buses[device.place], device, config.site.voltage)
                fail = station.note_meter_failure
                polls.append(
                    _poll("the grid meter", device, meter.reading, self._take_reading, fail)
                )
            if wired := config.building.dimming and config.building.dimming.modbus:
                read, fail = partial(is_closed, buses[wired.place], wired), station.lose_contact
                polls.append(_poll("the dimming contact", wired, read, self._take_contact, fail))
            try:
                await race(self._changed.wait(), *polls)
            finally:
                for bus in buses.values():
                    bus.close()

    async def stop(self, running: asyncio.Task[Any]) -> None:
        await cancel_all({running})

    def _take_reading(self, reading: Reading) -> None:
        host = self._host
        host.station.note_meter(host.now(), reading.power_kw, reading.current_a)
        host.commit()

    def _take_contact(self, closed: bool) -> None:
        self._host.station.note_contact(self._host.now(), is_closed=closed)
        self._host.commit()


async def _poll(
    name: str,
    device: ModbusDevice,
    read: Callable[[], Awaitable[T]],
    take: Callable[[T], None],
    fail: Callable[[str], None],
) -> None:
    complained_at, owes_good_news = -float(_COMPLAIN_EVERY_S), False
    while True:
        began = time.monotonic()
        try:
            value = await read()
        except ModbusError as error:
            fail(str(error))
            if began - complained_at >= _COMPLAIN_EVERY_S:
                complained_at, owes_good_news = began, True
                log.warning(f"{name} cannot be read", cause=str(error))
            # A whole interval, in which a late reply goes by unheard.
            began = time.monotonic()
        else:
            if owes_good_news:
                owes_good_news = False
                log.info(f"{name} answers again")
            take(value)
        await asyncio.sleep(began + device.interval_s - time.monotonic())

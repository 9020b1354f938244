"""From a site's file and command-line choices to a fleet in real time."""

import asyncio
import ssl
import time
from dataclasses import dataclass, replace
from pathlib import Path

import structlog
from websockets.exceptions import InvalidURI
from websockets.uri import parse_uri

from controller.config.model import Config, MqttConfig
from controller.daemon.service import stop_on_signals
from controller.demo.installation import charger_spec, world_of
from controller.demo.scenario import value_range
from controller.errors import ChargequoteError, InputError
from controller.mqtt.client import cancel_all, client_tls, new_client
from hardware_sim.drivers import Drivers
from hardware_sim.fleet import CAR_KINDS, Fleet, Traffic
from hardware_sim.habits import FAULTS, Habits
from hardware_sim.hardware import ChargerSpec, World
from ocpp_adapter.commands import MAX_TAG_LENGTH

DEFAULT_CHARGERS = 4
_PATIENCE_S = 10

log = structlog.get_logger()


@dataclass(frozen=True, kw_only=True)
class Simulation:
    url: str
    config: Config | None
    count: int | None
    ids: list[str]
    password: str | None
    version: str | None
    ca_file: Path | None
    broker: str | None
    site_id: str | None
    tags: list[str]
    arrival_gap_s: float
    manual: int
    fault: str | None
    has_display: bool
    car_kind: str
    seed: int

    async def run(self, duration_s: float | None) -> None:
        try:
            parse_uri(self.url)
        except (InvalidURI, ValueError):
            raise InputError(f'--url: "{self.url}" is not like ws://127.0.0.1:9000.') from None
        drivers = self._drivers()
        world = world_of(self.config, time.time) if self.config else World(time.time)
        fleet = Fleet(world, self._specs(), self.url, self._traffic(), drivers, self._tls())
        stop = stop_on_signals()
        if duration_s is not None:
            asyncio.get_running_loop().call_later(duration_s, stop.set)
        listening = {asyncio.create_task(drivers.listen())} if drivers else set()
        try:
            await fleet.run(stop)
        finally:
            await cancel_all(listening)
        for meter in world.circuits.values():
            peak_a = [round(amps, 2) for amps in meter.peaks_a]
            log.info("circuit", id=meter.id, peak_kw=round(meter.peak_kw, 3), peak_a=peak_a)
        for overload in world.overloads():
            log.warning("overload", peak=overload)
        log.info("stopped", peak_kw=round(world.peak_kw, 3))
        if world.violations:
            raise ChargequoteError("invalid frames arrived:\n" + "\n".join(world.violations[:10]))
        if not fleet.has_connected:
            raise ChargequoteError(
                f"no charger got in at {self.url}. Check the URL, ids and password."
            )

    def _specs(self) -> list[ChargerSpec]:
        entries = self.config.chargers if self.config else ()
        voltage = self.config.site.voltage if self.config else 230
        listed = {e.id: charger_spec(e, n, voltage, Habits()) for n, e in enumerate(entries)}
        numbered = [f"bay-{n + 1:02}" for n in range(self.count or DEFAULT_CHARGERS)]
        specs = [
            listed.get(name) or ChargerSpec(id=name, version=("1.6", "2.0.1")[index % 2])
            for index, name in enumerate((self.ids or list(listed) or numbered)[: self.count])
        ]
        specs = [
            replace(s, version=self.version or s.version, password=self.password or s.password)
            for s in specs
        ]
        if self.fault:
            if self.fault not in FAULTS:
                raise InputError(f'--fault: "{self.fault}" is not one of {", ".join(FAULTS)}.')
            specs[0] = replace(specs[0], habits=FAULTS[self.fault])
        return [replace(s, habits=replace(s.habits, has_display=self.has_display)) for s in specs]

    def _traffic(self) -> Traffic:
        if self.car_kind not in CAR_KINDS:
            raise InputError(f'--cars: "{self.car_kind}" is not one of {", ".join(CAR_KINDS)}.')
        config, tags = self.config, self.tags
        if any(len(tag) > MAX_TAG_LENGTH for tag in tags):
            raise InputError(f"--tag: OCPP 1.6 allows at most {MAX_TAG_LENGTH} characters.")
        if config and not tags and config.ocpp.unknown_tags == "reject":
            tags = [driver.tag for driver in config.drivers if len(driver.tag) <= MAX_TAG_LENGTH]
        traffic = Traffic(
            arrival_gap_s=self.arrival_gap_s,
            manual=self.manual,
            tags=tags,
            car_kind=self.car_kind,
            seed=self.seed,
        )
        if config is None:
            return traffic
        # The lowest values are left out, or too few would accept for the site to fill.
        low, high = value_range(config)
        return replace(traffic, value_per_kwh=(low + (high - low) / 4, high))

    def _drivers(self) -> Drivers | None:
        mqtt = self.config.mqtt if self.config else None
        if self.broker:
            host, _, port = self.broker.rpartition(":")
            if not (host and port.isdecimal() and 0 < int(port) < 65536):
                raise InputError(f'--mqtt: "{self.broker}" is not like 127.0.0.1:1883.')
            mqtt = MqttConfig(host=host.strip("[]"), port=int(port))
        if mqtt is None:
            log.info("no broker is given, so the drivers ask for nothing and answer nothing")
            return None
        site_id = self.site_id or (self.config.site.id if self.config else None)
        if site_id is None:
            raise InputError("--mqtt needs the site's id. Add --site ID.")
        tls = client_tls(mqtt)
        return Drivers(lambda: new_client(mqtt, tls), site_id, _PATIENCE_S)

    def _tls(self) -> ssl.SSLContext | None:
        try:
            return ssl.create_default_context(cafile=self.ca_file) if self.ca_file else None
        except OSError as error:
            raise InputError(f"{self.ca_file}: not a readable PEM certificate ({error}).") from None

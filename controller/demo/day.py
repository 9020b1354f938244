"""Playing a scenario. Time moves only when everything at the present instant has been done."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from contextlib import AsyncExitStack
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

from controller.clock import ManualClock
from controller.config.model import Config, MqttConfig, OcppConfig
from controller.daemon.gateway import Gateway, running_gateway
from controller.demo.broker import LOOPBACK, embedded_broker, free_ports
from controller.demo.scenario import Scenario, Stay
from controller.errors import ChargequoteError
from controller.mqtt.client import cancel_all, new_client
from controller.slots import Instant
from hardware_sim.charger import SimCharger
from hardware_sim.drivers import Drivers
from hardware_sim.hardware import World

STEP_S = 60
# The simulator's meters count watt-hours.
KEPT_WITHIN_KWH = 0.001
_MARGIN_S = 300


@dataclass
class Progress:
    """The day so far, by the simulator's meters and its drivers' phones."""

    scenario: Scenario
    world: World
    start: Instant
    end: Instant
    subscribe: str
    decided: list[Stay] = field(default_factory=list)
    load_kw: list[tuple[Instant, float]] = field(default_factory=list)

    def summary(self) -> dict[str, float]:
        visits = [stay.visit for stay in self.scenario.stays]
        accepted = [visit for visit in visits if visit.outcome == "accepted"]
        return {
            "sessions": len(visits),
            "accepted": len(accepted),
            "promised_kwh": round(sum(visit.energy_kwh for visit in accepted), 3),
            "delivered_kwh": round(sum(visit.car.received_kwh for visit in visits), 3),
            "promises_broken": sum(
                visit.car.received_kwh < visit.energy_kwh - KEPT_WITHIN_KWH for visit in accepted
            ),
            "peak_kw": round(self.world.peak_kw, 3),
            "capacity_kw": self.scenario.config.site.capacity_kw,
        }


def span(scenario: Scenario) -> tuple[Instant, Instant]:
    visits = [stay.visit for stay in scenario.stays]
    return min(v.arrival for v in visits) - _MARGIN_S, max(v.departure for v in visits) + STEP_S


async def play(scenario: Scenario, speed: float, show: Callable[[Progress], None]) -> Progress:
    """`speed` is simulated seconds a real second. It changes the pace and never the result."""
    start, end = span(scenario)
    clock = ManualClock(start)
    world = World(clock.now)
    ocpp_port, mqtt_port = free_ports(2)
    mqtt = MqttConfig(host=LOOPBACK, port=mqtt_port)
    drivers = Drivers(lambda: new_client(mqtt, None), scenario.config.site.id)
    subscribe = f"mosquitto_sub -p {mqtt_port} -v -t '{drivers.root}/#'"
    progress = Progress(scenario, world, start, end, subscribe)
    async with AsyncExitStack() as stack:
        state_dir = Path(stack.enter_context(TemporaryDirectory(prefix="chargequote-demo-")))
        await stack.enter_async_context(embedded_broker(mqtt_port))
        config = _sandboxed(scenario.config, state_dir, ocpp_port, mqtt)
        gateway = await stack.enter_async_context(running_gateway(config, clock))
        stack.push_async_callback(cancel_all, {asyncio.create_task(drivers.listen())})
        world.after_call = gateway.idle
        url = f"ws://{LOOPBACK}:{ocpp_port}/ocpp"
        chargers = {spec.id: SimCharger(spec, url, world) for spec in scenario.chargers}
        for charger in chargers.values():
            stack.push_async_callback(charger.close)
        assert gateway.bridge is not None
        await gateway.bridge.connected.wait()
        await _Conductor(progress, clock, gateway, chargers, drivers).run(speed, show)
    if world.violations:
        raise ChargequoteError(f"a frame broke its schema: {world.violations[0]}")
    return progress


def _sandboxed(config: Config, state_dir: Path, port: int, mqtt: MqttConfig) -> Config:
    """The site's prices and chargers, with nothing that could touch its real state or network."""
    ocpp = OcppConfig(
        host=LOOPBACK,
        port=port,
        unknown_tags="accept",
        allow_anonymous=True,
        heartbeat_s=900,
        meter_interval_s=300,
    )
    # Each simulated driver answers for themselves.
    config = config.changed("defaults", max_price_per_kwh=None).changed("site", state_dir=state_dir)
    return config.model_copy(
        update={
            "drivers": (),
            "chargers": tuple(
                c.model_copy(update={"security_profile": 1}) for c in config.chargers
            ),
            "ocpp": ocpp,
            "mqtt": mqtt,
        }
    )


@dataclass
class _Conductor:
    progress: Progress
    clock: ManualClock
    gateway: Gateway
    chargers: dict[str, SimCharger]
    drivers: Drivers

    async def run(self, speed: float, show: Callable[[Progress], None]) -> None:
        progress, clock = self.progress, self.clock
        arriving = deque(progress.scenario.stays)
        leaving = deque(sorted(arriving, key=lambda stay: stay.visit.departure))
        began = time.monotonic()
        while clock.now() < progress.end:
            progress.world.catch_up()
            self.gateway.tick()
            await self.gateway.idle()
            for charger in self.chargers.values():
                await charger.step()
            while leaving and leaving[0].visit.departure <= clock.now():
                stay = leaving.popleft()
                await self.chargers[stay.charger].unplug(stay.connector)
            while arriving and arriving[0].visit.arrival <= clock.now():
                await self._arrive(arriving.popleft())
            progress.load_kw.append((clock.now(), progress.world.power_kw))
            show(progress)
            coming = [(clock.now() // STEP_S + 1) * STEP_S]
            coming += [arriving[0].visit.arrival] if arriving else []
            coming += [leaving[0].visit.departure] if leaving else []
            due = began + (min(coming) - progress.start) / speed
            await asyncio.sleep(max(due - time.monotonic(), 0))
            clock.advance(min(coming) - clock.now())

    async def _arrive(self, stay: Stay) -> None:
        visit, place = stay.visit, (stay.charger, stay.connector)
        try:
            if not visit.car.speaks_iso15118:
                await self.drivers.request(*place, visit)
            await self.chargers[stay.charger].plug_in(stay.connector, visit)
            await self.drivers.decide(*place, visit)
        except TimeoutError:
            raise ChargequoteError(f"the driver at {stay.charger} got no quote") from None
        await self.gateway.idle()
        self.progress.decided.append(stay)

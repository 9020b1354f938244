"""Playing a scenario. Time moves only when everything at the present instant has been done."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from controller.clock import ManualClock
from controller.config.web import WebConfig
from controller.daemon.gateway import Gateway, running_gateway
from controller.demo.broker import LOOPBACK, embedded_broker
from controller.demo.building import Building, has_building
from controller.demo.guest import Guest, with_guest
from controller.demo.installation import world_of
from controller.demo.pace import WATCHING_SPEED, Pace
from controller.demo.progress import Invitation, Progress
from controller.demo.sandbox import sandboxed
from controller.demo.scenario import STEP_S, Scenario, Stay
from controller.errors import ChargequoteError
from controller.mqtt.client import cancel_all, new_client
from controller.slots import Instant
from controller.web.links import Links
from hardware_sim.charger import SimCharger
from hardware_sim.drivers import Drivers

Show = Callable[[Progress], None]


async def play(scenario: Scenario, speed: float, show: Show) -> Progress:
    """`speed` is simulated seconds a real second. It changes the pace and never the result."""
    async with staged(scenario, with_pages=False) as day:
        await day.run(speed, show)
    return day.progress


@asynccontextmanager
async def staged(scenario: Scenario, *, with_pages: bool) -> AsyncIterator["Day"]:
    """Broker, daemon and chargers, ready at the scenario's start."""
    scenario = with_guest(scenario) if with_pages else scenario
    clock = ManualClock(scenario.start)
    world = world_of(scenario.config, clock.now)
    async with AsyncExitStack() as stack:
        state_dir = Path(stack.enter_context(TemporaryDirectory(prefix="chargequote-demo-")))
        config = sandboxed(scenario.config, state_dir, with_pages=with_pages)
        mqtt = config.mqtt
        assert mqtt is not None
        await stack.enter_async_context(embedded_broker(mqtt.port))
        gateway = await stack.enter_async_context(running_gateway(config, clock))
        drivers = Drivers(lambda: new_client(mqtt, None), config.site.id)
        stack.push_async_callback(cancel_all, {asyncio.create_task(drivers.listen())})
        world.after_call = gateway.idle
        url = f"ws://{LOOPBACK}:{config.ocpp.port}/ocpp"
        chargers = {spec.id: SimCharger(spec, url, world) for spec in scenario.chargers}
        for charger in chargers.values():
            stack.push_async_callback(charger.close)
        assert gateway.bridge is not None
        await gateway.bridge.connected.wait()
        subscribe = f"mosquitto_sub -p {mqtt.port} -v -t '{drivers.root}/#'"
        day = Day(Progress(scenario, world, subscribe), clock, gateway, chargers, drivers)
        if config.web:
            day.invite(config.web, chargers[scenario.chargers[-1].id])
        yield day
    if world.violations:
        raise ChargequoteError(f"a frame broke its schema: {world.violations[0]}")


class Day:
    def __init__(
        self,
        progress: Progress,
        clock: ManualClock,
        gateway: Gateway,
        chargers: dict[str, SimCharger],
        drivers: Drivers,
    ) -> None:
        self.progress, self.gateway, self.pace = progress, gateway, Pace(1)
        self._clock, self._chargers, self._drivers = clock, chargers, drivers
        scenario = progress.scenario
        self._building = Building(scenario) if has_building(scenario.config) else None
        self._guest: Guest | None = None
        self._arriving = deque(scenario.stays)
        self._leaving = deque(sorted(scenario.stays, key=lambda stay: stay.visit.departure))

    def invite(self, web: WebConfig, charger: SimCharger) -> None:
        assert self.gateway.pages is not None
        assert web.operator_password is not None
        self.gateway.pages.watchers.append(self.pace.hear)
        self._guest = Guest(charger, self.gateway.station, self.pace)
        self.progress.invitation = Invitation(
            operator_url=f"{web.base_url}/",
            password=web.operator_password.get_secret_value(),
            driver_url=Links.of(self.gateway.store).url(web, charger.spec.id, 1),
        )

    async def run(self, speed: float, show: Show) -> None:
        self.pace.set_speed = speed
        while (now := self._clock.now()) < self.progress.scenario.end:
            await self._act()
            self.progress.load_kw.append((now, self.progress.world.power_kw))
            show(self.progress)
            coming = [_next_step(now)]
            coming += [self._arriving[0].visit.arrival] if self._arriving else []
            coming += [self._leaving[0].visit.departure] if self._leaving else []
            await self._wait_until(min(coming))

    async def linger(self, stop: asyncio.Event, show: Show) -> None:
        """After the day, time is real, except while the guest's car has a promise to be kept."""
        while not stop.is_set():
            await self._act()
            show(self.progress)
            now, is_busy = self._clock.now(), self._guest and self._guest.promise
            self.pace.set_speed = WATCHING_SPEED if is_busy else 1
            await self._wait_until(_next_step(now) if is_busy else now + 1)

    async def _wait_until(self, due: Instant) -> None:
        now = self._clock.now()
        self._clock.advance(await self.pace.wait(now, due) - now)

    async def _act(self) -> None:
        progress, now = self.progress, self._clock.now()
        progress.world.catch_up()
        self.gateway.tick()
        await self.gateway.idle()
        for charger in self._chargers.values():
            await charger.step()
        if self._building:
            await self._load_building(self._building, now)
        while self._leaving and self._leaving[0].visit.departure <= now:
            stay = self._leaving.popleft()
            await self._chargers[stay.charger].unplug(stay.connector)
        while self._arriving and self._arriving[0].visit.arrival <= now:
            await self._arrive(self._arriving.popleft())
        if self._guest:
            await self._guest.step(now)
            progress.guest_display = self._guest.display
            progress.is_deciding = self.pace.is_deciding

    async def _load_building(self, building: Building, now: Instant) -> None:
        world = self.progress.world
        world.set_building_load(building.lines_kw(now))
        if reading := building.reading(world.grid):
            try:
                reply = await self._drivers.command(f"{self._drivers.root}/meter/set", reading)
            except TimeoutError:
                reply = {"ok": False, "error": "no reply came"}
            if not reply["ok"]:
                raise ChargequoteError(f"the building's meter was not heard: {reply['error']}")
            await self.gateway.idle()

    async def _arrive(self, stay: Stay) -> None:
        visit, place = stay.visit, (stay.charger, stay.connector)
        try:
            if not visit.car.speaks_iso15118:
                await self._drivers.request(*place, visit)
            await self._chargers[stay.charger].plug_in(stay.connector, visit)
            await self._drivers.decide(*place, visit)
        except TimeoutError:
            raise ChargequoteError(f"the driver at {stay.charger} got no quote") from None
        await self.gateway.idle()
        self.progress.decided.append(stay)


def _next_step(now: Instant) -> Instant:
    return (now // STEP_S + 1) * STEP_S

"""Chargers in real time, with cars that arrive one after another until every outlet is taken."""

import asyncio
import json
import math
import random
import ssl
from collections.abc import Sequence
from dataclasses import dataclass

import structlog

from hardware_sim.car import Car, Visit
from hardware_sim.charger import SimCharger
from hardware_sim.drivers import Drivers
from hardware_sim.hardware import ChargerSpec, Outlet, World
from hardware_sim.profiles import Json

STEP_S = 0.25
_TURNAROUND_S = 60
_COMMISSIONING_S = 3
CAR_KINDS = ("ordinary", "slow", "one-phase", "two-phase", "nearly-full", "sleepy")

log = structlog.get_logger()


@dataclass(frozen=True, kw_only=True)
class Traffic:
    arrival_gap_s: float = 3
    manual: int = 1
    """How many of the first drivers leave their answer to a person."""
    value_per_kwh: tuple[float, float] = (0.3, 1.2)
    tags: Sequence[str] = ()
    car_kind: str = "ordinary"
    seed: int = 1


class Fleet:
    def __init__(
        self,
        world: World,
        specs: Sequence[ChargerSpec],
        url: str,
        traffic: Traffic,
        drivers: Drivers | None,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        self.world = world
        self.has_connected = False
        self._chargers = [SimCharger(spec, url, self.world, tls) for spec in specs]
        self._traffic = traffic
        self._drivers = drivers
        self._random = random.Random(traffic.seed)
        self._arrivals = 0
        self._next_arrival = 0.0
        self._free_at: dict[Outlet, float] = {}

    async def run(self, stop: asyncio.Event) -> None:
        """When stopped, every car unplugs, so that no session is left open."""
        async with asyncio.TaskGroup() as group:
            for charger in self._chargers:
                group.create_task(self._operate(charger, stop))

    async def _operate(self, charger: SimCharger, stop: asyncio.Event) -> None:
        shown: dict[int, Json] = {}
        opens_at = math.inf
        while not stop.is_set():
            await charger.step()
            for number, panel in charger.firmware.screen.panels.items():
                if (content := panel.content()) and content != shown.get(number):
                    log.info("display", charger=charger.spec.id, connector=number, **content)
                shown[number] = content
            if charger.wire:
                self.has_connected = True
                # A new charger has no limit, so its first car gives the central system a moment.
                wait_s = 0 if charger.hardware.profiles.installed else _COMMISSIONING_S
                # The first car goes to the first charger, so that a script can answer its quote.
                wait_s += charger is not self._chargers[0]
                opens_at = min(opens_at, self.world.now() + wait_s)
            for outlet in charger.outlets:
                now = self.world.now()
                if outlet.visit and now >= outlet.visit.departure:
                    await self._leave(charger, outlet)
                is_free = outlet.visit is None and now >= self._free_at.get(outlet, 0)
                if is_free and charger.wire and now >= max(self._next_arrival, opens_at):
                    self._next_arrival = now + self._traffic.arrival_gap_s
                    await self._arrive(charger, outlet)
            await asyncio.sleep(STEP_S)
        for outlet in charger.outlets:
            if outlet.visit:
                await self._leave(charger, outlet)
        await charger.close()

    async def _arrive(self, charger: SimCharger, outlet: Outlet) -> None:
        self._arrivals += 1
        by_hand = self._arrivals <= self._traffic.manual
        visit, place = self._new_visit(charger.spec), (charger.spec.id, outlet.number)
        here = log.bind(charger=place[0], connector=place[1])
        await charger.plug_in(outlet.number, visit)
        if outlet.transaction is None:
            here.warning("the tag was refused; give a known one with --tag")
            return
        here.info("car arrived", energy_kwh=visit.energy_kwh)
        if self._drivers is None:
            return
        try:
            reply = await self._drivers.request(*place, visit)
            if not reply["ok"] or not reply["session"]:
                here.info("no quote", reason=reply["error"])
            elif by_hand and reply["session"]["state"] == "quoted":
                answer = json.dumps({"quote_id": reply["session"]["quote_id"], "accept": True})
                topic = self._drivers.topic(*place, "answer/set")
                price = reply["session"]["price"]
                here.info("this quote waits for you", price=price, topic=topic)
                print(f"mosquitto_pub -t '{topic}' -m '{answer}'", flush=True)
            else:
                await self._drivers.decide(*place, visit)
                here.info(visit.outcome, price=visit.price, value=round(visit.value, 2))
        except TimeoutError:
            here.warning("no reply over MQTT; check the broker and the site's id")

    async def _leave(self, charger: SimCharger, outlet: Outlet) -> None:
        assert outlet.visit is not None
        received_kwh = round(outlet.visit.car.received_kwh, 3)
        await charger.unplug(outlet.number)
        self._free_at[outlet] = self.world.now() + _TURNAROUND_S
        log.info("car left", charger=charger.spec.id, received_kwh=received_kwh)

    def _new_visit(self, spec: ChargerSpec) -> Visit:
        traffic, now = self._traffic, self.world.now()
        # Short, busy stays, so that the slots of the next hours fill while somebody watches.
        hours = self._random.uniform(1.5, 3)
        energy_kwh = round(spec.rating_kw * hours * self._random.uniform(0.45, 0.7), 1)
        roomy_kwh = max(60.0, 2 * energy_kwh)
        car = Car(max_current_a=spec.max_current_a, max_dc_kw=spec.rating_kw, battery_kwh=roomy_kwh)
        match traffic.car_kind:
            case "slow":
                car.max_current_a /= 2
                car.max_dc_kw /= 2
            case "one-phase":
                car.phases = 1
            case "two-phase":
                car.phases = 2
            case "nearly-full":
                car.charge_kwh = roomy_kwh * 0.95
            case "sleepy":
                car.sleeps_after_s = 120
        return Visit(
            car=car,
            arrival=now,
            departure=int(now + hours * 3600),
            energy_kwh=energy_kwh,
            value=energy_kwh * self._random.uniform(*traffic.value_per_kwh),
            tag=self._random.choice(traffic.tags or [f"SIM{self._arrivals:05}"]),
        )

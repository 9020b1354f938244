"""Sessions over real sockets while links drop, chargers reboot, and broker and daemon die."""

import asyncio
import json
import random
import signal
import sys
from collections import Counter
from contextlib import AsyncExitStack, suppress
from datetime import datetime
from decimal import Decimal
from pathlib import Path

import aiomqtt

from controller.clock import ManualClock
from controller.config.loading import load_config
from controller.demo.broker import free_ports
from controller.mqtt.client import cancel_all, new_client
from controller.store.export import session_rows
from hardware_sim.car import Car, Visit
from hardware_sim.charger import SimCharger
from hardware_sim.drivers import Drivers
from hardware_sim.habits import FAULTS, Habits
from hardware_sim.hardware import ChargerSpec, World
from tests.support.brokers import PATIENCE_S, Mosquitto
from tests.support.site import HOUR, T0

CAPACITY_KW = 45
STEP_S = 120
SHORTFALL_KWH = 0.051
# All obedient: each does what the profiles that it accepts say.
HABITS = [
    *(None, None, None, None, "watts-only", "three-periods", "two-periods"),
    *("repeats-messages", "repeats-messages", "energy-only", "meter-dropouts", "skips-boot"),
]
CONFIG = """
site = {{ id = "run", timezone = "UTC", currency = "EUR", capacity_kw = {capacity} }}
pricing = {{ min_value_per_kwh = 0.3, max_value_per_kwh = 1.2, alpha = 2.0 }}
tariff.price_per_kwh = 0.1
tariff.periods = [{{ from = "17:00", to = "18:00", price_per_kwh = 0.2 }}]
defaults = {{ energy_kwh = 1, stay_hours = 1 }}
drivers = [{{ tag = "STANDING", energy_kwh = 6, stay_hours = 1.5, max_price_per_kwh = 0.55 }}]
mqtt = {{ port = {mqtt} }}
[ocpp]
host = "127.0.0.1"
port = {ocpp}
unknown_tags = "accept"
heartbeat_s = 3600
meter_interval_s = 600
"""


class Daemon:
    def __init__(self, path):
        self._path, self._process, self.kills = path, None, 0

    @property
    def is_up(self):
        return self._process is not None

    async def start(self, now):
        self._process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-m", "tests.support.stepped_daemon", self._path, str(now)),
            cwd=Path(__file__).parents[2],
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
        )
        await self.order()

    async def order(self, line="idle"):
        if self._process is None:
            return
        self._process.stdin.write(f"{line}\n".encode())
        if not await asyncio.wait_for(self._process.stdout.readline(), PATIENCE_S):
            assert await self._process.wait() == -signal.SIGKILL, "the daemon crashed by itself"
            self._process, self.kills = None, self.kills + 1

    async def stop(self):
        if self._process:
            self._process.stdin.close()
            await self._process.wait()
        self._process = None


class FaultRun:
    """`harshness` multiplies how often each fault strikes."""

    def __init__(self, folder, seed, harshness=1):
        self.rng, self.harshness, self.folder = random.Random(seed), harshness, folder
        self.clock = ManualClock(T0)
        self.world = World(self.clock.now)
        # It keeps the listener's messages through its own restarts, so that none is missed.
        lasting = f"persistence true\npersistence_location {folder}/\nmax_queued_messages 0"
        self.broker = Mosquitto(folder, f"allow_anonymous true\n{lasting}")
        self.events, self.visits, self.faults = {}, {}, Counter()
        self.broker_back_at = self.daemon_back_at = None
        self.is_armed = False
        (port,) = free_ports(1)
        text = CONFIG.format(capacity=CAPACITY_KW, ocpp=port, mqtt=self.broker.port)
        self.chargers = []
        for index, habit in enumerate(HABITS):
            spec = ChargerSpec(
                id=f"c{index}",
                password="pw",
                version=("1.6", "2.0.1")[index % 2],
                connectors=2 if index < 4 else 1,
                habits=FAULTS.get(habit, Habits()),
            )
            self.chargers.append(SimCharger(spec, f"ws://127.0.0.1:{port}", self.world))
            text += (
                f'[[chargers]]\nid = "{spec.id}"\npassword = "pw"\nconnectors = {spec.connectors}\n'
            )
            text += "fallback_current_a = 6\n" if index == 4 else ""
        (folder / "site.toml").write_text(text)
        self.config = load_config(folder / "site.toml")
        self.daemon = Daemon(folder / "site.toml")
        self.drivers = Drivers(lambda: new_client(self.config.mqtt, None), "run", patience_s=2)

    async def run(self, sessions):
        async with AsyncExitStack() as stack:
            await self.broker.start()
            stack.push_async_callback(self.broker.stop)
            subscribed = asyncio.Event()
            listeners = {
                asyncio.create_task(w) for w in (self.drivers.listen(), self._listen(subscribed))
            }
            stack.push_async_callback(cancel_all, listeners)
            await subscribed.wait()
            await self.daemon.start(self.clock.now())
            stack.push_async_callback(self.daemon.stop)
            self.world.after_call = self.daemon.order
            for charger in self.chargers:
                stack.push_async_callback(charger.close)
                await charger.step()
            while len(self.visits) < sessions:
                await self._step()
                await self._strike()
                await self._bring_cars()
            while not await self._has_come_to_rest():
                await self._step()
            async with asyncio.timeout(PATIENCE_S):
                while len(self._events_of("ended")) < len(self._rows()):  # noqa: ASYNC110
                    await asyncio.sleep(0.05)
        return self._audit()

    async def _listen(self, subscribed):
        while True:
            with suppress(aiomqtt.MqttError):
                lasting = {"identifier": "audit", "clean_session": False}
                async with aiomqtt.Client("127.0.0.1", self.broker.port, **lasting) as client:
                    await client.subscribe("chargequote/run/events", qos=1)
                    subscribed.set()
                    async for message in client.messages:
                        event = json.loads(message.payload)
                        assert self.events.setdefault(event["seq"], event) == event
            await asyncio.sleep(0.1)

    async def _step(self):
        self.clock.advance(STEP_S)
        now = self.clock.now()
        self.world.catch_up()
        if self.broker_back_at and now >= self.broker_back_at:
            self.broker_back_at = None
            await self.broker.start()
        if not self.daemon.is_up:
            self.daemon_back_at = self.daemon_back_at or now + self.rng.choice([0, 0, 600, HOUR])
            if now >= self.daemon_back_at:
                self.daemon_back_at, self.is_armed = None, False
                await self.daemon.start(now)
        await self.daemon.order(f"time {now}")
        for charger in self.chargers:
            await charger.step()
            for outlet in charger.outlets:
                if outlet.visit and outlet.visit.departure <= now:
                    await charger.unplug(outlet.number)

    async def _strike(self):
        def strikes(name, every_hours):
            hit = self.rng.random() < self.harshness * STEP_S / HOUR / every_hours
            self.faults[name] += hit
            return hit

        charger = self.rng.choice(self.chargers)
        if strikes("dropped links", 0.5):
            charger.go_offline(self.rng.choice([1, 300, 1800, 2 * HOUR]))
        if strikes("lost replies", 1):
            charger.loses_next_reply = True
        if strikes("charger reboots", 3):
            charger.reboot(self.rng.choice([60, 600]))
        if self.broker_back_at is None and strikes("broker restarts", 12):
            await self.broker.stop()
            self.broker_back_at = self.clock.now() + self.rng.choice([1, 1200])
        if self.daemon.is_up and not self.is_armed and strikes("daemons killed", 5):
            self.is_armed = True
            await self.daemon.order(
                f"die {self.rng.choice(['before', 'after'])} {self.rng.randint(1, 9)}"
            )

    async def _bring_cars(self):
        rng, now = self.rng, self.clock.now()
        for charger in self.chargers:
            for outlet in charger.outlets:
                if outlet.visit or rng.random() > 0.15:
                    continue
                by_phone, hours = rng.random() < 0.5, rng.uniform(1, 2.5)
                visit = Visit(
                    car=Car(max_current_a=rng.choice([32, 32, 32, 32, 16])),
                    arrival=now,
                    departure=int(now + (hours if by_phone or rng.random() < 0.2 else 1.6) * HOUR),
                    energy_kwh=round(hours * rng.uniform(1, 5), 1),
                    value=rng.uniform(2, 8),
                    tag="PHONE" if by_phone else "STANDING",
                )
                place = (charger.spec.id, outlet.number)
                self.visits[*place, now] = visit
                await charger.plug_in(outlet.number, visit)
                if by_phone and charger.wire and self.daemon.is_up and not self.broker_back_at:
                    await self.daemon.order("broker")
                    with suppress(TimeoutError):
                        if (await self.drivers.request(*place, visit))["ok"]:
                            await self.drivers.decide(*place, visit)
                    await self.daemon.order()

    async def _has_come_to_rest(self):
        if self.daemon.is_up and self.is_armed:
            await self.daemon.stop()
        busy = any(c.queue or not c.wire or any(o.visit for o in c.outlets) for c in self.chargers)
        return self.daemon.is_up and not busy and not self.broker_back_at

    def _rows(self):
        return list(session_rows(self.config.site.state_dir, self.config.site.zone))

    def _events_of(self, kind):
        return [self.events[seq] for seq in sorted(self.events) if self.events[seq]["type"] == kind]

    def _audit(self):
        rows = self._rows()
        placed = {
            (
                row["charger"],
                row["connector"],
                datetime.fromisoformat(row["arrival"]).timestamp(),
            ): row
            for row in rows
        }
        promises = {
            event["session"]["id"]: event["session"] for event in self._events_of("accepted")
        }
        told = {event["session"]["id"]: event for event in self._events_of("shortfall")}
        problems, causes = Counter(), Counter()
        for place, visit in self.visits.items():
            row, received_kwh = placed.get(place), visit.car.received_kwh
            if row is None:
                problems["lost sessions"] += 1
                continue
            problems["wrong energy"] += abs(row["delivered_kwh"] - received_kwh) > 0.002
            promise = promises.get(row["id"])
            problems["lost acceptances"] += visit.outcome == "accepted" and promise is None
            if promise:
                price = Decimal(str(promise["price"]))
                problems["wrong bills"] += not row["billed"] <= row["price"] == price
                if (missing_kwh := promise["energy_kwh"] - received_kwh) > SHORTFALL_KWH:
                    news = told.get(row["id"], {"shortfall_kwh": 0, "cause": None})
                    problems["silent shortfalls"] += abs(news["shortfall_kwh"] - missing_kwh) > 0.01
                    causes[news["cause"]] += 1
        problems["doubled sessions"] = max(len(rows) - len(self.visits), 0)
        problems["overloads"] = int(self.world.peak_kw > CAPACITY_KW + 1e-6)
        problems["invalid frames"] = len(self.world.violations)
        return {
            "sessions": len(self.visits),
            "accepted": len(promises),
            "peak_kw": round(self.world.peak_kw, 2),
            "capacity_kw": CAPACITY_KW,
            "faults": dict(self.faults) | {"daemons killed": self.daemon.kills},
            "announced_shortfalls": dict(causes),
            "problems": dict(+problems),
        }

"""Sessions over real sockets while links drop, chargers reboot, and broker and daemon die."""

import asyncio
import json
import random
from collections import Counter
from contextlib import AsyncExitStack, suppress

import aiomqtt

from controller.clock import ManualClock
from controller.demo.broker import free_ports
from controller.demo.installation import world_of
from controller.mqtt.client import cancel_all, new_client
from controller.store.export import session_rows
from hardware_sim.car import Visit
from hardware_sim.charger import SimCharger
from hardware_sim.drivers import Drivers
from hardware_sim.messages import stamp
from tests.support import fault_site
from tests.support.brokers import PATIENCE_S, Mosquitto
from tests.support.fault_audit import audit_sessions
from tests.support.fault_daemon import Daemon
from tests.support.fault_judge import LIMITS, Judge
from tests.support.fault_standby import StandbyProbe
from tests.support.site import HOUR, T0

STEP_S = 120
ALL_STRIKE_BY = 40
USUAL_BUILDING_KW = (3, 2.5, 2)


class FaultRun:
    """`harshness` multiplies how often each fault strikes."""

    def __init__(self, folder, seed, harshness=1, standby=False, lossy=False):
        self.rng, self.harshness, self.folder = random.Random(seed), harshness, folder
        self.clock = ManualClock(T0)
        # It keeps the listener's messages through its own restarts, so that none is missed.
        lasting = f"persistence true\npersistence_location {folder}/\nmax_queued_messages 0"
        self.broker = Mosquitto(folder, f"allow_anonymous true\n{lasting}")
        self.events, self.visits, self.faults, self.cars = {}, {}, Counter(), Counter()
        self.broker_back_at = self.daemon_back_at = None
        self.is_armed, self.rebooted = False, set()
        (port,) = free_ports(1)
        self.config = fault_site.write_site(folder / "site.toml", port, self.broker.port, standby)
        self.world = world_of(self.config, self.clock.now)
        self.world.set_building_load(USUAL_BUILDING_KW)
        self.chargers = [
            SimCharger(spec, f"ws://127.0.0.1:{port}", self.world)
            for spec in fault_site.specs(self.config, self.rng, lossy)
        ]
        self.lossy = [self.chargers[index] for index in fault_site.LOSSY if lossy]
        self.judge = Judge(self.world, self.config)
        self.building_calms_at = self.meter_back_at = self.limit_ends_at = 0
        self.meter_sent_at, self.known_wires = T0, set()
        self.missed_meter = self.must_lift = False
        self.daemon = Daemon(folder / "site.toml")
        self.drivers = Drivers(lambda: new_client(self.config.mqtt, None), "run", patience_s=2)
        self.standby_probe = StandbyProbe(self)

    async def run(self, sessions):
        """While a fault or a limit is untested it goes on, to three times as many sessions."""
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
            while len(self.visits) < sessions * (3 if self._untested() else 1):
                await self._step()
                await self._strike()
                await self._bring_cars()
                if self.config.standby and self.rng.random() < 0.1:
                    await self.standby_probe.compare_quotes()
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
                self.judge.has_restarted()
                # It waits for the meter anew, since it cannot know what it has missed.
                self.meter_sent_at = now
        # The daemon gives a new link some seconds to speak first, which here takes a whole step.
        self.known_wires = {charger.wire for charger in self.chargers if charger.wire}
        await self.daemon.order(f"time {now}")
        for charger in self.chargers:
            await charger.step()
            for outlet in charger.outlets:
                if outlet.visit and outlet.visit.departure <= now:
                    await charger.unplug(outlet.number)
        await self._read_meter()

    async def _read_meter(self):
        now, grid = self.clock.now(), self.world.grid
        if now >= self.building_calms_at:
            self.world.set_building_load(USUAL_BUILDING_KW)
        is_heard = False
        if now >= self.meter_back_at and self._has_mqtt():
            self.meter_sent_at = now
            is_heard = await self._command(
                "meter", power_kw=grid.power_kw, current_a=grid.currents_a
            )
        reached = await self._let_it_act()
        if is_heard:
            self.judge.has_heard_meter(reached)
        elif reached and now > self.meter_sent_at + self.config.building.meter_timeout_s:
            self.missed_meter = True
            self.judge.has_missed_meter(reached)

    async def _curtail(self):
        kw, lasts_s = (
            self.rng.choice([0, 4.2, 11, 11, 20, 30]),
            self.rng.choice([500, HOUR, 2 * HOUR]),
        )
        self.limit_ends_at = self.clock.now() + lasts_s
        # Half of them name no end, and are lifted by another message.
        self.must_lift = self.rng.random() < 0.5
        until = None if self.must_lift else self.limit_ends_at
        # Without a reply, either the old limit or the new may stand.
        self.judge.curtail(None)
        if self.rng.random() < 0.15:
            await self._doom_daemon()
        if await self._command("limit", kw=kw, until=until and stamp(until)):
            self.judge.curtail(kw, until)
            await self._let_it_act()
        else:
            self.limit_ends_at, self.must_lift = 0, True

    async def _lift_limit(self):
        self.judge.curtail(None)
        self.must_lift = not await self._command("limit", kw=None)

    async def _command(self, name, **fields):
        """Whether the daemon said that it took it."""
        await self.daemon.order("broker")
        with suppress(TimeoutError):
            topic = f"{self.drivers.root}/{name}/set"
            reply = await self.daemon.answering(self.drivers.command(topic, fields))
            assert reply["ok"], reply
            return True
        return False

    async def _let_it_act(self):
        """The chargers that the daemon could reach until it had nothing left to do."""
        await self.daemon.order()
        linked = (c for c in self.chargers if c.wire in self.known_wires and c.wire.is_open)
        reached = {charger.hardware for charger in linked} if self.daemon.is_up else set()
        self.judge.has_acted(reached)
        return reached

    def _has_mqtt(self):
        return self.daemon.is_up and not self.broker_back_at

    async def _strike(self):
        def strikes(name, every_hours):
            hit = self.rng.random() < self.harshness * STEP_S / HOUR / every_hours
            hit |= len(self.visits) > ALL_STRIKE_BY and not self.faults[name]
            self.faults[name] += hit
            return hit

        charger = self.rng.choice(self.chargers)
        if strikes("dropped links", 0.5):
            charger.go_offline(self.rng.choice([1, 300, 1800, 2 * HOUR]))
        if strikes("lost replies", 1):
            charger.loses_next_reply = True
        if strikes("charger reboots", 3):
            if self.lossy and self.faults["charger reboots"] % 2:
                # Those that lose something are few.
                charger = self.lossy[self.faults["charger reboots"] // 2 % len(self.lossy)]
            if charger in self.lossy:
                self.rebooted.update(outlet.visit for outlet in charger.outlets)
            charger.reboot(self.rng.choice([60, 600]))
        now = self.clock.now()
        if strikes("building jumps", 3):
            self.building_calms_at = now + self.rng.choice([STEP_S, 900, 2400])
            self.world.set_building_load([self.rng.choice([3, 8, 14, 20]) for _ in range(3)])
            await self._read_meter()
        if strikes("meter silences", 8):
            self.meter_back_at = now + self.rng.choice([600, 1800])
        if self._has_mqtt() and strikes("curtailments", 4):
            await self._curtail()
        elif self._has_mqtt() and self.must_lift and now >= self.limit_ends_at:
            await self._lift_limit()
        if self.broker_back_at is None and strikes("broker restarts", 12):
            await self.broker.stop()
            self.broker_back_at = self.clock.now() + self.rng.choice([1, 1200])
        binding = self.judge.binding
        is_good_moment = self.judge.is_curtailing_hard() and not binding["curtailment after a kill"]
        if strikes("daemons killed", 5) or is_good_moment:
            await self._doom_daemon()

    async def _doom_daemon(self):
        if self.daemon.is_up and not self.is_armed:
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
                    car=fault_site.random_car(rng, charger.spec, self.cars),
                    arrival=now,
                    departure=int(now + (hours if by_phone or rng.random() < 0.2 else 1.6) * HOUR),
                    energy_kwh=round(hours * rng.uniform(1, 5), 1),
                    value=rng.uniform(2, 8),
                    tag="PHONE" if by_phone else "STANDING",
                )
                place = (charger.spec.id, outlet.number)
                self.visits[*place, now] = visit
                await charger.plug_in(outlet.number, visit)
                if by_phone and charger.wire and self._has_mqtt():
                    await self.daemon.order("broker")
                    with suppress(TimeoutError):
                        if (await self.daemon.answering(self.drivers.request(*place, visit)))["ok"]:
                            await self.daemon.answering(self.drivers.decide(*place, visit))
                    await self.daemon.order()

    async def _has_come_to_rest(self):
        if self.daemon.is_up and self.is_armed:
            await self.daemon.stop()
        busy = any(c.queue or not c.wire or any(o.visit for o in c.outlets) for c in self.chargers)
        return self.daemon.is_up and not busy and not self.broker_back_at

    def _untested(self):
        near = {limit: self.judge.binding[limit] for limit in LIMITS}
        return [name for name, count in (self._fault_counts() | near).items() if not count]

    def _fault_counts(self):
        return dict(self.faults) | {"daemons killed": self.daemon.kills}

    def _rows(self):
        return list(session_rows(self.config.site.state_dir, self.config.site.zone))

    def _events_of(self, kind):
        return [self.events[seq] for seq in sorted(self.events) if self.events[seq]["type"] == kind]

    def _audit(self):
        world, events = self.world, [self.events[seq] for seq in sorted(self.events)]
        problems, causes, accepted = audit_sessions(
            self.visits, self._rows(), events, self.rebooted
        )
        breaches = {"overloads": world.overloads(), "invalid frames": world.violations}
        breaches |= self.judge.breaches
        breaches["quotes changed by standby"] = self.standby_probe.changed
        problems.update({name: len(found) for name, found in breaches.items()})
        alarms = {event["alarm"] for event in self._events_of("alarm")}
        problems["no alarm for the meter"] = self.missed_meter and "meter_silent" not in alarms
        return {
            "sessions": len(self.visits),
            "accepted": accepted,
            "standby_kwh": round(sum(row["standby_kwh"] for row in self._rows())),
            "quotes_compared": self.standby_probe.compared,
            "cars": dict(self.cars),
            "peak_kw": round(world.peak_kw, 2),
            "capacity_kw": self.config.site.capacity_kw,
            "circuits": {
                meter.id: {
                    "peak_a": [round(amps, 2) for amps in meter.peaks_a],
                    "max_current_a": meter.max_current_a,
                }
                for meter in world.circuits.values()
            },
            "faults": self._fault_counts(),
            "untested": self._untested(),
            "checks_near_the_limit": dict(self.judge.binding),
            "announced_shortfalls": dict(causes),
            "problems": dict(+problems),
            "first_breaches": {name: found[:5] for name, found in breaches.items() if found},
        }

"""The whole daemon on loopback and a manual clock, with simulated or scripted chargers."""

import asyncio
import base64
import itertools
import json
from contextlib import AsyncExitStack
from dataclasses import replace

from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed, InvalidMessage, InvalidStatus

from controller.clock import ManualClock
from controller.daemon.gateway import running_gateway
from controller.demo.broker import free_ports
from controller.demo.installation import charger_spec, world_of
from controller.mqtt import commands
from controller.mqtt.topics import CommandTopic
from controller.store.export import session_rows
from hardware_sim.car import Car, Visit
from hardware_sim.charger import SimCharger
from hardware_sim.habits import Habits
from hardware_sim.wire import schema_problem
from tests.support.brokers import PATIENCE_S
from tests.support.site import HOUR, T0, at, make_config


def basic(login):
    return {"Authorization": f"Basic {base64.b64encode(login).decode()}"}


class Script:
    """A charger that says exactly what the test tells it to, and accepts whatever it is sent."""

    def __init__(self, socket, version, rig):
        self.socket, self.version, self._rig = socket, version, rig
        self.calls, self.frames = [], []
        self.answers = {}
        """By action: a payload, a function from the call's id to a frame, or None for silence."""
        self._replies = asyncio.Queue()
        self._ids = itertools.count(1)
        self.reader = asyncio.create_task(self._read())

    async def raw(self, frame, **options):
        await self.socket.send(frame, **options)
        return await asyncio.wait_for(self._replies.get(), PATIENCE_S)

    async def call(self, action, payload, settle=True):
        reply = await self.raw(json.dumps([2, f"c{next(self._ids)}", action, payload]))
        assert reply[0] == 3, reply
        assert schema_problem(3, action, self.version, reply[2]) is None
        if settle:
            await self._rig.gateway.idle()
        return reply[2]

    def profiles(self):
        calls = [payload for action, payload in self.calls if action == "SetChargingProfile"]
        return [call.get("csChargingProfiles") or call["chargingProfile"] for call in calls]

    async def _read(self):
        try:
            async for text in self.socket:
                frame = json.loads(text)
                self.frames.append(frame)
                if frame[0] != 2:
                    self._replies.put_nowait(frame)
                    continue
                self.calls.append((frame[2], frame[3]))
                if problem := schema_problem(2, frame[2], self.version, frame[3]):
                    self._rig.world.violations.append(problem)
                answer = self.answers.get(frame[2], {"status": "Accepted"})
                if answer is not None:
                    is_frame = callable(answer)
                    await self.socket.send(
                        answer(frame[1]) if is_frame else json.dumps([3, frame[1], answer])
                    )
        except ConnectionClosed:
            pass


class Rig:
    def __init__(self, folder, **sections):
        (self.port,) = free_ports(1)
        sections["ocpp"] = {"port": self.port} | sections.get("ocpp", {})
        self.config = make_config(folder, **sections)
        self.url = f"ws://127.0.0.1:{self.port}"
        self.clock = ManualClock(T0)
        self.world = world_of(self.config, self.clock.now)
        self.chargers = {}
        self.gateway = None
        self._daemon, self._clients = AsyncExitStack(), AsyncExitStack()

    async def start(self):
        self.gateway = await self._daemon.enter_async_context(
            running_gateway(self.config, self.clock)
        )
        self.world.after_call = self.gateway.idle

    async def stop(self):
        await self._daemon.aclose()
        self.gateway = self.world.after_call = None

    async def close(self):
        await self._clients.aclose()
        await self.stop()

    async def dial(self, path="A", login=b"A:secret", protocols=("ocpp1.6",), url=None, **options):
        options.setdefault("additional_headers", basic(login) if login else {})
        socket = await connect(
            f"{url or self.url}/{path}", subprotocols=protocols or None, proxy=None, **options
        )
        self._clients.push_async_callback(socket.close)
        return socket

    async def script(self, name="A", version="1.6", *, boot=True, answers=None):
        socket = await self.dial(name, f"{name}:secret".encode(), [f"ocpp{version}"])
        script = Script(socket, version, self)
        script.answers = answers or {}
        if boot:
            await script.call("BootNotification", {})
        return script

    async def simulate(self, name, version="1.6", habits=None):
        config = self.gateway.station.view.config if self.gateway else self.config
        entry = next(entry for entry in config.chargers if entry.id == name)
        spec = charger_spec(entry, 0, self.config.site.voltage, habits or Habits())
        spec = replace(spec, password=spec.password or "secret", version=version)
        self.chargers[name] = charger = SimCharger(spec, self.url, self.world)
        self._clients.push_async_callback(charger.close)
        await charger.step()
        return charger

    async def arrive(self, name, kwh, hours, *, connector=1, max_price=1000, **car):
        """A car whose driver has asked, with a standing answer. Returns the car."""
        visit = Visit(
            car=Car(**car), arrival=T0, departure=T0 + hours * HOUR, energy_kwh=kwh, value=0
        )
        if self.gateway and not visit.car.speaks_iso15118:
            need = {"energy_kwh": kwh, "departure": at(hours), "max_price_per_kwh": max_price}
            commands.carry_out(self.gateway, CommandTopic("request", name, connector), need)
        await self.chargers[name].plug_in(connector, visit)
        return visit.car

    async def run(self, seconds, step=60):
        for _ in range(round(seconds / step)):
            self.clock.advance(step)
            self.world.catch_up()
            if self.gateway:
                self.gateway.tick()
                await self.gateway.idle()
            for charger in self.chargers.values():
                await charger.step()

    async def cut(self, name, seconds):
        self.chargers[name].go_offline(seconds)
        await eventually(lambda: not self.gateway.server.is_connected(name))

    def state(self, name="A", connector=1):
        return self.gateway.station.connector(name, connector).as_json()

    def alarms(self):
        return {(name, charger) for name, charger, _ in self.gateway.station.view.alarms}

    def rows(self):
        return list(session_rows(self.config.site.state_dir, self.config.site.zone))


async def eventually(holds):
    """For what the other end of a socket is about to do."""
    async with asyncio.timeout(PATIENCE_S):
        while not holds():  # noqa: ASYNC110
            await asyncio.sleep(0.001)


async def status_of(dialling):
    """The handshake's HTTP status, or None if it broke off before one."""
    try:
        await dialling
    except InvalidStatus as error:
        return error.response.status_code
    except (InvalidMessage, OSError):
        return None
    return 101

"""Whole sessions through the gateway, to two back ends that we did not write."""

import asyncio
import json
import os
import re
from contextlib import asynccontextmanager
from dataclasses import asdict
from pathlib import Path

import ocpp_csms
import pytest
from ocpp.v16 import call as calls_16

from hardware_sim.car import Car, Visit
from tests.support.brokers import PATIENCE_S, find_tool
from tests.support.relayed import (
    profile,
    remote_start,
    set_profile,
    until,
    until_delivered,
    until_link,
)
from tests.support.site import HOUR, T0

HERE = Path(__file__).parent


class Csms:
    """PyPI's ocpp-csms, for 1.6."""

    def __init__(self):
        # Left to itself it would listen on every interface.
        self.system = ocpp_csms.CentralSystem(
            host="127.0.0.1", port=0, authenticate=self._admits, authorize=self._judges
        )
        self.events = []
        self.system.add_listener(self.events.append)

    async def _admits(self, _, password):
        return password == "upstream"

    async def _judges(self, _, tag):
        return ocpp_csms.AuthorizationStatus("Blocked" if tag == "BAD" else "Accepted")

    async def call(self, action, payload):
        fields = {re.sub("[A-Z]", lambda m: f"_{m[0].lower()}", k): v for k, v in payload.items()}
        request = getattr(calls_16, action)(**fields)
        return asdict(await self.system.charge_points["A"].async_call(request))

    @property
    def boots(self):
        return len(self._of(ocpp_csms.BootEvent))

    @property
    def readings(self):
        return [event.transaction_id for event in self._of(ocpp_csms.MeterValuesEvent)]

    @property
    def running(self):
        return list(self.system.charge_points["A"].transactions)

    @property
    def sessions(self):
        ended = [event.transaction for event in self._of(ocpp_csms.TransactionStoppedEvent)]
        return [(t.id_tag, t.meter_stop - t.meter_start, t.stop_reason) for t in ended]

    def _of(self, kind):
        return [event for event in self.events if isinstance(event, kind)]


class Rpc:
    """npm's ocpp-rpc, for 2.0.1."""

    def __init__(self, process):
        self._process, self.heard, self.failures = process, [], []
        self._replies = asyncio.Queue()

    async def read(self):
        async for line in self._process.stdout:
            match json.loads(line):
                case {"reply": reply}:
                    self._replies.put_nowait(reply)
                case {"failure": failure}:
                    self.failures.append(failure)
                case {"action": action, "payload": payload}:
                    self.heard.append((action, payload))

    async def call(self, action, payload):
        self._process.stdin.write(f"{json.dumps([action, payload])}\n".encode())
        return await asyncio.wait_for(self._replies.get(), PATIENCE_S)

    @property
    def boots(self):
        return sum(action == "BootNotification" for action, _ in self.heard)

    @property
    def readings(self):
        return list(self._events("Updated"))

    @property
    def running(self):
        return [name for name in self._events("Started") if name not in self._events("Ended")]

    @property
    def sessions(self):
        def wh(event):
            return event["meterValue"][0]["sampledValue"][0]["value"]

        starts = self._events("Started")
        return [
            (
                starts[name]["idToken"]["idToken"],
                wh(end) - wh(starts[name]),
                end["transactionInfo"]["stoppedReason"],
            )
            for name, end in self._events("Ended").items()
        ]

    def _events(self, kind):
        events = (payload for _, payload in self.heard if payload.get("eventType") == kind)
        return {event["transactionInfo"]["transactionId"]: event for event in events}


@asynccontextmanager
async def csms():
    backend = Csms()
    async with backend.system:
        yield backend, backend.system.port


@asynccontextmanager
async def rpc():
    node, pipe = find_tool("node"), asyncio.subprocess.PIPE
    if not (HERE / "node_modules").is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("run: npm ci --prefix tests/interop")
    process = await asyncio.create_subprocess_exec(
        node, HERE / "backend.js", stdin=pipe, stdout=pipe
    )
    try:
        port = json.loads(await asyncio.wait_for(process.stdout.readline(), PATIENCE_S))["port"]
        backend = Rpc(process)
        reading = asyncio.create_task(backend.read())
        yield backend, port
    finally:
        process.stdin.close()
        await process.wait()
    await reading
    assert backend.failures == []


def visit(tag):
    return Visit(car=Car(), arrival=T0, departure=T0 + HOUR, energy_kwh=5, value=0, tag=tag)


async def test_whole_sessions(make_rig, version):
    async with (csms if version == "1.6" else rpc)() as (backend, port):
        rig = await make_rig(
            backend={"url": f"ws://127.0.0.1:{port}/ocpp", "card_timeout_s": 20},
            chargers=[{"id": "A", "backend_password": "upstream"}],
            site={"capacity_kw": 3.7},
            defaults={"energy_kwh": 3, "stay_hours": 1, "max_price_per_kwh": 1},
        )
        charger = await rig.simulate("A", version)
        (outlet,) = charger.outlets
        await until_link(rig, "up")

        await charger.plug_in(1, visit("BAD"))
        assert outlet.transaction is None
        await charger.unplug(1)

        await charger.plug_in(1, by_card := visit("CARD"))
        await rig.run(300)
        await until(rig, lambda: backend.running)
        assert [str(name) for name in backend.running] == [outlet.transaction.id]
        await backend.call(*set_profile(version, limit=32))
        assert (await backend.call("ClearChargingProfile", {}))["status"] == "Unknown"
        await rig.run(300)
        await charger.unplug(1)

        await charger.plug_in(1, by_app := visit("APP"), present_tag=False)
        hostile = profile(version, limit=32, purpose="TxProfile")
        reply = await backend.call(*remote_start(version, "APP", chargingProfile=hostile))
        assert reply["status"] == "Accepted"
        await rig.run(300)
        await until_delivered(rig)
        await until(rig, lambda: len(backend.sessions) == 1 and backend.running)
        stop = "RemoteStopTransaction" if version == "1.6" else "RequestStopTransaction"
        reply = await backend.call(stop, {"transactionId": backend.running[0]})
        assert reply["status"] == "Accepted"
        await rig.run(60)
        await charger.unplug(1)
        await until_delivered(rig)

        reply = await backend.call("Reset", {"type": "Soft" if version == "1.6" else "Immediate"})
        assert reply["status"] == "Accepted"
        await rig.run(300)
        await until(rig, lambda: backend.boots == 2 and len(backend.sessions) == 2)

        received_wh = [pytest.approx(v.car.received_kwh * 1000, abs=1) for v in (by_card, by_app)]
        assert backend.sessions == [
            ("CARD", received_wh[0], "EVDisconnected"),
            ("APP", received_wh[1], "Remote"),
        ]
        assert min(wh for _, wh, _ in backend.sessions) > 200
        assert len(set(backend.readings)) == 2
        assert [row["delivered_kwh"] * 1000 for row in rig.rows()] == received_wh
        assert 3 < rig.world.peak_kw <= 3.7
        assert 77 not in [installed.id for installed in charger.hardware.profiles.installed]
        await rig.close()

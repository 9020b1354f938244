import asyncio
import socket

import pytest

from controller.config.mqtt import MqttConfig
from controller.mqtt import link, publisher
from ocpp_adapter.events import Connected, Reading, Stage, Status, StatusChanged, TransactionReport
from tests.support.brokers import Mosquitto, watching
from tests.support.site import at, rooms_of

NAMES = [f"C{number}" for number in range(12)]


def state(name):
    return f"chargers/{name}/1/state"


def report(rig, name, stage, **details):
    event = TransactionReport(stage=stage, connector=1, time=rig.clock.now(), **details)
    rig.gateway.core.handle(name, event)


def read_power(rig, name, power_kw):
    rig.clock.advance(1)
    report(rig, name, Stage.UPDATED, readings=(Reading(rig.clock.now(), None, power_kw=power_kw),))


def powers(watcher):
    return {name: watcher.retained()[state(name)]["power_kw"] for name in NAMES}


@pytest.fixture
async def rig(mosquitto, make_site):
    return await make_site(mosquitto, {"power_updates_per_s": 100}, chargers=NAMES)


@pytest.fixture
async def phone(mosquitto, rig):
    async with watching(mosquitto.port) as watcher:
        await watcher.when(lambda: all(watcher.all(state(name)) for name in NAMES))
        yield watcher


async def test_readings_wait_their_turn_and_nothing_else_does(rig, phone, monkeypatch):
    # One round, with a quota of 5.
    monkeypatch.setattr(publisher, "READINGS_EVERY_S", 3600)
    site = rooms_of(rig.gateway.station).site
    site.config = site.config.changed("mqtt", power_updates_per_s=5.5 / 3600)
    for power_kw in (0.1, 0.2):
        for name in NAMES:
            read_power(rig, name, power_kw)
    await phone.until("utilization", lambda view: view["measured_kw"] == 2.4)
    for name in NAMES:
        read_power(rig, name, 0.3)
    rig.gateway.core.handle("C7", StatusChanged(connector=1, status=Status.CHARGING, time=None))
    rig.gateway.core.handle("C8", Connected())
    await phone.command("chargers/C9/1/request", energy_kwh=1, departure=at(2))
    assert list(powers(phone).values()) == [*[0.2] * 5, 0, 0, 0.3, 0.3, 0.3, 0, 0]
    await rig.stop()
    await phone.until("status", lambda status: status == "offline")
    assert set(powers(phone).values()) == {0.3}


async def test_a_talkative_charger_does_not_keep_the_others_waiting(rig, phone, monkeypatch):
    monkeypatch.setattr(publisher, "READINGS_EVERY_S", 0.05)
    for name in NAMES:
        read_power(rig, name, 0.1)
    count = 0
    while not all(powers(phone).values()):
        count += 1
        assert count < 5000
        for name in NAMES[:6]:
            read_power(rig, name, count / 1000)
        await asyncio.sleep(0.005)


async def test_events_go_out_together_and_are_kept_until_acknowledged(
    mosquitto, make_site, monkeypatch
):
    acknowledged, is_lossy = link.Link._acknowledged, False
    monkeypatch.setattr(link.Link, "_acknowledged", lambda *a: is_lossy or acknowledged(*a))
    rig = await make_site(mosquitto)
    journal, numbers = rooms_of(rig.gateway.station).journal, list(range(1, 41))
    async with watching(mosquitto.port) as phone:
        await phone.command("preview", energy_kwh=1, departure=at(1))
        is_lossy = True
        for number in numbers:
            journal.announce("clock_jumped", seconds=number)
        rig.gateway.commit()
        await phone.until("events", lambda event: event["seconds"] == link.BATCH)
    rig.gateway.core.commit(everything=True)
    assert len(rig.gateway.store.load().events) == 40
    await mosquitto.stop()
    await rig.stop()
    is_lossy = False
    await mosquitto.start()
    async with watching(mosquitto.port) as phone:
        await rig.start()
        await phone.until("events", lambda event: event["seconds"] == 40)
        await phone.command("preview", energy_kwh=1, departure=at(1))
        assert [event["seconds"] for event in phone.all("events")] == numbers
    rig.gateway.core.commit(everything=True)
    assert rig.gateway.store.load().events == []


async def test_a_reply_follows_every_state_that_changed_before_it(mosquitto, make_site):
    names = [f"C{number}" for number in range(3 * link.BATCH)]
    rig = await make_site(mosquitto, chargers=names)
    async with watching(mosquitto.port) as phone:
        for name in names:
            rig.gateway.core.handle(name, Connected())
        await phone.command("preview", energy_kwh=1, departure=at(1))
        before = dict(phone.heard[: [topic for topic, _ in phone.heard].index("replies")])
        assert all(before[state(name)]["online"] for name in names)


async def test_a_reload_moves_the_site_to_another_broker(mosquitto, rig, phone, tmp_path):
    async with Mosquitto(tmp_path) as other:
        rig.gateway.reload(rig.config.changed("mqtt", port=other.port))
        await phone.until("status", lambda status: status == "offline")
        async with watching(other.port) as moved:
            await moved.until(state("C11"))
            assert (await moved.command("limit", kw=5))["ok"]


async def test_more_than_the_socket_takes_at_once_arrives_whole(mosquitto):
    config = MqttConfig(port=mosquitto.port)
    async with watching(mosquitto.port) as phone, link.Link(config, None, "big", print) as sender:
        sender._client.socket().setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
        payloads = [letter * 400_000 for letter in "abc"]
        for _ in range(2):
            await sender.send([link.Outgoing(f"{phone.root}big", text) for text in payloads])
        await phone.when(lambda: phone.all("big") == payloads * 2)

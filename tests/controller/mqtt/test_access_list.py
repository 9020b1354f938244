"""The Mosquitto configuration and access list in systemd/, as they are shipped."""

import json
import re
import signal
from pathlib import Path

import aiomqtt
import pytest

from controller.config.mqtt import MqttConfig
from controller.mqtt import readback
from controller.mqtt.client import new_client
from tests.support.brokers import Mosquitto, watching, write_passwords
from tests.support.rig import eventually

SHIPPED = Path(__file__).parents[3] / "systemd"
USERS = ["chargequote-site", "operator", "drivers", "grid", "meter", "prices", "homeassistant"]
ALLOWED = {
    "limit": {"operator", "grid"},
    "meter": {"meter"},
    "prices": {"operator", "prices"},
    "preview": {"operator", "drivers"},
    "chargers/A/1/request": {"operator", "drivers"},
    "chargers/A/1/answer": {"operator", "drivers"},
    "chargers/A/1/start": {"operator"},
    "chargers/A/1/stop": {"operator"},
}


def login(user):
    return {"username": user, "password": user}


@pytest.fixture
async def guarded(tmp_path):
    write_passwords(tmp_path / "passwords", [*USERS, "stranger"])
    settings = re.sub(r"(?m)^listener .*", "", (SHIPPED / "mosquitto.conf").read_text())
    settings = settings.replace("/etc/mosquitto/chargequote.passwords", str(tmp_path / "passwords"))
    settings = settings.replace("/etc/mosquitto/chargequote.acl", str(SHIPPED / "mosquitto.acl"))
    async with Mosquitto(tmp_path, settings) as broker:
        yield broker


@pytest.fixture
async def rig(guarded, make_site):
    return await make_site(
        guarded,
        login("chargequote-site") | {"home_assistant": True},
        site={"id": "site"},
        building={"meter": {"topic": "meters/site/power", "power_unit": "kW"}},
    )


async def publish_as(broker, user, messages):
    async with new_client(MqttConfig(port=broker.port, **login(user)), None) as client:
        for topic, payload in messages.items():
            await client.publish(topic, payload, qos=1)


async def test_each_command_is_heard_only_from_those_who_may_give_it(guarded, rig):
    async with watching(guarded.port, "site", **login("operator")) as operator:
        for user in [*USERS, "stranger"]:
            commands = {f"{operator.root}{c}/set": json.dumps({"id": [c, user]}) for c in ALLOWED}
            forged = {f"{operator.root}status": "forged"} if user != "chargequote-site" else {}
            await publish_as(guarded, user, commands | forged)
        # These come last on each of the daemon's connections, and the second waits for a charger.
        for name in ("limit", "chargers/A/1/start"):
            await operator.client.publish(f"{operator.root}{name}/set", json.dumps({"id": name}))
            await operator.until("replies", lambda reply: reply["id"] == name)  # noqa: B023
        heard = {tuple(r["id"]) for r in operator.all("replies") if isinstance(r["id"], list)}
        assert heard == {(command, user) for command, users in ALLOWED.items() for user in users}
        assert operator.all("status") == ["online"]


async def test_only_the_grid_is_obeyed_and_only_the_meter_believed(guarded, rig):
    readings = []
    rig.gateway.station.note_meter = lambda _, power_kw, __: readings.append(power_kw)
    await publish_as(guarded, "grid", {"chargequote/site/limit/set": '{"kw": 4}'})
    await publish_as(guarded, "drivers", {"chargequote/site/limit/set": '{"kw": null}'})
    await publish_as(guarded, "drivers", {"meters/site/power": "-99"})
    await publish_as(guarded, "meter", {"meters/site/power": "2"})
    await eventually(lambda: readings)
    assert readings == [2]
    assert rig.gateway.station.view.plan()["capacity_kw"][0] == 4


async def test_home_assistant_gets_its_entries_and_all_that_they_name(guarded, rig):
    async with watching(
        guarded.port, "site", also=["homeassistant/#"], **login("homeassistant")
    ) as home:
        last = "homeassistant/sensor/chargequote__site/C__1__departure/config"
        await home.until(last)
        configs = [payload for topic, payload in home.heard if topic.endswith("/config")]
        for topic in {config["state_topic"] for config in configs}:
            await home.until(topic.removeprefix(home.root))
        await home.client.publish("homeassistant/status", "online")
        await home.when(lambda: len(home.all(last)) == 2)


@pytest.mark.parametrize("who", [{}, {"username": "operator", "password": "wrong"}])
async def test_nobody_gets_in_without_a_password(guarded, who):
    with pytest.raises(aiomqtt.MqttError, match="Not authorized"):
        async with new_client(MqttConfig(port=guarded.port, **who), None):
            pass


def outbox(rig):
    rig.gateway.core.commit(everything=True)
    return rig.gateway.store.load().events


async def test_events_are_kept_while_the_broker_drops_them(tmp_path, make_site, monkeypatch):
    monkeypatch.setattr(readback, "WAIT_S", 0.05)
    monkeypatch.setattr(readback, "RETRY_S", 0.05)
    rules = tmp_path / "rules"
    rules.write_text("topic read #\n")
    async with Mosquitto(tmp_path, f"allow_anonymous true\nacl_file {rules}") as broker:
        rig = await make_site(broker)
        await rig.simulate("A")
        await rig.arrive("A", 5, 2)
        await eventually(lambda: ("broker_drops", None) in rig.alarms())
        assert "accepted" in [event["type"] for event in outbox(rig)]
        async with watching(broker.port) as operator:
            rules.write_text("topic readwrite #\n")
            broker._process.send_signal(signal.SIGHUP)
            await operator.until("events", lambda event: event["type"] == "accepted")
        await eventually(lambda: not rig.alarms() and not outbox(rig))
        await rig.stop()


async def test_a_list_that_lets_the_daemon_read_only_states_is_proof_enough(tmp_path, make_site):
    rules = tmp_path / "rules"
    rules.write_text("topic write #\ntopic readwrite chargequote/test/chargers/+/+/state\n")
    async with Mosquitto(tmp_path, f"allow_anonymous true\nacl_file {rules}") as broker:
        rig = await make_site(broker)
        await rig.simulate("A")
        await rig.arrive("A", 5, 2)
        await eventually(lambda: not outbox(rig))
        assert rig.alarms() == set()
        await rig.stop()

import json
import re
import shutil
from datetime import datetime

import pytest
from jinja2 import StrictUndefined
from jinja2.sandbox import ImmutableSandboxedEnvironment

from controller.mqtt import catalogue
from controller.mqtt.discovery import Discovery
from controller.mqtt.link import Incoming
from tests.support.brokers import watching
from tests.support.site import at, make_config

ON = {"home_assistant": True}
OF_SITE, OF_CONNECTOR = 7, 9
NODE = "chargequote__test"
JINJA = ImmutableSandboxedEnvironment(undefined=StrictUndefined)


@pytest.fixture(autouse=True)
def _short_survey(monkeypatch):
    monkeypatch.setattr(catalogue, "QUIET_S", 0.05)
    monkeypatch.setattr(catalogue, "UNLOADING_S", 0)


def entries(watcher, node=NODE):
    found = watcher.retained().items()
    return {topic: c for topic, c in found if topic.endswith("/config") and f"/{node}/" in topic}


def states(watcher):
    return {topic for topic in watcher.retained() if topic.endswith("/state")}


def render(template, payload):
    if isinstance(payload, str):
        return JINJA.from_string(template).render(value=payload)
    return JINJA.from_string(template).render(value=json.dumps(payload), value_json=payload)


def shown(watcher, config, payload=None):
    """What Home Assistant would show, or an error for a value that it would refuse."""
    held = {watcher.root + name: held for name, held in watcher.retained().items()}
    for entry in config.get("availability", ()):
        if render(entry.get("value_template", "{{ value }}"), held[entry["topic"]]) != "online":
            return "unavailable"
    text = render(config["value_template"], payload or held[config["state_topic"]])
    if text == "None":
        return None
    if "unit_of_measurement" in config or "state_class" in config:
        return float(text)
    if config["device_class"] == "timestamp":
        return datetime.fromisoformat(text).isoformat()
    assert text in config.get("options", ("ON", "OFF"))
    return text


def device(watcher, name):
    configs = entries(watcher).values()
    return {c["name"]: shown(watcher, c) for c in configs if c["device"]["name"] == name}


async def test_what_home_assistant_shows_through_a_session(mosquitto, make_site):
    rig = await make_site(mosquitto, ON, chargers=["A"])
    async with watching(mosquitto.port, also=["homeassistant/#"]) as home:
        await home.when(lambda: len(entries(home)) == OF_SITE + OF_CONNECTOR and states(home))
        idle = {
            **{"Online": "OFF", "Status": "unavailable", "Power": "unavailable", "Limit": 0},
            **{"Session": "none", "Requested energy": None, "Delivered energy": 0},
            **{"Quoted price": None, "Departure": None},
        }
        assert device(home, "test A/1") == idle
        charger = await rig.simulate("A")
        await rig.arrive("A", 7, 1)
        await rig.run(60)
        await home.until("chargers/A/1/state", lambda state: state["power_kw"])
        await home.until("utilization", lambda site: site["measured_kw"])
        assert device(home, "test A/1") == {
            **{"Online": "ON", "Status": "charging", "Power": 7.36, "Limit": 7.36},
            **{"Session": "accepted", "Requested energy": 7, "Delivered energy": 0.122},
            **{"Quoted price": 2.1, "Departure": at(1)},
        }
        assert device(home, "test") == {
            **{"Online": "ON", "Capacity": 10, "Scheduled power": 7.36, "Measured power": 7.36},
            **{"Utilization": 73.6, "Price": 0.3, "Sessions": 1},
        }
        await charger.unplug(1)
        await rig.arrive("A", 900, 1)
        await home.when(lambda: device(home, "test A/1")["Session"] == "refused")
        seen = {
            shown(home, config, payload)
            for config in entries(home).values()
            for payload in home.all(config["state_topic"].removeprefix(home.root))
        }
        assert {"accepted", "ended", "refused", "none"} <= seen
        await rig.stop()
        await home.until("status", lambda status: status == "offline")
        assert set(device(home, "test A/1").values()) == {"unavailable"}
        assert set(device(home, "test").values()) == {"OFF", "unavailable"}


def test_ids_are_legal_and_distinct_whatever_things_are_called():
    names = ["a", "A", "a b", "a_b", "a_20b", "a__b", "a/b", "+", "#", "ü", "车位", "{{ 7 }}", "1"]
    sites = [Discovery("ha", name, "EUR") for name in [*names, "a__1"]]
    places = [(name, number) for name in [*names, "a__1"] for number in (1, 11)]
    found = [entry for site in sites for entry in site.entries(places)]
    configs = [json.loads(entry.payload) for entry in found]
    legal = re.compile(r"ha/(binary_)?sensor/[a-zA-Z0-9_-]+/[a-zA-Z0-9_-]+/config")
    assert all(legal.fullmatch(entry.topic) for entry in found)
    count = len(sites) * (OF_SITE + OF_CONNECTOR * len(places))
    assert len({e.topic for e in found}) == len({c["unique_id"] for c in configs}) == count
    devices = {config["device"]["identifiers"][0] for config in configs}
    assert len(devices) == len(sites) * (1 + len(places))
    assert {config["device"].get("via_device") for config in configs} - {None} < devices
    assert not any(re.search("[+#]", config["state_topic"]) for config in configs)


def test_units_and_state_classes_go_together_as_home_assistant_requires():
    configs = [json.loads(e.payload) for e in Discovery("ha", "s", "CHF").entries([("A", 1)])]
    keys = ("device_class", "unit_of_measurement", "state_class")
    assert {tuple(map(config.get, keys)) for config in configs} == {
        ("power", "kW", "measurement"),
        ("energy", "kWh", "total_increasing"),
        ("energy", "kWh", None),
        ("monetary", "CHF", None),
        *((kind, None, None) for kind in ("enum", "timestamp", "connectivity")),
        *((None, unit, "measurement") for unit in ("%", "CHF/kWh", None)),
    }


async def test_a_birth_message_brings_every_entry_again(broker, make_site):
    await make_site(broker, ON | {"discovery_prefix": "home/ha/"}, chargers=["A"])
    async with watching(broker.port, also=["home/ha/#"]) as home:
        await home.when(lambda: len(entries(home)) == OF_SITE + OF_CONNECTOR)
        home.heard.clear()
        await home.client.publish("home/ha/status", "online")
        await home.when(lambda: len(entries(home)) == OF_SITE + OF_CONNECTOR)


@pytest.mark.parametrize("knows", ["the store", "the broker"])
async def test_what_a_removed_charger_left_before_a_restart_is_cleared_but_no_other_sites(
    broker, make_site, tmp_path, monkeypatch, knows
):
    other = {"id": "test__B", "state_dir": tmp_path / "other"}
    watched = ["homeassistant/#", "chargequote/test__B/#"]
    async with watching(broker.port, also=watched) as home:
        await make_site(broker, ON, chargers=["B"], site=other)
        await home.when(lambda: len(entries(home, f"{NODE}_5F_5FB")) == OF_SITE + OF_CONNECTOR)
        own = {"state_dir": tmp_path / "state"}
        rig = await make_site(broker, ON, chargers=["A", "B"], site=own)
        await home.when(lambda: len(entries(home)) == OF_SITE + 2 * OF_CONNECTOR)
        await rig.stop()
        if knows == "the broker":
            shutil.rmtree(tmp_path / "state")
        else:
            monkeypatch.setattr(catalogue.Catalogue, "take", lambda *_: None)
        rig.config = rig.config.model_copy(update={"chargers": rig.config.chargers[:1]})
        await rig.start()
        await home.until("chargers/B/1/state", lambda state: state == "")
        assert len(entries(home)) == OF_SITE + OF_CONNECTOR
        assert len(entries(home, f"{NODE}_5F_5FB")) == OF_SITE + OF_CONNECTOR
        assert states(home) == {"chargers/A/1/state", "chargequote/test__B/chargers/B/1/state"}


async def test_entries_follow_each_reload(mosquitto, make_site, tmp_path):
    rig = await make_site(mosquitto, ON, chargers=["A", "B"])

    def reload(chargers, **mqtt):
        chargers = make_config(tmp_path, chargers).chargers
        rig.gateway.reload(
            rig.config.changed("mqtt", **mqtt).model_copy(update={"chargers": chargers})
        )

    def devices(prefix="homeassistant"):
        found = entries(home).items()
        return {c["device"]["name"] for topic, c in found if topic.startswith(f"{prefix}/")}

    async with watching(mosquitto.port, also=["+/+/+/+/config"]) as home:
        await home.when(lambda: len(entries(home)) == OF_SITE + 2 * OF_CONNECTOR)
        reload(["A", {"id": "C", "connectors": 2}])
        await home.when(lambda: devices() == {"test", "test A/1", "test C/1", "test C/2"})
        assert states(home) == {f"chargers/{place}/state" for place in ("A/1", "C/1", "C/2")}
        reload(["B"], discovery_prefix="ha")
        await home.when(lambda: devices("ha") == {"test", "test B/1"})
        assert (devices(), states(home)) == (set(), {"chargers/B/1/state"})
        await rig.stop()
        rig.config = rig.config.changed("mqtt", home_assistant=False)
        await rig.start()
        await home.when(lambda: not entries(home))


async def test_a_foreign_topic_that_a_broker_replays_unasked_is_left_alone(mosquitto, make_site):
    async with watching(mosquitto.port, also=["#"]) as home:
        rig = await make_site(mosquitto, ON, chargers=["A"])
        await home.when(lambda: entries(home))
        foreign = ["homeassistant/sensor/lamp/power/config", "chargequote/b/chargers/A/1/state"]
        for topic in (*foreign, f"{home.root}chargers/gone/1/state"):
            rig.gateway.bridge._take(Incoming(topic, b"{}", is_replayed=True))
        rig.gateway.reload(rig.config)
        await home.until("chargers/gone/1/state")
        assert {topic for topic, payload in home.heard if payload == ""} == {
            "chargers/gone/1/state"
        }

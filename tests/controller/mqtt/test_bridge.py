import asyncio
import json
import ssl

import pytest
import trustme

from controller.mqtt import inbox
from controller.mqtt.client import cancel_all, new_client
from hardware_sim.car import Car, Visit
from hardware_sim.drivers import Drivers
from tests.support.brokers import Mosquitto, watching
from tests.support.site import HOUR, T0, at

STATE = "chargers/A/1/state"
QUIET = {"heartbeat_s": 3600}


def visit(value=0):
    return Visit(car=Car(), arrival=T0, departure=T0 + 2 * HOUR, energy_kwh=10, value=value)


@pytest.fixture
async def rig(broker, make_rig):
    rig = await make_rig(
        mqtt={"port": broker.port}, pricing={"alpha": 2, "hold_schedules": True}, ocpp=QUIET
    )
    await rig.gateway.bridge.connected.wait()
    yield rig
    await rig.stop()


@pytest.fixture
async def phone(broker, rig):
    async with watching(broker.port) as watcher:
        yield watcher


async def test_a_driver_asks_is_quoted_accepts_and_sees_the_site_fill(rig, phone):
    charger = await rig.simulate("A")
    await charger.plug_in(1, visit())
    reply = await phone.command("chargers/A/1/request", id=7, energy_kwh=13, departure=at(2))
    quote = reply["session"]
    assert (reply["id"], reply["ok"], reply["error"], quote["state"]) == (7, True, None, "quoted")
    reply = await phone.command("chargers/A/1/answer", quote_id=quote["quote_id"], accept=True)
    assert (reply["ok"], reply["session"]["price"]) == (True, quote["price"])
    await rig.gateway.idle()
    await rig.run(60)
    state = await phone.until(STATE, lambda state: state["status"] == "charging")
    assert (state["online"], state["power_kw"], state["limit_kw"]) == (True, 6.9, 6.9)
    assert state["session"]["schedule"][0] == {"start": at(0), "end": at(1.25), "kw": 6.9}
    assert await phone.until("utilization", lambda u: u["measured_kw"] > 0) == {
        "time": at(1 / 60),
        "capacity_kw": 10,
        "scheduled_kw": 6.9,
        "measured_kw": 6.9,
        "utilization": 0.69,
        "price_per_kwh": pytest.approx(0.392457),  # 0.2 exp(2 x 0.69 - 1) + 0.1
        "sessions": 1,
        "building_kw": 0,
        "limit": None,
    }
    plan = await phone.until("plan", lambda plan: plan["booked_kw"][0] == 6.9)
    assert (plan["start"], plan["slot_minutes"], plan["booked_kw"][8]) == (at(0), 15, 0)
    assert {len(plan[key]) for key in plan if isinstance(plan[key], list)} == {96}
    await charger.unplug(1)
    await phone.until("events", lambda event: event["type"] == "ended")
    assert [event["type"] for event in phone.all("events")] == [
        *("started", "quoted", "withdrawn", "quoted", "accepted", "shortfall", "ended")
    ]
    *_, ended, empty = [s["session"] for s in phone.all(STATE) if s["session"]] + [
        phone.all(STATE)[-1]["session"]
    ]
    assert (ended["state"], ended["billed"], empty) == ("ended", 0.04, None)
    assert "SIM" not in json.dumps(phone.heard)


async def test_utilization_comes_once_a_slot_at_an_idle_site(rig, phone):
    await phone.until("utilization")
    await rig.run(900, step=900)
    assert await phone.until("utilization", lambda u: u["time"] == at(0.25))


async def test_bad_commands_get_a_reply_that_names_the_cause(rig, phone):
    need = {"energy_kwh": 5, "departure": at(2)}
    for name, payload, cause in [
        ("chargers/A/1/request", "{", "not JSON"),
        ("chargers/A/1/request", b"\xff\xfe\xfd", "not JSON"),
        ("chargers/A/1/request", "[]", "JSON object"),
        ("chargers/A/1/request", "[" * 2000, "arrays and objects"),
        ("chargers/A/1/request", " " * 5000, "larger than"),
        ("chargers/A/1/request", need | {"energy_kwh": float("nan")}, "energy_kwh"),
        ("chargers/A/1/request", need | {"energy_kwh": True}, "energy_kwh"),
        ("chargers/A/1/request", need | {"departure": "2030-01-07T17:00"}, "offset"),
        ("chargers/A/1/request", need | {"max_price": 1}, 'mean "max_price_per_kwh"'),
        ("chargers/Z/1/request", need, "no charger"),
        ("chargers/A/x/request", need, "no such connector"),
        ("chargers/A/1/answer", {"quote_id": "1-1", "accept": "no"}, "accept"),
        ("chargers/A/1/answer", {"quote_id": "1-1", "accept": True}, "no such quote"),
        ("nonsense", {"id": 1}, "unknown command"),
    ]:
        data = json.dumps(payload) if isinstance(payload, dict) else payload
        count = len(phone.all("replies"))
        await phone.client.publish(f"{phone.root}{name}/set", data, qos=1)
        await phone.until("replies", lambda _: len(phone.all("replies")) > count)  # noqa: B023
        assert phone.all("replies")[-1]["ok"] is False
        assert cause in phone.all("replies")[-1]["error"]
    assert (await phone.command("preview", **need, max_rate_kw=7))["price"] == 1.5


async def test_a_flood_of_commands_is_refused_past_the_limit(broker, make_rig, monkeypatch):
    monkeypatch.setattr(inbox, "COMMAND_BURST", 2)
    rig = await make_rig(mqtt={"port": broker.port})
    await rig.gateway.bridge.connected.wait()
    async with watching(broker.port) as phone:
        asks = [await phone.command("preview", energy_kwh=1, departure=at(1)) for _ in range(3)]
        assert [reply["ok"] for reply in asks] == [True, True, False]
        rig.clock.advance(1)
        assert (await phone.command("preview", energy_kwh=1, departure=at(1)))["ok"]
    await rig.stop()


async def test_a_clean_stop_says_offline_and_a_retained_command_is_not_replayed(rig, phone):
    await phone.until("status", lambda status: status == "online")
    await rig.stop()
    await phone.until("status", lambda status: status == "offline")
    old = json.dumps({"id": "old", "energy_kwh": 1, "departure": at(1)})
    await phone.client.publish(f"{phone.root}preview/set", old, qos=1, retain=True)
    await phone.until("preview/set")
    await rig.start()
    await rig.gateway.bridge.connected.wait()
    await phone.command("preview", id="new", energy_kwh=1, departure=at(1))
    assert [reply["id"] for reply in phone.all("replies")] == ["new"]


async def test_charging_goes_on_without_a_broker_and_all_is_republished(broker, rig):
    await rig.simulate("A")
    await broker.stop()
    car = await rig.arrive("A", 3, 2)
    await rig.run(HOUR, step=600)
    assert car.received_kwh >= 3
    await broker.start()
    async with watching(broker.port) as phone:
        assert (await phone.until(STATE))["session"]["delivered_kwh"] >= 3
        assert await phone.until("status") == "online"
        assert await phone.until("plan")
        assert await phone.until("utilization")


async def test_events_outlast_a_restart_during_which_there_was_no_broker(broker, rig):
    await rig.simulate("A")
    await broker.stop()
    await rig.arrive("A", 3, 2)
    await rig.stop()
    await broker.start()
    async with watching(broker.port) as phone:
        await rig.start()
        assert (await phone.until("events", lambda e: e["type"] == "accepted"))["session"][
            "id"
        ] == 1


@pytest.mark.parametrize(("value", "outcome"), [(3.0, "accepted"), (2.99, "declined")])
async def test_a_simulated_driver_answers_by_value_at_a_charger_with_an_awkward_id(
    broker, make_rig, value, outcome
):
    name = "a/b+#%"
    rig = await make_rig(mqtt={"port": broker.port}, chargers=[name])
    await rig.gateway.bridge.connected.wait()
    drivers = Drivers(lambda: new_client(rig.config.mqtt, None), "test")
    listening = asyncio.create_task(drivers.listen())
    car = visit(value)
    await (await rig.simulate(name)).plug_in(1, car)
    await drivers.request(name, 1, car)
    await drivers.decide(name, 1, car)
    await cancel_all({listening})
    assert drivers.topic(name, 1, "state") == "chargequote/test/chargers/a%2Fb%2B%23%25/1/state"
    assert (car.outcome, rig.state(name)["session"]["state"]) == (outcome, outcome)
    await rig.stop()


async def test_tls_with_a_password(tmp_path, make_rig):
    authority, server, passwords = trustme.CA(), tmp_path / "server.pem", tmp_path / "passwords"
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(server)
    broker = Mosquitto(tmp_path, f"certfile {server}\nkeyfile {server}\npassword_file {passwords}")
    making = await asyncio.create_subprocess_exec(
        "mosquitto_passwd", "-c", "-b", passwords, "gw", "pw"
    )
    await making.wait()
    await broker.start()
    login = {"username": "gw", "password": "pw"}
    try:
        await make_rig(
            mqtt={"port": broker.port, "tls": True, "ca_file": tmp_path / "ca.pem"} | login
        )
        tls = ssl.create_default_context(cafile=tmp_path / "ca.pem")
        async with watching(broker.port, tls=tls, **login) as phone:
            assert await phone.until("status") == "online"
    finally:
        await broker.stop()

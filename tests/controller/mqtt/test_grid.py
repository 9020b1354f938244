import asyncio
import json

import pytest

from controller.config.mqtt import MeterConfig
from controller.mqtt import bridge, inbox, link, payloads
from controller.mqtt.client import new_client
from controller.store.database import side_file
from tests.support.brokers import watching
from tests.support.rig import eventually
from tests.support.site import HOUR, T0, at

METER = {"topic": "em/#", "power_unit": "W", "power_field": ["0/power", "1/power"]}


def spy(rig, name):
    """The arguments after the time, of each call that reaches the station."""
    calls, method = [], getattr(rig.gateway.station, name)

    def call(now, *arguments):
        calls.append(arguments)
        return method(now, *arguments)

    setattr(rig.gateway.station, name, call)
    return calls


def prices(count):
    quarters = range(count)
    return [
        {"start": at(n / 4), "end": at(n / 4 + 0.25), "price_per_kwh": -0.0123} for n in quarters
    ]


@pytest.mark.parametrize("grid_connection", [True, False])
async def test_limits_and_readings_reach_the_station_once_each(broker, make_site, grid_connection):
    rig = await make_site(broker, {"grid_connection": grid_connection})
    limits, readings = spy(rig, "set_limit"), spy(rig, "note_meter")
    async with watching(broker.port) as box:
        for fields in ({"kw": 4.2, "until": at(1)}, {"kw": 0}, {"kw": None, "until": None}):
            reply = await box.command("limit", id="x", **fields)
            assert reply == {"id": "x", "ok": True, "error": None}
        for fields in ({"power_kw": -3.5}, {"current_a": [1, -2, 0]}):
            assert (await box.command("meter", id=1, **fields))["ok"]
        assert (await box.command("meter", power_kw=0, current_a=[0, 0, 0]))["ok"]
    assert limits == [(4.2, T0 + HOUR), (0, None), (None, None)]
    assert readings == [(-3.5, None), (None, (1, -2, 0)), (0, (0, 0, 0))]


async def test_the_plan_shows_a_limit_and_new_prices(broker, make_site):
    await make_site(broker)
    async with watching(broker.port) as box:
        await box.command("limit", kw=4, until=at(1))
        await box.until("plan", lambda plan: plan["capacity_kw"][3:5] == [4, 10])
        assert (await box.command("prices", prices=prices(2)))["ok"]
        await box.until("plan", lambda plan: plan["energy_price"][1:3] == [-0.0123, 0.1])


async def test_a_month_of_prices_fits_in_one_indented_message(mosquitto, make_site):
    rig = await make_site(mosquitto)
    pushed = spy(rig, "push_prices")
    async with watching(mosquitto.port) as box:
        text = json.dumps({"id": 1, "prices": prices(payloads.MAX_PRICES)}, indent=4)
        await box.client.publish(f"{box.root}prices/set", text, qos=1)
        assert await box.until("replies") == {"id": 1, "ok": True, "error": None}
    assert len(pushed[0][0]) == 3000


async def test_a_bad_command_names_its_cause_and_changes_nothing(mosquitto, make_site):
    rig = await make_site(mosquitto)
    calls = [spy(rig, name) for name in ("set_limit", "note_meter", "push_prices")]
    (row,) = prices(1)
    async with watching(mosquitto.port) as box:
        for name, payload, cause in [
            ("limit", "", "kw: Field required"),
            ("limit", {"until": at(1)}, "kw: Field required"),
            ("limit", {"kw": -1}, "kw: "),
            ("limit", {"kw": False}, "kw: "),
            ("limit", {"kw": float("nan")}, "kw: "),
            ("limit", {"kw": 1, "untill": at(1)}, 'mean "until"'),
            ("limit", {"kw": 1, "until": "2030-01-07T17:00"}, "offset"),
            ("limit", " " * 5000, "larger than 4096"),
            ("meter", {}, "power_kw, current_a or both"),
            ("meter", {"power_kw": None}, "power_kw, current_a or both"),
            ("meter", {"power_kw": float("inf")}, "power_kw: "),
            ("meter", {"current_a": [1, 2]}, "[L1, L2, L3]"),
            ("meter", {"current_a": [1, None, 2]}, "current_a[1]: "),
            ("meter", "12.5", "JSON object"),
            ("prices", {"prices": [row, row | {"end": at(0)}]}, "prices[1]: end should be after"),
            ("prices", {"prices": [row | {"ends": 1}]}, "prices[0].ends: unknown key. Did you"),
            ("prices", {"prices": [row | {"price_per_kwh": None}]}, "price_per_kwh"),
            ("prices", {"prices": prices(3001)}, "at most 3000"),
            ("prices", {"prices": prices(3100)}, "more than 3000 prices"),
            ("prices", {"prices": [], "id": "x" * 5000}, "id: is too large"),
            ("prices", '{"id": ' + "[" * 2900, "nested too deeply"),
            ("prices", " " * 600_000, "larger than 524288"),
        ]:
            box.heard.clear()
            data = json.dumps(payload) if isinstance(payload, dict) else payload
            await box.client.publish(f"{box.root}{name}/set", data, qos=1)
            reply = await box.until("replies")
            assert reply["ok"] is False
            assert cause in reply["error"]
    assert calls == [[], [], []]


async def test_a_limit_that_cannot_be_stored_says_that_it_holds_for_now(mosquitto, make_site):
    rig = await make_site(mosquitto)
    side_file(rig.gateway.store.path, "damaged").touch()
    async with watching(mosquitto.port) as box:
        assert "in force, but" in (await box.command("limit", kw=4))["error"]
        await box.until("plan", lambda plan: plan["capacity_kw"][0] == 4)


async def test_the_command_rate_limit_spares_limits_and_readings(mosquitto, make_site, monkeypatch):
    monkeypatch.setattr(inbox, "COMMAND_BURST", 1)
    await make_site(mosquitto)
    async with watching(mosquitto.port) as box:
        asks = [await box.command("preview", id=n, energy_kwh=1, departure=at(1)) for n in (1, 2)]
        assert [(reply["id"], reply["ok"]) for reply in asks] == [(1, True), (2, False)]
        for number in range(3):
            assert (await box.command("limit", kw=number))["ok"]
            assert (await box.command("meter", power_kw=number))["ok"]


async def test_a_limit_passes_a_backlog_that_overflows_the_brokers_queue(
    mosquitto, make_site, monkeypatch
):
    monkeypatch.setattr(bridge, "_GOODBYE_S", 0)
    start, links = link.Link._start, []
    monkeypatch.setattr(link.Link, "_start", lambda *a: links.append(a[0]) or start(*a))
    rig = await make_site(mosquitto)
    limits, readings = spy(rig, "set_limit"), spy(rig, "note_meter")
    # The connection that publishes now reads nothing: no command, and no acknowledgement.
    asyncio.get_running_loop().remove_reader(links[0]._client.socket())
    async with new_client(rig.config.mqtt, None) as client:
        for _ in range(1100):
            await client.publish("chargequote/test/preview/set", "{}", qos=1)
        await client.publish("chargequote/test/meter/set", '{"power_kw": 9}', qos=1)
        await client.publish("chargequote/test/limit/set", '{"kw": 3}', qos=1)
        await eventually(lambda: limits and readings)
    assert (limits, readings) == ([(3, None)], [(9, None)])


async def test_of_a_burst_of_readings_the_newest_counts_and_each_is_answered(mosquitto, make_site):
    rig = await make_site(mosquitto)
    readings = spy(rig, "note_meter")
    async with watching(mosquitto.port) as box:
        await box.client.publish(f"{box.root}meter/set", '{"current_a": [1, 2, 3]}')
        burst = [json.dumps({"id": n, "power_kw": n / 100}) for n in range(1, 601)]
        await asyncio.gather(*(box.client.publish(f"{box.root}meter/set", text) for text in burst))
        await box.until("replies", lambda reply: reply["id"] == 600)
    assert [reply["ok"] for reply in box.all("replies")] == [True] * 601
    assert (readings[0][1], readings[-1][0]) == ((1, 2, 3), 6)


async def test_a_meters_own_topics_count_only_when_live_and_readable(broker, make_site):
    async with watching(broker.port) as meter:
        for topic, payload in [
            *(("em/0/power", "9000"), ("em/1/power", "9000"), ("other", "7")),
            (f"{meter.root}meter/set", '{"power_kw": 9}'),
            (f"{meter.root}limit/set", '{"kw": 1}'),
        ]:
            await meter.client.publish(topic, payload, qos=1, retain=True)
        await meter.until("limit/set")
        rig = await make_site(broker, building={"meter": METER})
        readings = spy(rig, "note_meter")
        for phase, payload in [(0, "100"), (0, "nan"), (1, "250.5"), (0, "-1000")]:
            # Many readers set the retain flag on every message.
            await meter.client.publish(f"em/{phase}/power", payload, qos=1, retain=True)
        await eventually(lambda: readings)
        assert (readings, meter.all("replies")) == ([(-0.7495, None)], [])

        other = MeterConfig(topic="other", power_unit="kW")
        rig.gateway.reload(rig.config.changed("building", meter=other))
        await rig.gateway.bridge.connected.wait()
        await meter.client.publish("em/0/power", "5", qos=1)
        await meter.client.publish("other", "2.5", qos=1)
        await eventually(lambda: len(readings) > 1)
        assert readings[1:] == [(2.5, None)]


async def test_a_request_that_meets_a_replan_waits_for_it(mosquitto, make_site, monkeypatch):
    names = [f"c{number}" for number in range(8)]
    site = {"capacity_kw": 60}
    rig = await make_site(mosquitto, {"grid_connection": False}, chargers=names, site=site)
    for name in names:
        await rig.simulate(name)
        await rig.arrive(name, 7, 3)
    await rig.gateway.idle()
    # With turns this short, eight cars take as many as a large site does.
    monkeypatch.setattr("controller.station.common.agenda.EFFORT_A_TURN", 0.5)
    async with watching(mosquitto.port) as box:
        await box.client.publish(f"{box.root}limit/set", json.dumps({"kw": 25}))
        need = {"id": "driver", "energy_kwh": 8, "departure": at(9)}
        await box.client.publish(f"{box.root}chargers/c0/1/request/set", json.dumps(need))
        reply = await box.until("replies", lambda reply: reply["id"] == "driver")
    assert (reply["ok"], reply["error"]) == (True, None)

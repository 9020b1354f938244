import asyncio
import json

import pytest

from controller.daemon import displays
from ocpp_adapter import caller
from ocpp_adapter.commands import Outcome, SyncClock
from tests.support.rig import eventually
from tests.support.site import T0, at

SETTING = "CustomDisplayCostAndPrice"
CALIFORNIA = {"GetConfiguration": {"configurationKey": [{"key": SETTING, "value": "True"}]}}
START = {"connectorId": 1, "idTag": "TAG", "meterStart": 5000, "timestamp": at(0)}
ACCEPTED = "Accepted: 10 kWh by Mon 16:00 for 3.00 EUR (0.30 EUR/kWh)"


@pytest.fixture
async def rig(make_rig):
    return await make_rig(defaults={"max_price_per_kwh": 1})


def now(rig):
    return at((rig.clock.now() - T0) / 3600)


def sent(charger, wanted):
    return [payload for action, payload in charger.calls if action == wanted]


def transfers(charger):
    return [(call["messageId"], json.loads(call["data"])) for call in sent(charger, "DataTransfer")]


def questions(charger):
    return sent(charger, "GetConfiguration").count({"key": [SETTING]})


async def meter(rig, charger, register_wh):
    entry = {"timestamp": now(rig), "sampledValue": [{"value": str(register_wh)}]}
    await charger.call("MeterValues", {"connectorId": 1, "transactionId": 1, "meterValue": [entry]})


async def event(rig, charger, kind, register_wh):
    payload = {
        "eventType": kind,
        "timestamp": now(rig),
        "transactionInfo": {"transactionId": "tx"},
        "evse": {"id": 1},
        "idToken": {"idToken": "TAG"},
        "meterValue": [{"timestamp": now(rig), "sampledValue": [{"value": register_wh}]}],
    }
    return await charger.call("TransactionEvent", payload)


async def with_variables(rig, **values):
    def answer(call_id):
        (asked,) = charger.calls[-1][1]["getVariableData"]
        value = values.get(asked["variable"].get("instance") or asked["variable"]["name"])
        result = {"attributeStatus": "Accepted" if value else "UnknownVariable"}
        return json.dumps(
            [3, call_id, {"getVariableResult": [asked | result | {"attributeValue": value}]}]
        )

    answers = {"GetVariables": answer, "CostUpdated": {}}
    charger = await rig.script(version="2.0.1", boot=False, answers=answers)
    await charger.call("BootNotification", {})
    return charger


async def test_a_16_charger_is_shown_the_quote_the_running_cost_and_the_total(rig):
    charger = await rig.script(answers=dict(CALIFORNIA))
    await charger.call("StartTransaction", START)
    await rig.run(10, step=2)
    await rig.run(80, step=80)
    await meter(rig, charger, 5500)
    await rig.run(4, step=2)
    await charger.call("StopTransaction", {"transactionId": 1, "meterStop": 6000})
    await rig.run(10, step=2)
    running = {"transactionId": 1, "state": "Charging", "chargingPrice": {"kWhPrice": 0.3}}
    assert transfers(charger) == [
        ("SetUserPrice", {"idToken": "TAG", "priceText": ACCEPTED}),
        (
            "RunningCost",
            running | {"timestamp": "2030-01-07T10:00:00Z", "meterValue": 5000, "cost": 0},
        ),
        (
            "RunningCost",
            running | {"timestamp": "2030-01-07T10:01:30Z", "meterValue": 5500, "cost": 0.15},
        ),
        (
            "FinalCost",
            {
                "transactionId": 1,
                "cost": 0.3,
                "priceText": "Total: 0.30 EUR for 1 kWh (0.30 EUR/kWh)",
            },
        ),
    ]


async def test_the_text_is_in_the_sites_language(make_rig):
    rig = await make_rig(site={"language": "de"}, defaults={"energy_kwh": 12.5})
    charger = await rig.script(answers=CALIFORNIA)
    await charger.call("StartTransaction", START)
    await rig.run(10, step=2)
    assert [data["priceText"] for _, data in transfers(charger)] == [
        "Angebot: 12,5 kWh bis Mo 16:00 zu 3,75 EUR (0,30 EUR/kWh). Annehmen bis 10:05"
    ]


@pytest.mark.parametrize(
    ("sections", "texts", "rates"),
    [
        (
            {"standby": {"price_per_kwh": 0.25}, "defaults": {"max_price_per_kwh": 0.28}},
            [
                "Charging when there is room (0.25 EUR/kWh)",
                "Total: 0.25 EUR for 1 kWh (0.25 EUR/kWh)",
            ],
            {0.25},
        ),
        ({"pricing": {"mode": "free"}}, ["Accepted: 10 kWh by Mon 16:00", "Total: 1 kWh"], set()),
    ],
    ids=["standby", "free"],
)
async def test_standby_shows_its_price_and_a_free_site_none(make_rig, sections, texts, rates):
    rig = await make_rig(**sections)
    charger = await rig.script(answers=CALIFORNIA)
    await charger.call("StartTransaction", START)
    await rig.run(10, step=2)
    stop = {"transactionId": 1, "meterStop": 6000, "timestamp": at(10 / 3600)}
    await charger.call("StopTransaction", stop)
    await rig.run(10, step=2)
    shown = [data for _, data in transfers(charger)]
    assert [data["priceText"] for data in shown if "priceText" in data] == texts
    assert {d["chargingPrice"]["kWhPrice"] for d in shown if "chargingPrice" in d} == rates


async def test_an_open_offer_says_when_it_expires_and_then_that_it_has(make_rig):
    rig = await make_rig()
    charger = await rig.script(answers=dict(CALIFORNIA))
    await charger.call("StartTransaction", START)
    await rig.run(360, step=60)
    assert [data["priceText"] for _, data in transfers(charger)] == [
        "Offer: 10 kWh by Mon 16:00 for 3.00 EUR (0.30 EUR/kWh). Accept by 10:05",
        "Offer expired. Not charging",
    ]


async def test_the_running_cost_comes_once_a_minute_and_stops_at_the_price(make_rig):
    rig = await make_rig(defaults={"max_price_per_kwh": 1, "energy_kwh": 1})
    charger = await rig.script(answers=dict(CALIFORNIA))
    await charger.call("StartTransaction", START)
    await rig.run(4, step=2)
    for step in range(1, 16):
        await meter(rig, charger, 5000 + 80 * step)
        await rig.run(10, step=10)
    costs = [
        (data["cost"], data["chargingPrice"]["kWhPrice"])
        for kind, data in transfers(charger)
        if kind == "RunningCost"
    ]
    assert costs == [(0, 0.3), (0.14, 0.3), (0.29, 0.3), (0.3, 0)]


async def test_a_201_charger_is_shown_all_three(rig):
    charger = await with_variables(rig, Cost="true", Tariff=True, Available="true", Currency="eur")
    await event(rig, charger, "Started", 5000)
    await rig.run(120, step=40)
    replies = [await event(rig, charger, "Updated", 5500) for _ in range(2)]
    await rig.run(60, step=30)
    await event(rig, charger, "Ended", 6000)
    await rig.run(4, step=2)
    content = {"format": "ASCII", "content": ACCEPTED}
    assert [reply.get("updatedPersonalMessage") for reply in replies] == [content, None]
    assert [call["totalCost"] for call in sent(charger, "CostUpdated")] == [0, 0.15]
    quote, total = (call["message"] for call in sent(charger, "SetDisplayMessage"))
    assert (quote["message"], quote["transactionId"], quote["id"]) == (content, "tx", total["id"])
    assert total["message"]["content"] == "Total: 0.30 EUR for 1 kWh (0.30 EUR/kWh)"
    assert (total["endDateTime"], "transactionId" in total) == ("2030-01-07T10:05:00Z", False)


@pytest.mark.parametrize(
    ("variables", "actions"),
    [
        ({}, set()),
        ({"Cost": "false", "Available": "false"}, set()),
        ({"Cost": "true"}, {"CostUpdated"}),
        ({"Cost": "true", "Currency": "USD", "Available": "true"}, {"SetDisplayMessage"}),
    ],
)
async def test_a_201_charger_gets_only_what_it_says_it_can_show(rig, variables, actions):
    charger = await with_variables(rig, **variables)
    await event(rig, charger, "Started", 5000)
    await rig.run(10, step=2)
    assert "updatedPersonalMessage" not in await event(rig, charger, "Updated", 5010)
    assert dict(charger.calls).keys() & {"CostUpdated", "SetDisplayMessage"} == actions


async def test_a_charger_with_no_display_is_asked_once_after_its_profiles(rig):
    charger = await rig.script()
    await charger.call("StartTransaction", START)
    for step in range(5):
        await rig.run(2, step=2)
        await meter(rig, charger, 5000 + step)
    assert (questions(charger), len(charger.profiles())) == (1, 2)
    assert charger.calls[-1] == ("GetConfiguration", {"key": [SETTING]})


async def test_a_charger_that_is_not_to_be_asked_is_not(make_rig):
    rig = await make_rig(chargers=[{"id": "A", "use_display": False}])
    charger = await rig.script(answers=dict(CALIFORNIA))
    await rig.run(10, step=2)
    assert questions(charger) == 0


async def test_a_new_connection_is_shown_everything_again(rig):
    charger = await rig.script(answers=dict(CALIFORNIA))
    await charger.call("StartTransaction", START)
    await rig.run(4, step=2)
    charger = await rig.script(answers=dict(CALIFORNIA))
    await rig.run(4, step=2)
    assert [kind for kind, _ in transfers(charger)] == ["SetUserPrice", "RunningCost"]


async def test_refusals_stop_that_kind_of_message(rig):
    charger = await rig.script(answers=CALIFORNIA | {"DataTransfer": {"status": "UnknownVendorId"}})
    await charger.call("StartTransaction", START)
    for step in range(1, 8):
        await rig.run(60, step=30)
        await meter(rig, charger, 5000 + 100 * step)
    assert [kind for kind, _ in transfers(charger)].count("RunningCost") == 3


async def test_a_question_that_keeps_ending_the_connection_is_given_up(rig):
    asked = []
    for _ in range(displays.REFUSALS_TO_STOP + 1):
        charger = await rig.script()
        charger.answers["GetConfiguration"] = None
        rig.clock.advance(2)
        rig.gateway.tick()
        await charger.call("Heartbeat", {}, settle=False)
        await charger.socket.close()
        await rig.gateway.idle()
        asked.append(questions(charger))
    assert asked == [1, 1, 1, 0]


async def test_a_profile_does_not_wait_out_an_unanswered_display_call(rig):
    charger = await rig.script()
    charger.answers["GetConfiguration"] = None
    rig.gateway.tick()
    await eventually(lambda: questions(charger))
    # The clock stands still, so no ordinary timeout can pass.
    await charger.call("StartTransaction", START, settle=False)
    await eventually(lambda: len(charger.profiles()) == 2)


async def test_a_call_that_overtook_a_display_call_is_soon_given_up_too(rig):
    charger = await rig.script()
    charger.answers |= {"GetConfiguration": None, "TriggerMessage": None}
    rig.gateway.tick()
    await eventually(lambda: questions(charger))
    waiting = asyncio.create_task(rig.gateway.server.execute("A", SyncClock()))
    await eventually(lambda: sent(charger, "TriggerMessage"))
    rig.clock.advance(caller.OVERTAKING_TIMEOUT_S)
    rig.gateway.server.tick()
    await eventually(waiting.done)
    assert waiting.result() is Outcome.NO_ANSWER


async def test_a_display_call_joins_no_queue(rig):
    charger = await rig.script(answers={"TriggerMessage": None})
    waiting = asyncio.create_task(rig.gateway.server.execute("A", SyncClock()))
    await eventually(lambda: sent(charger, "TriggerMessage"))
    assert await rig.gateway.server.find_display("A") is Outcome.NOT_SENT
    await charger.socket.close()
    await waiting


async def test_a_tick_starts_only_so_many_chargers(rig, monkeypatch):
    monkeypatch.setattr(displays, "STEPS_A_TICK", 2)
    chargers = [await rig.script(name) for name in "ABC"]
    asked = []
    for _ in range(2):
        await rig.run(1, step=1)
        asked.append(sum(map(questions, chargers)))
    assert asked == [2, 3]

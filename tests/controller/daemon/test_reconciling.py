"""Sessions follow what the chargers really run, and nobody waits for the other in silence."""

import math

import pytest

from hardware_sim.habits import FAULTS, Habits
from ocpp_adapter.events import ChargerLimit, Rates
from tests.support.site import AS_QUOTED, HOUR, T0, at

STANDING = {"max_price_per_kwh": 1}
START = {"connectorId": 1, "idTag": "TAG", "meterStart": 5000, "timestamp": at(0)}


def outcomes(rig):
    return [(row["state"], row["shortfall_cause"], row["flags"]) for row in rig.rows()]


def sample(rig, **more):
    when = at((rig.clock.now() - T0) / HOUR)
    entry = {"timestamp": when, "sampledValue": [{"value": "5000"}]}
    return {"connectorId": 1, "transactionId": 1, "meterValue": [entry]} | more


async def test_a_transaction_lost_in_a_reboot_is_ended_and_its_room_freed(make_rig, version):
    rig = await make_rig(site={"capacity_kw": 7.4})
    charger = await rig.simulate("A", version, FAULTS["loses-transaction"])
    await rig.simulate("B")
    await rig.arrive("A", 7, 1)
    await rig.run(120)
    charger.reboot(10)
    await rig.run(50, step=5)
    assert outcomes(rig) == [("ended", "stopped", ["final_reading_missing", "stop_missing"])]
    assert rig.rows()[0]["shortfall_kwh"] == pytest.approx(7 - 0.245)
    assert (rig.state()["status"], rig.state()["power_kw"]) == ("occupied", 0)
    await rig.arrive("B", 6, 1)
    assert rig.state("B")["limit_kw"] == 7.36


async def test_a_charger_that_can_say_that_it_lost_a_transaction_raises_no_alarm(rig):
    charger = await rig.simulate("A", "2.0.1", FAULTS["loses-transaction"])
    await rig.arrive("A", 7, 1)
    await rig.run(120)
    charger.reboot(10)
    for _ in range(30):
        await rig.run(1, step=1)
        assert rig.alarms() == set()
    assert rig.rows()[0]["state"] == "ended"


@pytest.mark.parametrize("refuses", [False, True])
async def test_a_transaction_that_is_resumed_after_a_reboot_is_kept(make_rig, version, refuses):
    rig = await make_rig()
    habits = Habits(reboot_resumes_transaction=True, rejects_transaction_profiles=refuses)
    charger = await rig.simulate("A", version, habits)
    car = await rig.arrive("A", 1, 1)
    await rig.run(120, step=10)
    charger.reboot(10)
    await rig.run(600)
    assert (outcomes(rig), car.received_kwh >= 0.98) == ([("accepted", None, [])], True)


@pytest.mark.parametrize(("status", "state"), [("Charging", "accepted"), (None, "ended")])
async def test_preparing_after_a_boot_ends_a_session_only_if_it_lasts(make_rig, status, state):
    rig = await make_rig(defaults=STANDING)
    charger = await rig.script()
    await charger.call("StartTransaction", START)
    await charger.call("BootNotification", {})
    await charger.call("StatusNotification", {"connectorId": 1, "status": "Preparing"})
    await rig.run(120)
    assert rig.rows()[0]["state"] == "accepted"
    if status:
        await charger.call("StatusNotification", {"connectorId": 1, "status": status})
    await rig.run(300)
    assert rig.rows()[0]["state"] == state
    # If it runs after all, it is served again.
    await charger.call("StatusNotification", {"connectorId": 1, "status": "SuspendedEVSE"})
    await charger.call("MeterValues", sample(rig))
    assert rig.state()["session"]["state"] == "accepted"


async def test_a_transaction_whose_end_is_still_queued_is_not_ended_early(make_rig):
    rig = await make_rig(defaults=STANDING)
    queued = {"ongoingIndicator": False, "messagesInQueue": True}
    charger = await rig.script(version="2.0.1", answers={"GetTransactionStatus": queued})
    start = {"eventType": "Started", "idToken": {"idToken": "T"}, "timestamp": at(0)}
    await charger.call("TransactionEvent", start | {"transactionInfo": {"transactionId": "t"}})
    await charger.call("BootNotification", {})
    await rig.run(20, step=10)
    assert rig.rows()[0]["state"] == "accepted"
    queued["messagesInQueue"] = False
    await rig.run(30, step=10)
    assert rig.rows()[0]["state"] == "ended"


async def test_an_old_id_in_a_free_connectors_sample_opens_no_session(rig):
    charger = await rig.script()
    await charger.call("StatusNotification", {"connectorId": 1, "status": "Available"})
    await charger.call("MeterValues", sample(rig, transactionId=77))
    assert rig.rows() == []


async def test_a_charge_that_is_over_frees_its_booking_before_the_unplug(make_rig):
    rig = await make_rig(site={"capacity_kw": 7.4})
    charger = await rig.simulate("A", "2.0.1", FAULTS["ends-at-unplug"])
    await rig.simulate("B")
    await rig.arrive("A", 7, 1)
    await rig.run(300)
    await charger.present_tag_to_stop(1)
    assert (rig.rows()[0]["state"], rig.rows()[0]["shortfall_cause"]) == ("ended", "left_early")
    assert charger.hardware.profiles.connector_limit_a(1, rig.clock.now(), T0) == 0
    await rig.arrive("B", 6, 1)
    assert rig.state("B")["session"]["state"] == "accepted"
    await rig.run(300)
    await charger.unplug(1)
    assert outcomes(rig) == [("ended", "left_early", []), ("accepted", None, [])]


async def test_a_new_card_in_a_stopped_transaction_is_a_new_session(make_rig):
    rig = await make_rig(defaults=STANDING)
    charger = await rig.script(version="2.0.1")
    steps = [("Started", "Authorized"), ("Updated", "StopAuthorized"), ("Updated", "Authorized")]
    for minute, (kind, trigger) in enumerate(steps):
        event = {"eventType": kind, "triggerReason": trigger, "timestamp": at(minute / 60)}
        event |= {"idToken": {"idToken": "T"}, "transactionInfo": {"transactionId": "t"}}
        await charger.call("TransactionEvent", event)
        await rig.run(60)
    assert [row["state"] for row in rig.rows()] == ["ended", "accepted"]


@pytest.mark.parametrize("entry", [{}, {"connectors": 2}, {"max_periods": 1}])
async def test_a_charger_that_waits_for_current_is_offered_some(make_rig, version, entry):
    rig = await make_rig(chargers=[{"id": "A"} | entry])
    charger = await rig.simulate("A", version, FAULTS["starts-on-energy"])
    offers_a = []
    rig.world.observers.append(lambda _: offers_a.append(charger.outlets[0].offered_a))
    car = await rig.arrive("A", 0.5, 1)
    await rig.run(20, step=5)
    assert 0 not in offers_a[offers_a.index(6) :]
    await rig.run(1500, step=150)
    await charger.unplug(1)
    assert (car.received_kwh >= 0.48, outcomes(rig)) == (True, [("ended", None, [])])
    assert charger.hardware.profiles.connector_limit_a(1, rig.clock.now(), T0) == 0


async def test_an_offer_takes_nothing_from_a_promise_and_the_wait_raises_an_alarm(
    make_rig, version
):
    rig = await make_rig(site={"capacity_kw": 7.4})
    await rig.simulate("A", version, FAULTS["starts-on-energy"])
    await rig.simulate("B")
    promised = await rig.arrive("B", 1.8, 0.25)
    await rig.arrive("A", 1, 2)
    await rig.run(180)
    assert rig.alarms() == {("no_transaction", "A")}
    await rig.run(840)
    assert (promised.received_kwh >= 1.8, rig.world.peak_kw <= 7.4) == (True, True)
    assert (rig.state()["session"]["state"], rig.alarms()) == ("accepted", set())


async def test_a_car_that_charges_in_no_known_transaction_is_asked_for_and_told_of(rig):
    charger = await rig.script()
    await charger.call("StatusNotification", {"connectorId": 1, "status": "Charging"})
    await rig.run(120, step=30)
    assert (
        "TriggerMessage",
        {"requestedMessage": "MeterValues", "connectorId": 1},
    ) in charger.calls
    assert rig.alarms() == {("no_transaction", "A")}


async def test_a_charger_whose_pause_ends_its_transaction_raises_an_alarm(rig):
    point = {"variable": {"name": "TxStopPoint"}, "attributeValue": "EVConnected,EnergyTransfer"}
    await rig.script(version="2.0.1", answers={"GetVariables": {"getVariableResult": [point]}})
    assert rig.alarms() == {("cannot_pause", "A")}


async def test_no_more_is_sold_than_a_chargers_stated_limit_allows(make_rig):
    rig = await make_rig(ocpp={"meter_interval_s": 300})
    charger = await rig.simulate("A", "2.0.1")
    await charger.limit_externally(1, 6)
    await rig.stop()
    await rig.start()
    await rig.run(60, step=30)
    await rig.arrive("A", 12, 4)
    assert (rig.state()["session"]["state"], rig.alarms()) == (
        "refused",
        {("charger_limited", "A")},
    )
    await charger.unplug(1)
    await charger.limit_externally(1, math.inf)
    await rig.run(60)
    await rig.arrive("A", 12, 4)
    assert (rig.state()["session"]["state"], rig.alarms()) == ("accepted", set())


def test_a_stated_limit_cuts_a_promise_at_once_and_lapses_by_itself(bench):
    bench.book("A", 12, 2)
    watts = Rates("W", ((T0, 1380), (T0 + HOUR, math.inf)))
    bench.tell("A", ChargerLimit(1, "ems", (watts,)))
    session = bench.session("A")
    assert (bench.amps("A"), session["shortfall_cause"]) == ([6], "capacity_lost")
    assert session["shortfall_kwh"] == pytest.approx(12 - 1.38 - 7.36, abs=0.01)
    bench.wait(HOUR)
    assert (bench.amps("A"), bench.alarms()) == ([32], set())


def test_a_limit_on_the_whole_charger_is_shared_and_the_older_promise_comes_first(make_bench):
    bench = make_bench(chargers=[{"id": "A", "connectors": 2}], site={"capacity_kw": 20})
    for number in (1, 2):
        bench.ask("A", 7, 2, connector=number, max_price_per_kwh=9)
        bench.start("A", connector=number)
    bench.tell("A", ChargerLimit(0, "so", (Rates("A", ((T0, 16),)),)))
    first, second = (bench.session("A", number)["shortfall_kwh"] for number in (1, 2))
    assert (first, second) == (0, pytest.approx(7, abs=0.4))


async def test_no_more_is_sold_than_a_dc_car_can_take(make_rig):
    entry = {"id": "A", "max_power_kw": 150}
    rig = await make_rig(chargers=[entry], site={"capacity_kw": 200}, defaults=STANDING)
    await rig.simulate("A", "2.0.1")
    await rig.arrive("A", 50, 0.5, speaks_iso15118=True, max_dc_kw=50)
    session = rig.state()["session"]
    assert 20 < session["refusal"]["max_energy_kwh"] <= 25


async def test_a_charger_with_two_periods_gets_all_of_its_energy(make_rig):
    stepped = {"periods": [{"from": "10:00", "to": "10:15", "price_per_kwh": 0.25}]}
    rig = await make_rig(tariff=stepped, pricing=AS_QUOTED, ocpp={"meter_interval_s": 3600})
    charger = await rig.simulate("A", habits=FAULTS["two-periods"])
    car = await rig.arrive("A", 2.3, 0.5)
    levels_a = set()
    rig.world.observers.append(lambda _: levels_a.add(charger.outlets[0].offered_a))
    await rig.run(HOUR / 2, step=30)
    assert len(levels_a - {0}) > 1
    assert 2.3 <= car.received_kwh <= 2.32


async def test_a_transaction_begun_and_lost_while_offline_is_ended(make_rig, version):
    rig = await make_rig(defaults=STANDING)
    charger = await rig.simulate("A", version, FAULTS["loses-transaction"])
    await rig.cut("A", 600)
    await rig.arrive("A", 5, 2)
    await rig.run(300)
    charger.reboot(10)
    await rig.run(90, step=5)
    assert [row["state"] for row in rig.rows()] == ["ended"]

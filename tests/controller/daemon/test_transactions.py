"""Repeated, late, queued and orphaned messages, as frames on a real socket."""

import json

import pytest

from tests.support.site import T0, at

STANDING = {"max_price_per_kwh": 1}


def start(connector=1, meter=5000, hours=0, tag="TAG1"):
    return {"connectorId": connector, "idTag": tag, "meterStart": meter, "timestamp": at(hours)}


def stop(transaction, meter=6000, hours=0):
    return {"transactionId": transaction, "meterStop": meter, "timestamp": at(hours)}


def values(hours=0, **samples):
    names = {"wh": "Energy.Active.Import.Register", "amps": "Current.Import"}
    sampled = [{"value": value, "measurand": names[name]} for name, value in samples.items()]
    return [{"timestamp": at(hours), "sampledValue": sampled}]


def event(kind, number, hours=0, *, tag=None, evse=None, wh=None, tx="tx-a", **rest):
    fields = {"eventType": kind, "seqNo": number, "timestamp": at(hours)}
    fields["transactionInfo"] = {"transactionId": tx}
    optional = {
        "idToken": tag and {"idToken": tag, "type": "ISO14443"},
        "evse": evse and {"id": evse},
        "meterValue": wh and values(hours, wh=wh),
    }
    return fields | {key: value for key, value in optional.items() if value} | rest


def limits(profile):
    schedule = profile["chargingSchedule"]
    schedule = schedule[0] if isinstance(schedule, list) else schedule
    return [period["limit"] for period in schedule["chargingSchedulePeriod"]]


def summary(rig):
    return [(row["state"], row["delivered_kwh"], row["flags"]) for row in rig.rows()]


@pytest.fixture
async def rig(make_rig):
    return await make_rig(
        chargers=[{"id": "A", "connectors": 2}],
        defaults=STANDING,
        site={"capacity_kw": 20},
        ocpp={"heartbeat_s": 3600},
    )


async def test_the_start_is_confirmed_before_its_profile_which_is_backdated_and_ends_open(rig):
    charger = await rig.script()
    charger.frames.clear()
    transaction = (await charger.call("StartTransaction", start()))["transactionId"]
    assert [frame[0] for frame in charger.frames] == [3, 2]
    _, default, _, profile = charger.profiles()
    assert profile == {
        "chargingProfileId": 2,
        "transactionId": transaction,
        "stackLevel": 0,
        "chargingProfilePurpose": "TxProfile",
        "chargingProfileKind": "Absolute",
        "chargingSchedule": {
            "chargingRateUnit": "A",
            "startSchedule": "2030-01-07T09:59:00Z",
            "chargingSchedulePeriod": [
                {"startPeriod": 0, "limit": 32, "numberPhases": 1},
                {"startPeriod": 4560, "limit": 15, "numberPhases": 1},
                {"startPeriod": 5417, "limit": 0, "numberPhases": 1},
            ],
        },
    }
    assert (default["chargingProfileId"], limits(default)) == (1, [0])


async def test_repeats_get_the_same_id_and_settle_once_also_after_a_restart(rig):
    charger = await rig.script()
    first = await charger.call("StartTransaction", start())
    assert await charger.call("StartTransaction", start()) == first
    await charger.call("StopTransaction", stop(first["transactionId"]))
    await rig.stop()
    await rig.start()
    charger = await rig.script()
    assert await charger.call("StartTransaction", start()) == first
    await charger.call("StopTransaction", stop(first["transactionId"]))
    assert summary(rig) == [("ended", 1.0, [])]
    assert {profile["chargingProfilePurpose"] for profile in charger.profiles()} == {
        "TxDefaultProfile"
    }


@pytest.mark.parametrize("unknown_id", [-1, 0, None])
async def test_a_stop_with_no_id_goes_to_the_one_session_that_it_fits(rig, unknown_id):
    charger = await rig.script()
    await charger.call("StartTransaction", start(1, 5000))
    await charger.call("StartTransaction", start(2, 900_000))
    await charger.call(
        "MeterValues",
        {"connectorId": 2, "transactionId": unknown_id, "meterValue": values(wh="900100")},
    )
    for _ in range(2):
        await charger.call("StopTransaction", stop(unknown_id, 6000))
    assert summary(rig) == [("ended", 1.0, []), ("accepted", 0.1, [])]


async def test_a_stop_that_fits_two_sessions_or_none_is_kept_for_review(rig):
    charger = await rig.script()
    await charger.call("StartTransaction", start(1, 5000))
    await charger.call("StartTransaction", start(2, 5100))
    for transaction in (-1, -1, 777):
        await charger.call("StopTransaction", stop(transaction, 6000))
    assert summary(rig) == [("accepted", 0, [])] * 2 + [("ended", 0, ["start_missing"])] * 2


async def test_a_replayed_session_that_has_ended_gets_no_quote_and_no_profile(rig):
    charger = await rig.script()
    transaction = (await charger.call("StartTransaction", start(hours=-3)))["transactionId"]
    await charger.call("StopTransaction", stop(transaction, 9000, hours=-1))
    await rig.run(10, step=1)
    assert {p["chargingProfilePurpose"] for p in charger.profiles()} == {"TxDefaultProfile"}
    assert summary(rig) == [("ended", 4.0, ["unquoted_energy"])]


async def test_a_queued_start_that_still_runs_is_quoted_once_the_queue_is_quiet(rig):
    charger = await rig.script()
    await charger.call("StartTransaction", start(hours=-1))
    await rig.run(3, step=1)
    assert rig.state()["session"]["state"] == "accepted"


async def test_an_unknown_running_transaction_is_adopted_and_limited_without_a_boot(make_rig):
    rig = await make_rig()
    charger = await rig.script(boot=False)
    await charger.call(
        "MeterValues", {"connectorId": 1, "transactionId": 41, "meterValue": values(amps="16")}
    )
    assert (charger.profiles()[-1]["transactionId"], limits(charger.profiles()[-1])) == (41, [0])
    assert "ClearChargingProfile" not in dict(charger.calls)
    assert rig.state()["session"]["flags"] == ["adopted"]


async def test_a_new_start_closes_the_old_session_and_its_late_stop_corrects_the_bill(rig):
    charger = await rig.script()
    old = (await charger.call("StartTransaction", start()))["transactionId"]
    await rig.run(3600, step=3600)
    await charger.call("StartTransaction", start(meter=10_000, hours=1))
    assert summary(rig)[0] == ("ended", 0, ["final_reading_missing", "stop_missing"])
    await charger.call("StopTransaction", stop(old, 10_000, hours=0.9))
    assert summary(rig) == [("ended", 5, []), ("accepted", 0, [])]
    assert str(rig.rows()[0]["billed"]) == "1.50"


@pytest.mark.parametrize(("still_metering", "state"), [(False, "ended"), (True, "accepted")])
async def test_available_ends_a_session_only_if_nothing_contradicts_it(rig, still_metering, state):
    charger = await rig.script()
    await charger.call("StartTransaction", start())
    await charger.call("StatusNotification", {"connectorId": 1, "status": "Available"})
    if still_metering:
        await charger.call(
            "MeterValues", {"connectorId": 1, "transactionId": 1, "meterValue": values(wh="5001")}
        )
    await rig.run(600)
    assert rig.rows()[0]["state"] == state


@pytest.mark.parametrize(
    "timestamp",
    ["1970-01-01T00:00:02Z", "2031-01-01T00:00:00Z", "banana", None, "2030-01-07T12:00:00+02"],
)
async def test_an_implausible_time_is_replaced_by_the_time_of_receipt(rig, timestamp):
    charger = await rig.script()
    await charger.call("StartTransaction", start() | {"timestamp": timestamp})
    assert (rig.rows()[0]["arrival"], rig.rows()[0]["state"]) == (at(0), "accepted")


async def test_a_bare_time_is_read_in_the_chargers_zone_and_a_scale_mends_its_meter(make_rig):
    rig = await make_rig(chargers=[{"id": "A", "timezone": "Asia/Tokyo", "energy_scale": 1000}])
    charger = await rig.script()
    await charger.call("StartTransaction", start(meter=120) | {"timestamp": "2030-01-07T18:00:00"})
    await charger.call("StopTransaction", stop(1, 125))
    assert (rig.rows()[0]["arrival"], rig.rows()[0]["delivered_kwh"]) == (at(-1), 5)


async def test_a_connector_that_is_not_configured_is_refused_with_an_alarm(rig):
    charger = await rig.script()
    reply = await charger.call("StartTransaction", start(connector=3))
    assert reply == {"transactionId": 1, "idTagInfo": {"status": "Invalid"}}
    assert rig.alarms() == {("unknown_connector", "A")}


@pytest.mark.parametrize("action", ["StartTransaction", "StopTransaction", "MeterValues"])
async def test_a_transaction_message_with_nothing_in_it_is_still_confirmed(rig, action):
    charger = await rig.script()
    assert (await charger.raw(json.dumps([2, "x", action, None])))[:2] == [3, "x"]


async def test_a_fault_with_an_unlisted_code_raises_an_alarm(rig):
    charger = await rig.script()
    await charger.call(
        "StatusNotification", {"connectorId": 0, "errorCode": "Error", "status": "Faulted"}
    )
    assert list(rig.gateway.station.view.alarms.values()) == ["reports a fault: Error"]


async def test_signed_records_are_stored_unchanged_and_not_counted(rig):
    charger = await rig.script()
    await charger.call("StartTransaction", start())
    signed = [{"sampledValue": [{"value": "123456", "format": "SignedData"}]}]
    await charger.call("StopTransaction", stop(1) | {"transactionData": signed})
    assert rig.gateway.store.by_transaction("A", "1").signed_records == ("123456",)
    assert summary(rig) == [("ended", 1.0, [])]


@pytest.mark.parametrize("order", [({"tag": "T"}, {"evse": 2}), ({"evse": 2}, {"tag": "T"})])
async def test_a_quote_waits_for_both_token_and_evse_also_across_a_restart(rig, order):
    charger = await rig.script(version="2.0.1")
    await charger.call("TransactionEvent", event("Started", 7, **order[0]))
    assert rig.state(connector=2)["session"] is None
    await rig.stop()
    await rig.start()
    charger = await rig.script(version="2.0.1", boot=False)
    await charger.call("TransactionEvent", event("Updated", 8, **order[1]))
    assert rig.state(connector=2)["session"]["state"] == "accepted"
    assert charger.profiles()[-1]["transactionId"] == "tx-a"


async def test_events_out_of_order_complete_the_bill_and_revive_nothing(rig):
    charger = await rig.script(version="2.0.1")
    await charger.call("TransactionEvent", event("Started", 0, tag="T", evse=1, wh=1000))
    await rig.run(3600, step=3600)
    await charger.call("TransactionEvent", event("Ended", 3, 0.9, offline=True))
    for number, hours, wh in ((2, 0.8, 6000), (1, 0.4, 3000), (2, 0.8, 6000)):
        await charger.call("TransactionEvent", event("Updated", number, hours, wh=wh, offline=True))
    assert summary(rig) == [("ended", 5.0, ["final_reading_missing"])]
    assert rig.state()["session"] is None


async def test_an_end_that_overtakes_its_start_makes_one_session(rig):
    charger = await rig.script(version="2.0.1")
    await charger.call("TransactionEvent", event("Ended", 1, -1, wh=4000, offline=True))
    await charger.call(
        "TransactionEvent", event("Started", 0, -2, tag="T", evse=1, wh=1000, offline=True)
    )
    assert summary(rig) == [("ended", 3.0, ["unquoted_energy"])]


async def test_an_id_used_again_after_a_reboot_is_a_new_session(rig):
    charger = await rig.script(version="2.0.1")
    for hours in (0, 1):
        await charger.call("TransactionEvent", event("Started", 0, hours, tag="T", evse=1, wh=1000))
        await charger.call("TransactionEvent", event("Ended", 1, hours, wh=1500))
        await rig.run(3600, step=3600)
    assert summary(rig) == [("ended", 0.5, [])] * 2


async def test_a_profile_refused_before_the_cars_needs_is_sent_again_after_them(rig):
    charger = await rig.script(version="2.0.1")
    refusal = {"status": "Rejected", "statusInfo": {"reasonCode": "InvalidMessageSeq"}}
    charger.answers["SetChargingProfile"] = refusal
    await charger.call("TransactionEvent", event("Started", 0, tag="T", evse=1))
    charger.answers.clear()
    parameters = {"energyAmount": 20000, "evMinCurrent": 6, "evMaxCurrent": 16}
    needs = {"departureTime": at(7), "acChargingParameters": parameters}
    await charger.call(
        "NotifyEVChargingNeeds", {"evseId": 1, "maxScheduleTuples": 2, "chargingNeeds": needs}
    )
    assert limits(charger.profiles()[-1]) == [16, 0]
    assert rig.state()["session"]["energy_kwh"] == 20
    assert rig.alarms() == set()


async def test_a_slow_clock_gets_a_start_that_is_in_its_past(rig):
    charger = await rig.script()
    await charger.call("StartTransaction", start(hours=-100 / 3600))
    schedule = charger.profiles()[-1]["chargingSchedule"]
    assert schedule["startSchedule"] == "2030-01-07T09:57:20Z"
    assert T0 - 160 + schedule["chargingSchedulePeriod"][1]["startPeriod"] == T0 + 4500


async def test_a_backlog_taken_up_again_is_not_mistaken_for_a_slow_clock(rig):
    for minutes in (0, 2):
        charger = await rig.script(boot=False)
        await charger.call("StartTransaction", start(hours=minutes / 60 - 1))
        await rig.run(120)
    assert rig.alarms() == set()


async def test_a_new_id_is_never_that_of_an_adopted_transaction(rig):
    charger = await rig.script()
    await charger.call("MeterValues", {"connectorId": 2, "transactionId": 2, "meterValue": []})
    assert (await charger.call("StartTransaction", start()))["transactionId"] == 3


@pytest.mark.parametrize(
    ("action", "payload", "first_state"),
    [
        ("StartTransaction", start(meter=1000, hours=-3), "accepted"),
        (
            "MeterValues",
            {"connectorId": 1, "transactionId": 9, "meterValue": values(-3, wh="9")},
            "accepted",
        ),
        ("StartTransaction", start(meter=6000, hours=-3), "ended"),
    ],
    ids=["old start", "old samples", "clock set back"],
)
async def test_an_older_transaction_does_not_end_the_running_one(rig, action, payload, first_state):
    charger = await rig.script()
    await charger.call("StartTransaction", start())
    await charger.call(action, payload)
    states = [row["state"] for row in rig.rows()]
    assert (states[0], states.count("ended")) == (first_state, 1)


async def test_a_waiting_car_on_a_clock_that_may_be_slow_gets_a_zero_of_its_own(make_rig):
    rig = await make_rig()
    charger = await rig.script()
    await charger.call("StartTransaction", start(hours=-1))
    await rig.run(3, step=1)
    profile = charger.profiles()[-1]
    assert (profile["chargingProfilePurpose"], limits(profile)) == ("TxProfile", [0])
    assert profile["chargingSchedule"]["startSchedule"] == "2030-01-07T08:59:03Z"

"""A connector's status and its faults, from all that its charger says."""

import pytest
from structlog.testing import capture_logs

from hardware_sim.habits import FAULTS
from tests.support.site import at

STANDING = {"max_price_per_kwh": 1}


def plug(number, status, evse=1):
    return {"evseId": evse, "connectorId": number, "connectorStatus": status, "timestamp": at(0)}


async def begin(charger):
    event = {"eventType": "Started", "timestamp": at(0), "evse": {"id": 1, "connectorId": 1}}
    info = {"transactionId": "t", "chargingState": "Charging"}
    await charger.call(
        "TransactionEvent", event | {"idToken": {"idToken": "T"}, "transactionInfo": info}
    )


def alarm_texts(rig):
    return list(rig.gateway.station.view.alarms.values())


def outlook(rig):
    return rig.state()["status"], rig.state()["session"]["shortfall_cause"]


async def test_a_status_may_come_as_an_event(rig):
    charger = await rig.simulate("A", "2.0.1", FAULTS["status-by-event"])
    assert rig.state()["status"] == "available"
    await charger.set_fault(1, "E42")
    assert rig.state()["status"] == "faulted"
    assert alarm_texts(rig) == ["reports a fault: vendor code E42"]


async def test_only_a_fault_on_the_plug_in_use_stops_the_charge(make_rig):
    rig = await make_rig(defaults=STANDING)
    charger = await rig.script(version="2.0.1")
    await begin(charger)
    for status in ("Faulted", "Unavailable", "Available"):
        await charger.call("StatusNotification", plug(2, status))
        assert outlook(rig) == ("charging", None)
    await charger.call("StatusNotification", plug(1, "Faulted"))
    assert outlook(rig) == ("faulted", "charger_fault")
    await charger.call("StatusNotification", plug(1, "Occupied"))
    assert outlook(rig) == ("charging", None)


async def test_a_fault_of_the_outlet_holds_for_its_plugs(rig):
    charger = await rig.script(version="2.0.1")
    seen = []
    for state in ("Faulted", "Available"):
        event = {"component": {"name": "EVSE", "evse": {"id": 1}}, "actualValue": state}
        event["variable"] = {"name": "AvailabilityState"}
        await charger.call("NotifyEvent", {"eventData": [event]})
        await charger.call("StatusNotification", plug(1, "Occupied"))
        seen.append(rig.state()["status"])
    assert seen == ["faulted", "occupied"]


async def test_a_fault_is_shown_in_the_vendors_words(rig):
    charger = await rig.script()
    fault = {"errorCode": "OtherError", "vendorErrorCode": "0x21", "info": "RCD tripped"}
    await charger.call("StatusNotification", {"connectorId": 1, "status": "Faulted"} | fault)
    assert alarm_texts(rig) == ["reports a fault: OtherError, vendor code 0x21, RCD tripped"]


async def test_tampering_is_logged_and_a_start_up_is_not(rig, version):
    charger = await rig.script(version=version)
    with capture_logs() as logs:
        for kind in ("StartupOfTheDevice", "TamperDetectionActivated"):
            await charger.call("SecurityEventNotification", {"type": kind, "techInfo": "lid"})
    assert [(e["log_level"], e["charger"], e["what"], e["details"]) for e in logs] == [
        ("warning", "A", "TamperDetectionActivated", "lid")
    ]


async def test_after_our_restart_the_status_is_asked_for(rig):
    charger = await rig.script(boot=False)
    await charger.call("Heartbeat", {})
    actions = [action for action, _ in charger.calls]
    asked = {"requestedMessage": "StatusNotification", "connectorId": 1}
    assert charger.calls.index(("TriggerMessage", asked)) > actions.index("SetChargingProfile")


async def test_a_pause_that_began_offline_shows_after_the_backlog(rig, version):
    await rig.simulate("A", version, FAULTS["silent-while-paused"])
    await rig.arrive("A", 5, 4, full_after_kwh=0.2)
    await rig.run(60)
    await rig.cut("A", 600)
    await rig.run(660)
    assert rig.state()["status"] == "paused_by_car"


@pytest.mark.parametrize("busy", [[2], [1, 2]])
async def test_transactions_that_name_no_connector_are_placed_and_served(make_rig, busy):
    rig = await make_rig(
        chargers=[{"id": "A", "connectors": 2}], defaults=STANDING, site={"capacity_kw": 20}
    )
    await rig.stop()
    charger = await rig.simulate("A", "2.0.1", FAULTS["skips-boot"])
    for number in busy:
        await rig.arrive("A", 5, 4, connector=number)
    charger.queue.clear()  # Another back end has had these.
    await rig.start()
    await rig.run(120, step=10)
    assert [(row["connector"], row["state"]) for row in rig.rows()] == [
        (number, "accepted") for number in busy
    ]
    assert [outlet.number for outlet in charger.outlets if outlet.current_a] == busy


async def test_an_idle_car_is_found_when_each_sample_has_an_entry_of_its_own(rig, version):
    await rig.simulate("A", version, FAULTS["split-samples"])
    await rig.arrive("A", 7, 1, sleeps_after_s=0)
    await rig.run(600)
    assert outlook(rig) == ("paused_by_car", "car_not_drawing")


async def test_a_charger_is_set_up_to_send_its_register_at_start_and_end(rig):
    charger = await rig.simulate("A", "2.0.1", FAULTS["edge-registers-unset"])
    car = await rig.arrive("A", 5, 2)
    await rig.run(150, step=30)
    await charger.unplug(1)
    assert rig.rows()[0]["delivered_kwh"] == pytest.approx(car.received_kwh, abs=0.001)
    assert car.received_kwh > 0.25


async def test_a_stop_gets_the_real_verdict_on_its_tag(make_rig):
    rig = await make_rig(ocpp={"unknown_tags": "reject"}, drivers=[{"tag": "KNOWN"}])
    charger = await rig.script()
    stops = [await charger.call("StopTransaction", {"idTag": tag}) for tag in ("KNOWN", "OTHER")]
    assert [reply["idTagInfo"]["status"] for reply in stops] == ["Accepted", "Invalid"]


async def test_a_contract_that_cannot_be_verified_is_refused_and_says_why(rig):
    charger = await rig.script(version="2.0.1")
    token = {"idToken": {"idToken": "DE8AA1A2B3C4D5", "type": "eMAID"}}
    assert await charger.call("Authorize", token | {"certificate": "PEM"}) == {
        "idTokenInfo": {"status": "Invalid"},
        "certificateStatus": "CertChainError",
    }


async def test_a_fault_of_the_whole_charger_stops_each_connector_until_it_is_over(make_rig):
    rig = await make_rig(defaults=STANDING)
    charger = await rig.script(version="2.0.1")
    await begin(charger)
    seen = []
    for state in ("Faulted", "Available", "Unavailable"):
        await charger.call("StatusNotification", plug(0, state, evse=0))
        seen.append(outlook(rig))
    assert seen == [("faulted", "charger_fault"), ("charging", None), ("charging", None)]


async def test_a_fault_on_an_idle_plug_raises_an_alarm_that_names_it(rig):
    charger = await rig.script(version="2.0.1")
    await begin(charger)
    await charger.call("StatusNotification", plug(2, "Faulted"))
    assert alarm_texts(rig) == ["reports a fault: plug 2: no code"]


async def test_a_charger_may_not_remember_a_remote_starts_tag_past_its_grant(make_rig, version):
    rig = await make_rig(ocpp={"unknown_tags": "reject"}, drivers=[{"tag": "KNOWN"}])
    charger, station = await rig.script(version=version), rig.gateway.station
    station.remote_start(rig.clock.now(), station.connector("A", 1), "GUEST")
    verdicts = []
    for tag in ("GUEST", "KNOWN"):
        reply = await charger.call("Authorize", {"idTag": tag, "idToken": {"idToken": tag}})
        verdicts += [list(info.values()) for info in reply.values()]
    assert verdicts == [["Accepted", "2030-01-07T10:05:00Z"], ["Accepted"]]

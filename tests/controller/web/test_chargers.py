"""Looking after chargers through the API."""

import asyncio
import json

import pytest
from structlog.testing import capture_logs

from controller.upkeep.guarded import why_guarded
from ocpp_adapter import logbook
from tests.support.pages import plug_in, session_at, settle
from tests.support.rig import eventually, status_of
from tests.support.site import at

BOOTS = {
    "1.6": {"chargePointVendor": "Acme", "chargePointModel": "Box", "firmwareVersion": "1.2"},
    "2.0.1": {"chargingStation": {"vendorName": "Acme", "model": "Box", "firmwareVersion": "1.2"}},
}


async def listed(desk):
    return {charger["id"]: charger for charger in await desk.json("/api/chargers")}


async def test_a_chargers_make_outlives_a_restart(make_site, operator, version):
    site = await make_site(simulated=())
    desk, script = operator(site), await site.script("A", version, boot=False)
    await script.call("BootNotification", BOOTS[version])
    assert (await listed(desk))["A"]["online"]
    await site.stop()
    await site.start()
    expected = {"known": True, "online": False, "vendor": "Acme", "model": "Box", "firmware": "1.2"}
    expected |= {"refusal": None, "version": version, "last_seen": at(0)}
    assert expected.items() <= (await listed(desk))["A"].items()


async def test_refusals_are_listed_with_their_reason_and_a_bound(make_site, operator):
    site = await make_site(simulated=())
    desk = operator(site)
    assert await status_of(site.dial("A", b"A:wrong")) == 401
    await site.dial("B", b"B:secret", ["ocpp1.5"])
    for number in range(logbook.MAX_STRANGERS + 5):
        assert await status_of(site.dial(f"new-{number}")) == 404
    found = await listed(desk)
    assert found["A"]["refusal"] == "wrong or missing user name or password"
    assert found["B"]["refusal"] == "no common OCPP version: it offers ocpp1.5"
    assert [name for name, each in found.items() if not each["known"]][::49] == ["new-54", "new-5"]
    assert len(found) == 3 + logbook.MAX_STRANGERS
    state = await desk.json("/api/state")
    assert (sorted(state["refusals"]), state["knocking"]) == (["A", "B"], 50)


async def test_reset_unlock_and_out_of_service_reach_the_charger(make_site, operator, version):
    site = await make_site(version=version, simulated=["A"])
    desk = operator(site)
    await plug_in(site)
    with capture_logs() as logs:
        out = await desk.json("/api/chargers/A/availability", {"in_service": False})
        await desk.json("/api/chargers/A/reset", {})
    assert out["status"] == "scheduled"
    actions = [(e["action"], e["outcome"]) for e in logs if e["event"] == "operator action"]
    assert actions == [("take out of service", "scheduled"), ("reset", "accepted")]
    await site.run(40, step=10)
    assert (session_at(site), site.state()["status"]) == (None, "unavailable")
    assert (await desk.json("/api/chargers/A/unlock", {}))["status"] == "unlocked"
    await desk.json("/api/chargers/A/availability", {"in_service": True, "connector": 1})
    await settle(site)
    assert site.state()["status"] == "occupied"
    await desk.json("/api/chargers/A/unlock", {"connector": 2}, 409)
    assert "offline" in (await desk.json("/api/chargers/B/reset", {}, 409))["error"]
    await desk.json("/api/chargers/Z/reset", {}, 404)


async def test_settings_are_read_and_changed_but_not_the_guarded(make_site, operator, version):
    site = await make_site(simulated=())
    desk, script = operator(site), await site.script("A", version)
    key = {"1.6": "HeartbeatInterval", "2.0.1": "OCPPCommCtrlr.HeartbeatInterval"}[version]
    named = {"component": {"name": "OCPPCommCtrlr"}, "variable": {"name": "HeartbeatInterval"}}
    accepted = named | {"attributeStatus": "Accepted"}
    script.answers = {
        "GetConfiguration": {"configurationKey": [{"key": key, "value": "60", "readonly": False}]},
        "GetVariables": {"getVariableResult": [accepted | {"attributeValue": "60"}]},
        "SetVariables": {"setVariableResult": [accepted]},
        "Reset": {"status": "Rejected"},
    }
    (setting,) = await desk.json(f"/api/chargers/A/settings?key={key}")
    assert (setting["key"], setting["value"], setting["guarded"]) == (key, "60", None)
    await desk.json("/api/chargers/A/settings", {"key": key, "value": "90"})
    assert script.calls[-1] in (
        ("ChangeConfiguration", {"key": key, "value": "90"}),
        ("SetVariables", {"setVariableData": [named | {"attributeValue": "90"}]}),
    )
    calls = len(script.calls)
    for guarded in (" authorizationkey", "SampledDataCtrlr.Enabled"):
        await desk.json("/api/chargers/A/settings", {"key": guarded, "value": "0"}, 409)
    assert len(script.calls) == calls
    assert "Rejected" in (await desk.json("/api/chargers/A/reset", {}, 409))["error"]


@pytest.mark.parametrize(
    ("is_guarded", "keys"),
    [
        (True, "AuthorizationKey SecurityProfile SecurityCtrlr.BasicAuthPassword BackOfficeURL"),
        (True, "OCPPCommCtrlr.NetworkConfigurationPriority SecurityCtrlr.Identity ChargePointId"),
        (True, "MeterValueSampleInterval MeterValuesSampledData SmartChargingCtrlr.Enabled"),
        (True, "ConnectorPhaseRotation Station-MaxCurrent FreeVendEnabled ClockCtrlr.TimeOffset"),
        (False, "HeartbeatInterval ConnectionTimeOut LightIntensity ClockAlignedDataInterval"),
        (False, "LocalAuthorizeOffline UnlockConnectorOnEVSideDisconnect WebSocketPingInterval"),
        (False, "AuthCtrlr.AuthorizeRemoteStart TxCtrlr.EVConnectionTimeOut ResetRetries"),
        (False, "AuthorizationCacheEnabled MinimumStatusDuration StopTransactionOnInvalidId"),
    ],
)
def test_which_settings_are_guarded(is_guarded, keys):
    assert [key for key in keys.split() if bool(why_guarded(key)) != is_guarded] == []


async def test_a_reduction_does_not_wait_for_an_operators_call(make_site, operator):
    site = await make_site(simulated=(), defaults={"max_price_per_kwh": 9})
    desk, script = operator(site), await site.script("A", answers={"UnlockConnector": None})
    start = {"connectorId": 1, "idTag": "T", "meterStart": 0, "timestamp": at(0)}
    await script.call("StartTransaction", start)
    unlocking = asyncio.create_task(desk.json("/api/chargers/A/unlock", {}, 409))
    await eventually(lambda: script.calls[-1][0] == "UnlockConnector")
    await desk.json("/api/limit", {"kw": 0})
    await eventually(lambda: script.calls[-1][0] == "SetChargingProfile")
    assert "did not answer" in (await unlocking)["error"]


async def test_frames_hold_no_tag_and_no_secret_and_are_bounded(make_site, operator):
    site = await make_site(simulated=(), drivers=[{"tag": "FEEDC0DE77"}])
    desk, script = operator(site), await site.script("A")
    keys = [{"value": "hunter2hunter2", "key": "AuthorizationKey"}]
    keys += [{"key": "Url", "value": "wss://me:letmein@host/"}, {"key": "Memo", "value": "secret"}]
    script.answers["GetConfiguration"] = {"configurationKey": keys}
    assert (await desk.json("/api/chargers/A/settings"))[0]["value"] == "***"
    await script.call("DataTransfer", {"data": "seen 04a1b2c3d4 and feedc0de77"})
    await script.call("Authorize", {"idTag": "04A1B2C3D4"})
    await script.call("DataTransfer", {"data": json.dumps({"idToken": "INNER12345"})})
    await script.raw('[2,"x","Authorize",{"idTag":"BROKEN1234')
    signed = {"value": "OCMF|SIGNED1234", "format": "SignedData"}
    await script.call("MeterValues", {"connectorId": 1, "meterValue": [{"sampledValue": [signed]}]})
    frames = await desk.json("/api/chargers/A/frames")
    text = json.dumps(frames).upper()
    hidden = "04A1B2C3D4 FEEDC0DE77 INNER12345 BROKEN1234 SIGNED1234 HUNTER2 LETMEIN SECRET"
    assert [word for word in hidden.split() if word in text] == []
    assert '"Authorize",{"idTag":"***3D4"}]' in "".join(each["frame"] for each in frames)
    assert (frames[0]["direction"], frames[1]["direction"]) == ("in", "out")

    for _ in range(4):
        await script.call("DataTransfer", {"data": "x" * 200_000})
    held = site.gateway.operations.logbook.traces["A"].frames
    assert 0 < sum(len(data) for _, _, data in held) <= logbook.MOST_BYTES

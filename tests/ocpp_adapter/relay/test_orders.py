"""The fuse holds against the back end, and its other calls get through."""

import asyncio
import json

import pytest

from ocpp_adapter import caller, schemas
from ocpp_adapter.frames import Call
from ocpp_adapter.relay.orders import ACTIONS
from tests.support.backend import FIRST_ID
from tests.support.relayed import (
    link_of,
    profile,
    remote_start,
    set_profile,
    set_setting,
    story,
    until,
    until_delivered,
)
from tests.support.rig import eventually

STANDING = {"defaults": {"max_price_per_kwh": 1, "energy_kwh": 7, "stay_hours": 1}}
RESET = {"1.6": {"type": "Soft"}, "2.0.1": {"type": "Immediate"}}


def status(reply):
    return reply.get("status") or reply["setVariableResult"][0]["attributeStatus"]


def test_each_action_has_its_schema(version):
    for action in ACTIONS[version]:
        assert schemas.violation(Call("", action, {"unknown": 1}), version), action


async def test_no_profile_or_clear_reaches_the_charger(linked, backend, version):
    rig, talker = await linked(version)
    before = len(talker.script.calls)
    hostile = profile(version, purpose="TxProfile")
    start = remote_start(version, "APP", chargingProfile=hostile)
    assert status(await backend.call(*start)) == "Accepted"
    assert status(await backend.call("ClearChargingProfile", {})) == "Unknown"
    action, payload = set_profile(version, chargingProfileKind="Recurring")
    assert status(await backend.call(action, payload)) == "Rejected"
    assert await backend.call(action.lower(), payload) == "NotImplemented"
    for name in ("ChargingProfile", "csChargingProfiles"):
        disguised = await backend.call(*remote_start(version, "APP", **{name: hostile}))
        assert disguised.endswith("Violation")
    # A reader that takes the first of two equal keys would find the profile.
    action, plain = remote_start(version, "APP")
    twice = f'{json.dumps(start[1])[:-1]},"chargingProfile":null}}'
    assert status(await backend.raw(json.dumps(action), twice)) == "Accepted"
    assert talker.script.calls[before:] == [(action, plain)] * 2
    await until(rig, lambda: ("backend_limit", None) in rig.alarms(), step_s=1)


@pytest.mark.parametrize(
    ("allowed", "passes"), [([], False), (["other"], False), (["Acme"], True), (["*"], True)]
)
async def test_a_vendors_data_passes_only_if_allowed(linked, backend, allowed, passes):
    _, talker = await linked("2.0.1", allow_vendors=allowed)
    data = {"vendorId": "acme", "data": {"amps": 32}}
    assert status(await backend.call("DataTransfer", data)) == ["Rejected", "Accepted"][passes]
    await backend.call("Reset", {"type": "OnIdle", "customData": data, "evseId": None})
    assert talker.got("DataTransfer") == [data] * passes
    assert talker.got("Reset") == [{"type": "OnIdle"} | ({"customData": data} if passes else {})]


async def test_nothing_moves_the_charger_or_blinds_us(linked, backend, version):
    listed = ["CentralSystemURL", "Acme.BackendUrl"]
    rig, talker = await linked(version, allow_settings=listed)
    before = len(talker.script.calls)
    for key, variable, value in (
        ("CentralSystemURL", "Acme.BackendUrl", "ws://elsewhere.invalid"),
        ("SecurityProfile", "OCPPCommCtrlr.NetworkConfigurationPriority", "2"),
        ("AcmeMaxCurrent", "SmartChargingCtrlr.Enabled", "false"),
        ("MinimumStatusDuration", "SampledDataCtrlr.Enabled", "0"),
        ("ConnectorPhaseRotation", "ClockCtrlr.TimeOffset", "+09:00"),
        ("TransactionMessageAttempts", "OCPPCommCtrlr.MessageAttempts", "1"),
        ("MeterValueSampleInterval", "TxCtrlr.TxStartPoint", "never"),
    ):
        assert status(await backend.call(*set_setting(version, key, variable, value))) == "Rejected"
    assert variable.lower() in link_of(rig)["overruled"] or version == "1.6"
    root = "CentralSystemRootCertificate" if version == "1.6" else "CSMSRootCertificate"
    for action, payload in (
        ("InstallCertificate", {"certificateType": root, "certificate": "PEM"}),
        ("CertificateSigned", {"certificateChain": "PEM"}),
        ("DeleteCertificate", {}),
        ("SetNetworkProfile", {})
        if version != "1.6"
        else ("ExtendedTriggerMessage", {"requestedMessage": "SignChargePointCertificate"}),
    ):
        assert status(await backend.call(action, payload)) in ("Rejected", "Failed")
    assert talker.script.calls[before:] == []


async def test_maintenance_gets_through_with_the_chargers_own_answer(linked, backend, version):
    def refusal(call_id):
        return json.dumps([4, call_id, "NotSupported", "", {}])

    answers = {"Reset": {"status": "Rejected"}, "ClearCache": refusal}
    _, talker = await linked(version, answers=answers)
    assert await backend.call("Reset", RESET[version]) == {"status": "Rejected"}
    assert await backend.call("ClearCache", {}) == "NotSupported"
    assert talker.got("Reset") == [RESET[version]]


async def test_a_mixed_list_of_variables_is_split_and_merged(linked, backend):
    _, talker = await linked("2.0.1")
    values = {
        "SmartChargingCtrlr.Enabled": "false",
        "AuthCtrlr.LocalPreAuthorize": "true",
        "OCPPCommCtrlr.HeartbeatInterval": "77",
        "SampledDataCtrlr.TxEndedMeasurands": "SoC",
    }
    entries = [set_setting("2.0.1", "", *item)[1]["setVariableData"][0] for item in values.items()]
    named = [{key: entry[key] for key in ("component", "variable")} for entry in entries]
    results = [named[3] | {"attributeStatus": "Accepted"}]
    results.append(named[1] | {"attributeStatus": "RebootRequired"})
    talker.script.answers["SetVariables"] = {"setVariableResult": results}
    reply = await backend.call("SetVariables", {"setVariableData": entries})
    statuses = [result["attributeStatus"] for result in reply["setVariableResult"]]
    assert statuses == ["Rejected", "RebootRequired", "Accepted", "Accepted"]
    sent = [e["attributeValue"] for e in talker.got("SetVariables")[-1]["setVariableData"]]
    assert sent == ["true", "Energy.Active.Import.Register,SoC"]
    held = [n | {"attributeStatus": "Accepted", "attributeValue": "x"} for n in named]
    talker.script.answers["GetVariables"] = {"getVariableResult": held}
    reply = await backend.call("GetVariables", {"getVariableData": named})
    assert [r["attributeValue"] for r in reply["getVariableResult"]] == ["x", "x", "77", "SoC"]


async def test_a_longer_meter_interval_thins_only_plain_readings(linked, backend):
    rig, talker = await linked()
    before = len(talker.got("ChangeConfiguration"))
    change = {"key": "MeterValueSampleInterval", "value": "120"}
    assert status(await backend.call("ChangeConfiguration", change)) == "Accepted"
    assert len(talker.got("ChangeConfiguration")) == before
    await talker.start()
    special = {2: {"context": "Sample.Clock"}, 3: {"format": "SignedData"}}
    for number in range(1, 11):
        rig.clock.advance(30)
        if number == 7:
            await backend.call("TriggerMessage", {"requestedMessage": "MeterValues"})
        await talker.read(1000 + number, **special.get(number, {}))
    await until_delivered(rig)
    assert [wh - 1000 for _, _, wh in story(backend)[1:]] == [1, 2, 3, 5, 7]
    assert rig.gateway.station.connector("A", 1).session.delivered_kwh == pytest.approx(0.01)


async def test_our_set_up_keeps_what_the_charger_sampled_for_the_back_end(linked, backend):
    held = {"MeterValuesSampledData": "SoC, Current.Import", "MeterValueSampleInterval": "900"}
    held |= {"AuthorizationKey": "secret"}
    keys = [{"key": key, "readonly": False, "value": value} for key, value in held.items()]
    _, talker = await linked(answers={"GetConfiguration": {"configurationKey": keys}})
    assert [call["value"] for call in talker.got("ChangeConfiguration")] == [
        "30",
        "Energy.Active.Import.Register,Current.Import,Power.Active.Import,SoC",
    ]
    talker.script.answers["GetConfiguration"]["configurationKey"][1]["value"] = "30"
    reply = await backend.call("GetConfiguration", {})
    assert [e.get("value") for e in reply["configurationKey"]] == [
        "SoC, Current.Import",
        "900",
        None,
    ]


async def test_a_reduction_overtakes_its_call_and_the_late_reply_still_arrives(
    linked, backend, monkeypatch
):
    monkeypatch.setattr(caller, "RELAYED_GRACE_S", 0.05)
    rig, talker = await linked(answers={"UnlockConnector": None}, sections=STANDING)
    await talker.start()
    await rig.run(60)
    assert rig.gateway.station.connector("A", 1).limit_a > 0
    unlock = asyncio.create_task(backend.call("UnlockConnector", {"connectorId": 1}))
    await eventually(lambda: talker.got("UnlockConnector"))
    call_id = talker.script.frames[-1][1]
    reset = asyncio.create_task(backend.call("Reset", RESET["1.6"]))
    rig.gateway.station.set_limit(rig.clock.now(), 0, None)
    rig.gateway.commit()
    await rig.gateway.idle()
    assert (rig.gateway.station.connector("A", 1).limit_a, talker.got("Reset")) == (0, [])
    await talker.script.socket.send(json.dumps([3, call_id, {"status": "Unlocked"}]))
    assert (await unlock, await reset) == ({"status": "Unlocked"}, {"status": "Accepted"})


async def test_a_card_that_waits_for_the_back_end_delays_no_reduction(linked, backend):
    rig, talker = await linked(sections=STANDING)
    await talker.start()
    await rig.run(60)
    backend.is_stalled = True
    card = asyncio.create_task(talker.authorize("NEXT"))
    await eventually(lambda: rig.gateway.server.is_connected("A"))
    await asyncio.sleep(0.02)
    rig.gateway.station.set_limit(rig.clock.now(), 0, None)
    rig.gateway.commit()
    await rig.gateway.idle()
    assert (rig.gateway.station.connector("A", 1).limit_a, card.done()) == (0, False)
    backend.drop()
    assert await card == "Invalid"


async def test_only_its_own_reports_and_no_cars_needs_go_to_it(linked, backend):
    rig, talker = await linked("2.0.1")
    await backend.call("GetBaseReport", {"requestId": 5, "reportBase": "FullInventory"})
    for request_id in (4, 5):
        report = {"requestId": request_id, "generatedAt": "2030-01-07T10:00:00Z", "seqNo": 0}
        await talker.script.call("NotifyReport", report)
    needs = {"evseId": 1, "chargingNeeds": {"requestedEnergyTransfer": "DC"}}
    await talker.script.call("NotifyEVChargingNeeds", needs)
    await talker.script.call("FirmwareStatusNotification", {"status": "Installed"})
    await until_delivered(rig)
    actions = ["BootNotification", "NotifyReport", "FirmwareStatusNotification"]
    assert [each.action for each in backend.heard] == actions
    assert backend.got("NotifyReport")[0].payload["requestId"] == 5


async def test_it_is_told_of_messages_that_wait_with_us(linked, backend):
    said = {"ongoingIndicator": False, "messagesInQueue": False}
    rig, talker = await linked("2.0.1", answers={"GetTransactionStatus": said})
    await talker.start()
    asked = ("GetTransactionStatus", {"transactionId": talker.transaction})
    assert await backend.call(*asked) == said
    backend.answers["TransactionEvent"] = "InternalError"
    await talker.stop(1000)
    assert await backend.call(*asked) == said | {"messagesInQueue": True}
    assert link_of(rig)["waiting"] == 1


@pytest.mark.parametrize("billing", ["backend", "gateway"])
async def test_the_display_belongs_to_whoever_bills(linked, backend, billing):
    rig, talker = await linked("2.0.1", billing=billing, sections=STANDING)
    await talker.start()
    await rig.run(120)
    is_theirs = billing == "backend"
    asked = json.dumps(talker.got("GetVariables"))
    assert ("TariffCostCtrlr" in asked) != is_theirs
    cost = {"transactionId": talker.transaction, "totalCost": 9.5}
    talker.script.answers["CostUpdated"] = {}
    assert await backend.call("CostUpdated", cost) == ({} if is_theirs else "NotSupported")
    backend.answers["TransactionEvent"] = {"totalCost": 9.6}
    await talker.read(1100)
    await until_delivered(rig)
    assert await talker.read(1101) == ({"totalCost": 9.6} if is_theirs else {})
    backend.answers["TransactionEvent"] = {"totalCost": 9.9}
    total = (await talker.stop(1200))["totalCost"]
    assert total == (9.9 if is_theirs else float(rig.rows()[0]["billed"]))


async def test_a_stop_right_after_the_starts_reply_waits_for_the_charger_to_know_it(
    linked, backend
):
    _, talker = await linked()
    start = asyncio.create_task(talker.start())
    await eventually(lambda: backend.ids)
    await backend.call("RemoteStopTransaction", {"transactionId": FIRST_ID})
    await start
    texts = [json.dumps(frame) for frame in talker.script.frames]
    naming = [text for text in texts if str(FIRST_ID) in text and "Profile" not in text]
    assert ["RemoteStop" in text for text in naming] == [False, True]

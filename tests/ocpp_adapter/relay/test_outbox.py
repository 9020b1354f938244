"""Nothing acknowledged is lost on the way to the back end."""

import json

import pytest

from ocpp_adapter.relay import outbox
from ocpp_adapter.relay.transactions import FIRST_OWN_ID
from tests.support.backend import FIRST_ID
from tests.support.relayed import Talker, link_of, story, until, until_delivered, until_link
from tests.support.rig import eventually


async def lose(rig, backend):
    await backend.stop()
    await until_link(rig, "down")


async def regain(rig, backend):
    await backend.start()
    await until_link(rig, "up", step_s=1)
    await until_delivered(rig)


async def whole_session(talker, wh):
    assert await talker.start(wh=wh) == "Accepted"
    talker.rig.clock.advance(600)
    await talker.read(wh + 400)
    talker.rig.clock.advance(600)
    await talker.stop(wh + 900)


def told(transaction, wh):
    stages = {"Started": 0, "Updated": 400, "Ended": 900}
    return [(stage, transaction, wh + more) for stage, more in stages.items()]


async def test_a_session_passes_under_the_back_ends_id(linked, backend, version):
    rig, talker = await linked(version)
    await whole_session(talker, 1000)
    await until_delivered(rig)
    assert story(backend) == told(talker.transaction, 1000)
    assert version != "1.6" or talker.transaction == FIRST_ID
    assert backend.got("BootNotification")
    assert [row["delivered_kwh"] for row in rig.rows()] == [0.9]


async def test_a_payload_goes_on_byte_for_byte_but_for_its_id(linked, backend):
    rig, talker = await linked(offline="accept")
    await lose(rig, backend)
    await talker.start()
    signed = r'"OCMF|{\"transactionId\": 1,  \"RV\":1.50}|{\"SD\":\"0\u00e4\/\"}"'
    payload = (
        '{ "transactionData":[{"timestamp":"2030-01-07T10:00:00Z","sampledValue":[{"value":'
        f'{signed},"format":"SignedData"}}]}}],\n "transactionId" : %d, "meterStop":1200,'
        '"timestamp":"2030-01-07T10:00:00.000Z"}'
    )
    frame = f'[2, "x", "StopTransaction", {payload % talker.transaction} ]'
    assert (await talker.script.raw(frame))[0] == 3
    await regain(rig, backend)
    assert backend.got("StopTransaction")[0].text.endswith(f",{payload % FIRST_ID}]")


async def test_sessions_wait_out_an_outage_and_a_restart_of_ours(linked, backend, version):
    rig, talker = await linked(version, offline="accept")
    await lose(rig, backend)
    await whole_session(talker, 1000)
    first = talker.transaction
    await whole_session(talker, 2000)
    assert link_of(rig)["waiting"] == 6
    await rig.stop()
    await backend.start()
    # The charger stays away.
    await rig.start()
    await until_delivered(rig)
    ids = (FIRST_ID, FIRST_ID + 1) if version == "1.6" else (first, talker.transaction)
    assert story(backend) == told(ids[0], 1000) + told(ids[1], 2000)
    await until_link(rig, "idle")
    await eventually(lambda: not backend.links)


async def test_a_session_begun_in_an_outage_is_stopped_by_the_back_ends_id(linked, backend):
    rig, talker = await linked(offline="accept")
    await lose(rig, backend)
    await talker.start()
    assert talker.transaction > FIRST_OWN_ID
    await regain(rig, backend)
    stop = "RemoteStopTransaction"
    assert await backend.call(stop, {"transactionId": talker.transaction}) == {"status": "Rejected"}
    assert await backend.call(stop, {"transactionId": FIRST_ID}) == {"status": "Accepted"}
    assert talker.got(stop) == [{"transactionId": talker.transaction}]


@pytest.mark.parametrize("given", [7, 0, -5, 2**31])
async def test_an_id_that_the_charger_cannot_use_is_mapped(linked, backend, given):
    """The first may use 7. The second may not, while the first runs."""
    rig, talker = await linked(sections={"chargers": [{"id": "A", "connectors": 2}]})
    backend.answers["StartTransaction"] = {"transactionId": 7, "idTagInfo": {"status": "Accepted"}}
    await talker.start()
    backend.answers["StartTransaction"] |= {"transactionId": given}
    await talker.start(connector=2)
    assert talker.transaction > FIRST_OWN_ID
    await talker.stop(1000)
    await until_delivered(rig)
    assert story(backend)[-1] == ("Ended", given, 1000)
    assert [row["state"] == "ended" for row in rig.rows()] == [False, True]


async def test_after_a_lost_reply_the_very_same_message_goes_again(linked, backend, version):
    rig, talker = await linked(version, offline="accept")
    action = "StartTransaction" if version == "1.6" else "TransactionEvent"
    backend.loses_replies_to.add(action)
    await talker.start()
    await rig.stop()
    await rig.start()
    await until_delivered(rig)
    first, second = backend.got(action)
    assert first.text == second.text


async def test_a_chargers_repeats_reach_the_back_end_once(linked, backend, version):
    rig, talker = await linked(version)
    start = talker.start_call()
    first = await talker.script.call(*start)
    talker.transaction = first.get("transactionId", talker.transaction)
    await until_delivered(rig)
    for call in (start, talker.reading_call(1400), talker.stop_call(1900)):
        replies = [await talker.script.call(*call) for _ in range(2)]
        if call[1].get("meterValue") is None or call is start:
            await until_delivered(rig)
            await rig.stop()
            await rig.start()
            talker.script = await rig.script("A", version, boot=False)
            replies.append(await talker.script.call(*call))
        if call is start:
            assert {r.get("transactionId") for r in replies} == {first.get("transactionId")}
    await until_delivered(rig)
    assert story(backend) == told(talker.transaction, 1000)
    assert len(rig.rows()) == 1


async def test_a_stop_with_no_id_gets_that_of_its_session(linked, backend):
    rig, talker = await linked()
    await talker.start()
    await talker.stop(1000, transactionId=-1)
    await until_delivered(rig)
    assert story(backend)[-1] == ("Ended", FIRST_ID, 1000)


async def test_a_session_from_before_the_gateway_keeps_its_id(linked, backend):
    rig, talker = await linked()
    assert await backend.call("RemoteStopTransaction", {"transactionId": 41})
    assert talker.got("RemoteStopTransaction") == [{"transactionId": 41}]
    talker.transaction = 41
    await talker.read(1000)
    await talker.stop(1000)
    await until_delivered(rig)
    assert story(backend) == [("Updated", 41, 1000), ("Ended", 41, 1000)]


async def test_a_refused_start_is_kept_with_its_session_and_holds_up_no_other(linked, backend):
    rig, talker = await linked(offline="accept")
    backend.answers["StartTransaction"] = "PropertyConstraintViolation"
    await whole_session(talker, 1000)
    await until(rig, lambda: link_of(rig)["refused"] == 3, step_s=1)
    await until(rig, lambda: ("backend_refuses", None) in rig.alarms(), step_s=1)
    assert len({each.id for each in backend.got("StartTransaction")}) == 3
    backend.answers.clear()
    backend.heard.clear()
    await whole_session(talker, 2000)
    await until_delivered(rig)
    assert story(backend) == told(FIRST_ID, 2000)
    rig.clock.advance(outbox.REFUSED_AGAIN_S / 2)
    await talker.script.call("Heartbeat", {})
    await until(rig, lambda: not link_of(rig)["refused"], step_s=1)
    assert story(backend)[3:] == told(FIRST_ID + 1, 1000)
    await until(rig, lambda: not rig.alarms(), step_s=1)


async def test_a_passing_error_keeps_the_order(linked, backend):
    rig, talker = await linked()
    await talker.start()
    backend.answers["MeterValues"] = "InternalError"
    await talker.read(1000)
    await talker.stop(1000)
    await until(rig, lambda: len(backend.got("MeterValues")) > 3, step_s=1)
    assert not backend.got("StopTransaction")
    backend.answers.clear()
    await until_delivered(rig, step_s=1)
    assert [stage for stage, _, _ in story(backend)[-2:]] == ["Updated", "Ended"]


async def test_a_filling_outbox_gives_up_readings_then_cards_and_never_a_stop(linked, backend):
    rig, talker = await linked(offline="accept", outbox_mib=1)
    await talker.start()
    await lose(rig, backend)

    async def fill_to(percent):
        while rig.gateway.backend.summary()["outbox_percent"] < percent:
            rig.clock.advance(1)
            await talker.read(1000, format="SignedData", value="F" * 30_000)

    await fill_to(50)
    await until(rig, lambda: ("backend_outbox", None) in rig.alarms(), step_s=1)
    await fill_to(75)
    waiting = link_of(rig)["waiting"]
    await talker.read(1001)
    assert (link_of(rig)["waiting"], link_of(rig)["left_out"]) == (waiting, 1)
    assert await talker.authorize("NEXT") == "Accepted"
    await fill_to(95)
    assert await talker.authorize("NEXT") == "Invalid"
    too_much = talker.reading_call(1000, format="SignedData", value="F" * 90_000)
    assert (await talker.script.raw(json.dumps([2, "x", *too_much])))[2] == "InternalError"
    await talker.stop(1002)
    await regain(rig, backend)
    assert story_end(backend) == (FIRST_ID, 1002)
    await until(rig, lambda: not rig.alarms(), step_s=1)
    assert rig.gateway.backend.summary()["outbox_percent"] == 0


def story_end(backend):
    (stop,) = backend.got("StopTransaction")
    return stop.payload["transactionId"], stop.payload["meterStop"]


async def test_with_a_failing_disk_no_stop_is_confirmed_and_nothing_goes_twice(linked, backend):
    rig, talker = await linked(offline="accept")
    await lose(rig, backend)
    await talker.start()
    rig.gateway.store.connection.execute("PRAGMA query_only = ON")
    stop = talker.stop_call(1000)
    assert (await talker.script.raw(json.dumps([2, "x", *stop])))[2] == "InternalError"
    await backend.start()
    await until(rig, lambda: backend.got("StartTransaction"), step_s=1)
    await until(rig, lambda: len(backend.got("Heartbeat")) > 1, step_s=10)
    rig.gateway.store.connection.execute("PRAGMA query_only = OFF")
    await talker.script.call(*stop)
    await until_delivered(rig, step_s=1)
    assert story(backend) == [("Started", FIRST_ID, 1000), ("Ended", FIRST_ID, 1000)]


async def test_only_plain_readings_are_left_unsynced(linked, backend):
    rig, talker = await linked(offline="accept")
    await lose(rig, backend)
    statements, synced = [], []
    rig.gateway.store.connection.set_trace_callback(statements.append)
    for step in (
        talker.start,
        lambda: talker.read(1000),
        lambda: talker.read(1000, format="SignedData"),
        lambda: talker.stop(1000),
    ):
        statements.clear()
        await step()
        mode, writes = "FULL", []
        for statement in statements:
            mode = statement.rpartition(" ")[2] if "synchronous" in statement else mode
            if "INTO backend_outbox" in statement or (writes and "INTO backend_" in statement):
                writes.append(mode)
        synced.append("FULL" in writes)
        assert mode == "FULL"
    assert synced == [True, False, True, True]


async def test_messages_go_in_their_own_version_after_the_charger_has_changed(linked, backend):
    rig, talker = await linked(offline="accept")
    await lose(rig, backend)
    await whole_session(talker, 1000)
    talker = await Talker.connect(rig, "2.0.1")
    await whole_session(talker, 2000)
    await regain(rig, backend)
    assert story(backend) == told(FIRST_ID, 1000) + told(talker.transaction, 2000)


async def test_calls_that_do_not_wait_for_each_other_keep_their_order(linked, backend):
    rig, talker = await linked("2.0.1")
    calls = [talker.start_call(), talker.reading_call(1400), talker.stop_call(1900)]
    for number, call in enumerate(calls):
        await talker.script.socket.send(json.dumps([2, f"p{number}", *call]))
    await eventually(lambda: [3, "p2", {}] in talker.script.frames)
    assert [frame[1] for frame in talker.script.frames if frame[1][0] == "p"] == ["p0", "p1", "p2"]
    await until_delivered(rig)
    assert story(backend) == told(talker.transaction, 1000)


@pytest.mark.parametrize("change", [{"backend": None}, {"chargers": ()}])
async def test_messages_that_can_go_nowhere_raise_an_alarm(linked, backend, change):
    rig, talker = await linked(offline="accept")
    await lose(rig, backend)
    await whole_session(talker, 1000)
    await rig.stop()
    rig.config = rig.config.model_copy(update=change)
    await rig.start()
    await until(rig, lambda: ("backend_stranded", None) in rig.alarms(), step_s=1)

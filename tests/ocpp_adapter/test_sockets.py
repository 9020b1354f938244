import asyncio
import json

import pytest
from websockets.extensions.permessage_deflate import ClientPerMessageDeflateFactory

from ocpp_adapter.turns import JOBS_A_TURN, Turns
from tests.support.rig import Script, eventually


async def test_a_message_in_fragments_is_read_whole(rig):
    charger = await rig.script()
    reply = await charger.raw(['[2,"a",', "", '"Authorize",{"idTag"', ':"TAG"}]'])
    assert reply == [3, "a", {"idTagInfo": {"status": "Accepted"}}]
    assert await charger.call("Heartbeat", {})


@pytest.mark.parametrize(("window_bits", "keeps_context"), [(True, True), (None, False)])
async def test_compression_keeps_a_context_only_with_a_small_window(
    rig, window_bits, keeps_context
):
    offer = ClientPerMessageDeflateFactory(client_max_window_bits=window_bits)
    charger = Script(await rig.dial(extensions=[offer]), "1.6", rig)
    for _ in range(3):
        await charger.call("BootNotification", {})
    (agreed,) = charger.socket.protocol.extensions
    assert (agreed.local_no_context_takeover, len(charger.profiles())) == (not keeps_context, 3)


@pytest.mark.parametrize("length", [115, 116, 117, 70_000])
async def test_replies_of_each_length_are_framed(rig, length):
    charger = Script(await rig.dial(compression=None), "1.6", rig)
    call_id = "x" * (length + 1)
    assert await charger.raw(json.dumps([2, call_id, "MeterValues", {}])) == [3, call_id, {}]


async def test_a_backlog_is_answered_in_order_and_does_not_starve_others(rig):
    backlog, other = await rig.script("A"), await rig.script("B")
    backlog.frames.clear()
    for number in range(1000):
        await backlog.socket.send(f'[2,"{number}","Heartbeat",{{}}]')
    await other.call("Heartbeat", {}, settle=False)
    assert len(backlog.frames) < 1000
    await eventually(lambda: len(backlog.frames) == 1000)
    assert [int(frame[1]) for frame in backlog.frames] == list(range(1000))


async def test_a_charger_that_does_not_read_is_not_read_either_and_loses_nothing(rig):
    charger = Script(await rig.dial(compression=None), "1.6", rig)
    await charger.call("BootNotification", {})
    ours = rig.gateway.server._links["A"]._socket.transport
    charger.socket.transport.pause_reading()
    charger.frames.clear()

    async def send():
        for _ in range(60):
            await charger.socket.send(json.dumps([2, "x" * 300_000, "Heartbeat", {}]))

    sending = asyncio.create_task(send())
    await eventually(lambda: not ours.is_reading())
    assert 0 < ours.get_write_buffer_size() < 400_000
    charger.socket.transport.resume_reading()
    await sending
    await eventually(lambda: len(charger.frames) == 60)


async def test_jobs_run_in_order_with_the_loop_going_round_between_them():
    turns, done = Turns(), []
    for number in range(3 * JOBS_A_TURN):
        turns.run((lambda number=number: done.append(number)) if number != 20 else lambda: 1 / 0)
    assert len(done) == JOBS_A_TURN
    await asyncio.sleep(0)
    assert len(done) == 2 * JOBS_A_TURN - 1
    await turns.wait()
    assert done == [number for number in range(3 * JOBS_A_TURN) if number != 20]


async def test_a_question_waits_for_a_lull_but_not_for_ever():
    turns, done = Turns(), []

    async def ask(name):
        await turns.wait_for_lull()
        done.append(name)

    await ask("at once")
    for number in range(4 * JOBS_A_TURN):
        turns.run(lambda number=number: done.append(number))
    await ask("after them")
    assert done == ["at once", *range(4 * JOBS_A_TURN), "after them"]

    def flood():
        if "in a flood" not in done:
            turns.run(flood)

    for _ in range(2 * JOBS_A_TURN):
        turns.run(flood)
    await asyncio.wait_for(ask("in a flood"), 5)

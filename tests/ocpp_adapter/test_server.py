import asyncio
import json
from datetime import UTC

import pytest

from ocpp_adapter import link, v201
from ocpp_adapter.admission import KnownCharger
from ocpp_adapter.commands import Outcome, StartRemotely, SyncClock
from ocpp_adapter.dialect import Context
from ocpp_adapter.events import Answer
from ocpp_adapter.frames import MAX_FRAME_BYTES
from ocpp_adapter.sockets import Socket
from tests.support.rig import Script, basic, eventually, status_of
from tests.support.site import at


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("ocpp/CP%7C1", 101),
        ("/CP%7C1/?x=/1", 101),
        ("ws://controller.test:9000/site/CP%7C1", 101),
        ("", 404),
        ("CP2", 404),
    ],
)
async def test_the_id_is_the_last_segment_of_the_path(make_rig, path, status):
    rig = await make_rig(chargers=["CP|1"])
    assert await status_of(rig.dial(path, b"CP|1:secret")) == status


@pytest.mark.parametrize(
    ("pinned", "offered", "chosen", "action"),
    [
        (None, ["ocpp1.6", "ocpp2.0.1"], "ocpp2.0.1", "TransactionEvent"),
        ("1.6", ["ocpp1.6", "ocpp2.0.1"], "ocpp1.6", "StopTransaction"),
        (None, ["OCPP1.6"], "OCPP1.6", "StopTransaction"),
        (None, [], None, "StopTransaction"),
        ("2.0.1", [], None, "TransactionEvent"),
    ],
)
async def test_the_version_is_bound_to_the_socket(make_rig, pinned, offered, chosen, action):
    rig = await make_rig(chargers=[{"id": "A", "ocpp_version": pinned}])
    socket = await rig.dial(protocols=offered)
    await socket.send(json.dumps([2, "1", action, {}]))
    assert (socket.subprotocol, json.loads(await socket.recv())) == (chosen, [3, "1", {}])


async def test_with_no_common_version_the_handshake_finishes_and_the_socket_closes(rig):
    socket = await rig.dial(protocols=["ocpp1.5"])
    await socket.wait_closed()
    assert socket.close_code == 1002


@pytest.mark.parametrize("header", [b"", b"Connection: Upgrade\r\ncontent-length: 0\r\n"])
async def test_an_upgrade_with_no_connection_header_or_an_empty_body_gets_in(rig, header):
    reader, writer = await asyncio.open_connection("127.0.0.1", rig.port)
    writer.write(
        b"GET /A HTTP/1.1\r\nHost: x\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\n"
        b"Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n"
        + header
        + f"Authorization: {basic(b'A:secret')['Authorization']}\r\n\r\n".encode()
    )
    assert await reader.readline() == b"HTTP/1.1 101 Switching Protocols\r\n"
    writer.close()


async def test_the_controller_is_silent_until_a_boot_or_ten_seconds(rig):
    charger = await rig.script(boot=False)
    await eventually(lambda: rig.state()["online"])
    await rig.run(9, step=1)
    assert charger.calls == []
    await rig.run(1, step=1)
    assert len(charger.profiles()) == 1


async def test_the_newest_socket_wins_and_the_old_ones_close_does_not_erase_it(rig):
    old = await rig.script()
    old.answers["TriggerMessage"] = None
    waiting = asyncio.create_task(rig.gateway.server.execute("A", SyncClock()))
    await eventually(lambda: old.calls[-1][0] == "TriggerMessage")
    new = await rig.script()
    await old.reader
    assert await waiting is Outcome.NO_ANSWER
    assert await rig.gateway.server.execute("A", SyncClock()) is Outcome.ACCEPTED
    assert (rig.state()["online"], len(new.profiles())) == (True, 1)


async def test_a_charger_lives_on_any_frame_and_dies_after_three_silent_heartbeats(rig):
    charger = await rig.script()
    await rig.run(1, step=1)  # It is asked about its display.
    charger.socket.transport.pause_reading()  # So that it answers no ping.
    await rig.run(1, step=1)
    for _ in range(4):
        await charger.socket.send('[3,"unasked",{}]')
        await eventually(
            lambda: rig.gateway.server._links["A"]._socket.heard_at == rig.clock.monotonic()
        )
        await rig.run(180, step=60)
    assert rig.state()["online"]
    await rig.run(120, step=60)
    await eventually(lambda: not rig.state()["online"])
    charger.socket.transport.resume_reading()


@pytest.mark.parametrize(
    ("answer", "outcome"),
    [
        ('[4,"{}","NotSupported","x",{{}}]', Outcome.REJECTED),
        ('[4,"{}","InternalError","x",{{}}]', Outcome.NO_ANSWER),
        ('[4,"{}"]', Outcome.NO_ANSWER),
        ('[3,"{}",{{"status":,}}]', Outcome.NO_ANSWER),
        ('[3,"{}",{{"status":"accepted","extra":1}}]', Outcome.ACCEPTED),
    ],
)
async def test_every_shape_of_reply_ends_the_call(rig, answer, outcome):
    await rig.script(answers={"TriggerMessage": answer.format})
    assert await rig.gateway.server.execute("A", SyncClock()) is outcome


async def test_calls_go_one_at_a_time_and_time_out(rig):
    charger = await rig.script(answers={"TriggerMessage": None})
    charger.calls.clear()
    commands = (SyncClock(), StartRemotely(1, "TAG"))
    both = asyncio.gather(*(rig.gateway.server.execute("A", command) for command in commands))
    await eventually(lambda: charger.calls)
    await charger.call("Heartbeat", {})
    assert len(charger.calls) == 1
    await rig.run(link.CALL_TIMEOUT_S, step=1)
    assert await both == [Outcome.NO_ANSWER, Outcome.ACCEPTED]


async def test_a_call_that_would_break_the_schema_is_not_sent(rig):
    charger = await rig.script()
    assert await rig.gateway.server.execute("A", StartRemotely(1, "x" * 21)) is Outcome.REJECTED
    assert "RemoteStartTransaction" not in dict(charger.calls)


async def test_discovery_that_keeps_ending_the_connection_is_skipped(rig):
    for _ in range(2):
        charger = await rig.script(boot=False, answers={"GetConfiguration": None})
        await charger.call("BootNotification", {}, settle=False)
        await eventually(lambda: charger.calls)  # noqa: B023
        await charger.socket.close()
    charger = await rig.script()
    assert "GetConfiguration" not in dict(charger.calls)
    assert len(charger.profiles()) == 1


async def test_bad_frames_get_errors_and_leave_the_connection_open(rig, version):
    charger = await rig.script(version=version)
    code = {"1.6": "FormationViolation", "2.0.1": "FormatViolation"}[version]
    if version == "1.6":
        await charger.socket.send("garbage")
    assert (await charger.raw('[2,"a","MeterValues",{"v":[,1]}]'))[:3] == [4, "a", code]
    assert (await charger.raw('[2,"b","X",{"v":"' + "x" * MAX_FRAME_BYTES + '"}]'))[:3] == [
        4,
        "b",
        code,
    ]
    assert (await charger.raw('[2,"c","Nonsense",{}]'))[:3] == [4, "c", "NotImplemented"]
    assert (await charger.raw(b'[2,"d","Authorize",{"idTag":"\xff"}]', text=True))[0] == 3
    assert await charger.call("Heartbeat", {"uptime": 5}) == {"currentTime": at(0)[:19] + "Z"}
    assert await charger.call("DataTransfer", {"vendorId": "x"}) == {"status": "UnknownVendorId"}
    assert await charger.call("SecurityEventNotification", {}) == {}
    boot = await charger.call("BootNotification", {"chargePointSerialNumber": "S" * 33})
    assert (boot["status"], boot["interval"]) == ("Accepted", 60)


async def test_a_flood_is_slowed_down_and_nothing_is_dropped(make_rig, monkeypatch):
    monkeypatch.setattr(link, "BURST_FRAMES", 5)
    waits, hold = [], Socket.hold
    monkeypatch.setattr(Socket, "hold", lambda socket, s: (waits.append(s), hold(socket, 0)))
    rig = await make_rig()
    charger = Script(await rig.dial(), "1.6", rig)
    for _ in range(20):
        await charger.call("Heartbeat", {})
    assert waits.count(1 / link.FRAMES_A_SECOND) >= 15


async def test_connections_from_one_address_are_limited(rig):
    charger = await rig.script()
    idle = [await asyncio.open_connection("127.0.0.1", rig.port) for _ in range(2 * 3 + 64)]
    assert await idle[-1][0].read() == b""
    assert not idle[-2][0].at_eof()
    assert await charger.call("Heartbeat", {})
    for _, writer in idle:
        writer.close()


async def test_a_new_list_of_chargers_drops_only_those_that_are_not_on_it(rig):
    kept, removed = await rig.script("A"), await rig.script("B")
    rig.gateway.server.set_chargers([KnownCharger(id="A", password="new")])
    await removed.reader
    assert await kept.call("Heartbeat", {})
    logins = [("A", b"A:secret"), ("B", b"B:secret"), ("A", b"A:new")]
    assert [await status_of(rig.dial(*login)) for login in logins] == [401, 404, 101]


@pytest.mark.parametrize(
    ("kind", "cost", "reply"),
    [("Ended", 0.0, {"totalCost": 0}), ("Ended", None, {}), ("Updated", 1.5, {})],
)
def test_a_known_total_is_in_the_reply_to_an_ended_event(kind, cost, reply):
    context = Context(lambda _: Answer(total_cost=cost), float, UTC, 60)
    assert v201.DIALECT.handlers["TransactionEvent"]({"eventType": kind}, context) == reply


async def test_no_id_of_a_call_comes_again_on_a_later_connection(rig):
    chargers = [await rig.script() for _ in range(2)]
    ids = [frame[1] for charger in chargers for frame in charger.frames if frame[0] == 2]
    assert len(set(ids)) == len(ids) > 4
    assert max(map(len, ids)) <= 36


async def test_201_answers_a_frame_whose_id_or_type_cannot_be_read(rig):
    charger = await rig.script(version="2.0.1")
    assert (await charger.raw("garbage"))[:3] == [4, "-1", "RpcFrameworkError"]
    assert (await charger.raw('[9,"x","X",{}]'))[:3] == [4, "x", "MessageTypeNotSupported"]

"""kill -9 between the writes that the start of a session leads to."""

import asyncio
import json
from contextlib import suppress

from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed

from controller.demo.broker import free_ports
from controller.store import stored_sessions
from controller.store.backend import stored_backlogs
from tests.support.fault_daemon import Daemon
from tests.support.process import write_site
from tests.support.relayed import story
from tests.support.rig import basic, eventually
from tests.support.site import T0, at

START = {"connectorId": 1, "idTag": "CARD", "timestamp": at(0)}


class Insistent:
    """A charger that sends its call again, to a new daemon, until it is answered."""

    def __init__(self, daemon, port):
        self._daemon, self._url = daemon, f"ws://127.0.0.1:{port}/A"

    async def call(self, action, payload):
        login = {"additional_headers": basic(b"A:secret"), "proxy": None}
        while True:
            await self._daemon.order("alive?")
            if not self._daemon.is_up:
                await self._daemon.start(T0)
            with suppress(ConnectionClosed, OSError):
                async with connect(self._url, subprotocols=["ocpp1.6"], **login) as socket:
                    await socket.send(json.dumps([2, "1", action, payload]))
                    while (frame := json.loads(await socket.recv()))[0] == 2:
                        pass
                    return frame[2]
            await asyncio.sleep(0.01)


KILLS = [("after", 1), ("before", 2), ("after", 3), ("before", 4)]


async def test_each_start_and_stop_arrives_under_one_id(tmp_path, backend):
    """The writes: the message, its delivery, its id, and once the station has it its session."""
    (port,) = free_ports(1)
    section = f'backend = {{ url = "{backend.url}", offline = "accept", card_timeout_s = 20 }}'
    daemon = Daemon(write_site(tmp_path, port, extra=section))
    charger, ids = Insistent(daemon, port), []
    await daemon.start(T0)
    try:
        for number, (when, writes) in enumerate(KILLS):
            await daemon.order(f"die {when} {writes} relaying")
            reply = await charger.call("StartTransaction", START | {"meterStart": number})
            ids.append(reply["transactionId"])
            stop = {"transactionId": ids[-1], "meterStop": number, "timestamp": at(0)}
            await charger.call("StopTransaction", stop)
            await eventually(lambda: not stored_backlogs(tmp_path / "state"))
    finally:
        await daemon.stop()
    assert daemon.kills == len(KILLS)
    sessions = [session for session, _ in stored_sessions(tmp_path / "state")]
    assert [(int(s.transaction), s.ended_at) for s in sessions] == [(id, T0) for id in ids]
    # The second start's reply died with the daemon, so that one went twice.
    first, second = [e for e in backend.got("StartTransaction") if e.payload["meterStart"] == 1]
    assert first.text == second.text
    told = story(backend)
    told.remove(("Started", ids[1] - 1, 1))
    assert told == [(stage, id, n) for n, id in enumerate(ids) for stage in ("Started", "Ended")]

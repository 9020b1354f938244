"""A back end on loopback that records what it gets, and can drop, stall and restart."""

import asyncio
import base64
import itertools
import json
from collections import namedtuple
from contextlib import suppress
from http import HTTPStatus
from urllib.parse import unquote

from websockets.asyncio.server import serve
from websockets.exceptions import ConnectionClosed

from controller.demo.broker import free_ports
from hardware_sim.wire import schema_problem
from tests.support.brokers import PATIENCE_S

Heard = namedtuple("Heard", "charger id action payload text")
FIRST_ID = 5001
NOW = "2030-01-07T10:00:00Z"


class Backend:
    def __init__(self, tls=None, *, is_strict=True):
        (self.port,) = free_ports(1)
        self.url = f"ws{'s' if tls else ''}://127.0.0.1:{self.port}/ocpp"
        self.heard, self.logins, self.violations, self.links = [], [], [], {}
        self.refused_tags, self.passwords = {"BAD"}, {}
        self.answers = {}
        """By action: a payload, an error's code, or None for silence."""
        self.is_stalled = False
        self.loses_replies_to = set()
        """It takes the next such call, and hangs up before the reply."""
        self.ids = {}
        """The 1.6 transaction ids that it gave, each with its start."""
        self._tls, self._is_strict, self._server = tls, is_strict, None
        self._waiting, self._call_ids = {}, itertools.count()

    async def start(self):
        self._server = await serve(
            self._serve,
            "127.0.0.1",
            self.port,
            ssl=self._tls,
            subprotocols=["ocpp1.6", "ocpp2.0.1"],
            process_request=self._admit,
            ping_interval=None,
            close_timeout=0.1,
        )

    async def stop(self):
        if self._server:
            self.drop()
            self._server.close()
            await self._server.wait_closed()
        self._server = None

    @property
    def is_running(self):
        return self._server is not None

    def drop(self, *chargers):
        for name in chargers or list(self.links):
            if link := self.links.get(name):
                link.transport.abort()

    def got(self, *actions):
        return [each for each in self.heard if each.action in actions]

    async def call(self, action, payload, charger="A"):
        """The result, or the error's code."""
        return await self.raw(json.dumps(action), json.dumps(payload), charger)

    async def raw(self, action, payload, charger="A"):
        call_id = f"b{next(self._call_ids)}"
        self._waiting[call_id] = answered = asyncio.get_running_loop().create_future()
        link = self.links[charger]
        await link.send(f'[2,"{call_id}",{action},{payload}]')
        frame = await asyncio.wait_for(answered, PATIENCE_S)
        if frame[0] == 3:
            self._check(3, json.loads(action), link, frame[2])
        return frame[2]

    def _admit(self, link, request):
        name = unquote(request.path.rpartition("/")[2])
        login = base64.b64decode(request.headers.get("Authorization", " ").partition(" ")[2])
        self.logins.append((request.path, login))
        if name in self.passwords and login != name.encode() + b":" + self.passwords[name]:
            return link.respond(HTTPStatus.UNAUTHORIZED, "")
        return None

    async def _serve(self, link):
        name = unquote(link.request.path.rpartition("/")[2])
        self.links[name] = link
        with suppress(ConnectionClosed):
            async for text in link:
                frame = json.loads(text)
                if frame[0] == 2:
                    await self._answer(link, Heard(name, *frame[1:], text))
                elif (answered := self._waiting.pop(frame[1], None)) and not answered.done():
                    answered.set_result(frame)
        if self.links.get(name) is link:
            del self.links[name]

    async def _answer(self, link, call):
        self._check(2, call.action, link, call.payload)
        if len(call.id) > 36:
            self.violations.append(f"too long an id: {call.id}")
        if self.is_stalled:
            return
        self.heard.append(call)
        answer = self.answers[call.action] if call.action in self.answers else self._usual(call)
        if call.action in self.loses_replies_to:
            self.loses_replies_to.remove(call.action)
            link.transport.abort()
        elif isinstance(answer, str):
            await link.send(json.dumps([4, call.id, answer, "", {}]))
        elif answer is not None:
            await link.send(json.dumps([3, call.id, answer]))

    def _usual(self, call):
        payload, reply = call.payload, {}
        tag = payload.get("idTag") or payload.get("idToken", {}).get("idToken")
        if tag:
            status = "Blocked" if tag in self.refused_tags else "Accepted"
            reply["idTagInfo" if "idTag" in payload else "idTokenInfo"] = {"status": status}
        match call.action:
            case "BootNotification":
                return {"status": "Accepted", "currentTime": NOW, "interval": 900}
            case "Heartbeat":
                return {"currentTime": NOW}
            case "StartTransaction":
                # A new id also for a repeat, as some back ends do.
                self.ids[number := FIRST_ID + len(self.ids)] = call
                return reply | {"transactionId": number}
        return reply

    def _check(self, kind, action, link, payload):
        version = link.subprotocol.removeprefix("ocpp")
        if self._is_strict and (problem := schema_problem(kind, action, version, payload)):
            self.violations.append(problem)

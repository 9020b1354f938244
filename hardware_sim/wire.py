"""A charger's WebSocket. Frames, in and out, are checked against the official schemas."""

import asyncio
import base64
import json
import re
import ssl
import uuid
from collections.abc import Callable
from decimal import Decimal
from urllib.parse import quote

from ocpp.messages import MessageType, get_validator
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, WebSocketException
from websockets.typing import Subprotocol

from hardware_sim.hardware import ChargerSpec
from hardware_sim.profiles import Json

CALL_TIMEOUT_S = 60
_DIGIT_OF_A_VALUE = re.compile(r"(?<!L)\d")
_MAX_SHAPES = 10_000
_valid_shapes: set[tuple[int, str, str, str]] = set()


class LinkError(Exception):
    """There is no connection, or there is one no longer."""


class CallError(Exception):
    """A call was answered with an error."""


def schema_problem(kind: int, action: str, version: str, payload: Json) -> str | None:
    # 1.6 has limits that are multiples of 0.1, which binary floats cannot show.
    parse_float = Decimal if version == "1.6" else float
    try:
        validator = get_validator(kind, action, version, parse_float=parse_float)
    except OSError:
        return f"{action}: no such action"
    exact = json.loads(json.dumps(payload), parse_float=parse_float)
    error = next(validator.iter_errors(exact), None)
    return error and f"{action}: {error.json_path}: {error.message}"


class Wire:
    """`respond` answers a call, or gives None for an action that the charger does not have."""

    def __init__(
        self,
        socket: ClientConnection,
        version: str,
        respond: Callable[[str, Json], Json | None],
        violations: list[str],
    ) -> None:
        self._socket = socket
        self._version = version
        self._respond = respond
        self._violations = violations
        self._pending: dict[str, asyncio.Future[list[Json] | None]] = {}
        self.reader = asyncio.create_task(self._read())

    @staticmethod
    async def dial(url: str, spec: ChargerSpec, tls: ssl.SSLContext | None) -> ClientConnection:
        login = base64.b64encode(f"{spec.id}:{spec.password}".encode()).decode()
        try:
            return await connect(
                f"{url.rstrip('/')}/{quote(spec.id, safe='')}",
                subprotocols=[Subprotocol(f"ocpp{spec.version}")],
                additional_headers={"Authorization": f"Basic {login}"} if spec.password else {},
                ssl=(tls or True) if url.startswith("wss") else None,
                proxy=None,
                compression=None,
                ping_interval=None,
                open_timeout=CALL_TIMEOUT_S,
            )
        except (OSError, WebSocketException) as error:
            raise LinkError(str(error) or type(error).__name__) from error

    @property
    def is_open(self) -> bool:
        return not self._socket.transport.is_closing()

    def cut(self) -> None:
        self._socket.transport.abort()

    async def call(self, action: str, payload: Json) -> Json:
        self._require_valid(MessageType.Call, action, payload)
        call_id = str(uuid.uuid4())
        self._pending[call_id] = asyncio.get_running_loop().create_future()
        try:
            await self._socket.send(json.dumps([MessageType.Call, call_id, action, payload]))
            async with asyncio.timeout(CALL_TIMEOUT_S):
                frame = await self._pending[call_id]
        except (ConnectionClosed, TimeoutError) as error:
            raise LinkError(f"{action} got no answer") from error
        finally:
            del self._pending[call_id]
        if frame is None:
            raise LinkError("the connection closed")
        if len(frame) != 1:
            raise CallError(f"{action}: {frame[:2]}")
        if problem := schema_problem(MessageType.CallResult, action, self._version, frame[0]):
            self._violations.append(problem)
            raise CallError(problem)
        return frame[0]

    async def _read(self) -> None:
        try:
            async for text in self._socket:
                await self._receive(text)
        except ConnectionClosed:
            pass
        finally:
            for waiting in self._pending.values():
                if not waiting.done():
                    waiting.set_result(None)

    async def _receive(self, text: str | bytes) -> None:
        try:
            frame = json.loads(text)
        except ValueError:
            frame = None
        match frame:
            case [2, str(call_id), str(action), dict(payload)]:
                await self._socket.send(json.dumps(self._answer(call_id, action, payload)))
            case [3, str(call_id), dict()] | [4, str(call_id), str(), str(), dict()]:
                if call_id in self._pending and not self._pending[call_id].done():
                    self._pending[call_id].set_result(frame[2:])
                    # Let the caller learn its transaction's id before a profile names it.
                    await asyncio.sleep(0)
            case _:
                self._violations.append(f"not an OCPP frame: {text[:80]!r}")

    def _answer(self, call_id: str, action: str, payload: Json) -> list[object]:
        if problem := schema_problem(MessageType.Call, action, self._version, payload):
            self._violations.append(problem)
            return [MessageType.CallError, call_id, "ProtocolError", problem[:255], {}]
        result = self._respond(action, payload)
        if result is None:
            return [MessageType.CallError, call_id, "NotImplemented", "", {}]
        self._require_valid(MessageType.CallResult, action, result)
        return [MessageType.CallResult, call_id, result]

    def _require_valid(self, kind: int, action: str, payload: Json) -> None:
        """Checking is most of a simulated day's work, so a frame of our own that differs from a
        valid one only in digits is not checked again. Every frame that arrives is."""
        shape = (kind, action, self._version, _DIGIT_OF_A_VALUE.sub("0", json.dumps(payload)))
        if shape in _valid_shapes:
            return
        if problem := schema_problem(kind, action, self._version, payload):
            raise ValueError(f"the simulator wrote an invalid frame: {problem}")
        if len(_valid_shapes) < _MAX_SHAPES:
            _valid_shapes.add(shape)

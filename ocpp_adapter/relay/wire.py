"""One WebSocket to the back end."""

import asyncio
import base64
import json
import os
import ssl
from asyncio import sslproto
from collections.abc import Callable
from contextlib import suppress
from urllib.parse import quote, urlsplit

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, InvalidStatus, WebSocketException
from websockets.typing import Subprotocol

from ocpp_adapter import coerce, frames
from ocpp_adapter.frames import Broken, Call, Reply
from ocpp_adapter.server import MAX_MESSAGE_BYTES

OPEN_TIMEOUT_S = 10
PONG_TIMEOUT_S = 30
_HINTS = {
    401: "it refuses the login. Check backend_password",
    403: "it refuses the login. Check backend_id and backend_password",
    404: "it does not know this charger. Check backend.url and backend_id",
}

# asyncio keeps a read buffer of 256 KiB for each TLS connection, and has no setting for it. This
# one holds a whole record.
sslproto.SSLProtocol.max_size = 17 * 1024


class LinkError(Exception):
    """Says why, in words for the operator."""


class LoginError(LinkError):
    pass


class SilenceError(LinkError):
    pass


class _Connect(connect):
    def process_redirect(self, exc: Exception) -> Exception | str:
        """Never, since the password would go along."""
        return exc


def address(url: str, name: str) -> str:
    parts = urlsplit(url)
    return parts._replace(path=f"{parts.path.rstrip('/')}/{quote(name, safe='')}").geturl()


async def dial(
    url: str, version: str, login: bytes | None, tls: ssl.SSLContext | None, ping_s: float
) -> ClientConnection:
    headers = {"Authorization": f"Basic {base64.b64encode(login).decode()}"} if login else {}
    try:
        socket = await _Connect(
            url,
            subprotocols=[Subprotocol(f"ocpp{version}")],
            additional_headers=headers,
            user_agent_header="chargequote",
            ssl=tls,
            proxy=None,
            compression=None,
            open_timeout=OPEN_TIMEOUT_S,
            ping_interval=ping_s,
            ping_timeout=PONG_TIMEOUT_S,
            close_timeout=1,
            max_size=MAX_MESSAGE_BYTES,
            max_queue=4,
        )
    except InvalidStatus as error:
        status = error.response.status_code
        hint = _HINTS.get(status, f"check backend.url, and that it speaks OCPP {version}")
        kind = LoginError if status in (401, 403) else LinkError
        raise kind(f"HTTP {status}: {hint}") from None
    except ssl.SSLCertVerificationError as error:
        cause = f"its certificate is not trusted ({error.verify_message})"
        raise LinkError(f"{cause}. Check backend.url and backend.ca_file") from None
    except TimeoutError:
        raise LinkError(f"no connection within {OPEN_TIMEOUT_S} s") from None
    except (OSError, WebSocketException, EOFError) as error:
        raise LinkError(f"cannot connect ({_cause(error)})") from None
    if socket.subprotocol is None:
        socket.transport.abort()
        raise LinkError(f"it does not speak OCPP {version}. Pin the charger's ocpp_version")
    # They hold the password, and much of a connection's memory.
    for message in (socket.request, socket.response):
        if message:
            message.headers.clear()
    return socket


def _cause(error: Exception) -> str:
    number = None if isinstance(error, ssl.SSLError) else getattr(error, "errno", None)
    text = os.strerror(number) if number and number > 0 else str(error)
    return coerce.text(text, 120) or type(error).__name__


class Wire:
    def __init__(self, socket: ClientConnection, version: str, timeout_s: float) -> None:
        self.version = version
        self.is_open = True
        self._socket, self._timeout_s = socket, timeout_s
        self._pending: tuple[str, asyncio.Future[Reply | None]] | None = None

    async def call(self, call_id: str, action: str, payload: str) -> Reply:
        """One at a time. After silence the link is of no more use, since a reply may yet come."""
        answered: asyncio.Future[Reply | None] = self._socket.loop.create_future()
        self._pending = (call_id, answered)
        try:
            async with asyncio.timeout(self._timeout_s):
                await self.send(f'[2,"{call_id}",{json.dumps(action)},{payload}]')
                reply = await answered if self.is_open or answered.done() else None
        except TimeoutError:
            what = coerce.text(action, 64)
            raise SilenceError(f"no answer to {what} within {self._timeout_s:g} s") from None
        finally:
            self._pending = None
        if reply is None:
            raise LinkError("the connection was lost")
        return reply

    async def send(self, text: str) -> None:
        with suppress(ConnectionClosed):
            await self._socket.send(text)

    async def read(self, take: Callable[[Call], bool], on_closed: Callable[[], None]) -> None:
        """`take` returns False for a call that it has no room for."""
        try:
            with suppress(ConnectionClosed):
                while True:
                    await self._receive(await self._socket.recv(decode=False), take)
        finally:
            self.is_open = False
            if self._pending and not self._pending[1].done():
                self._pending[1].set_result(None)
            on_closed()

    async def close(self) -> None:
        await self._socket.close()

    def abort(self) -> None:
        self._socket.transport.abort()

    async def _receive(self, data: bytes, take: Callable[[Call], bool]) -> None:
        frame = frames.parse(data)
        if isinstance(frame, Call):
            if not take(frame):
                await self.send(frames.error_frame(frame.id, "GenericError", "too many calls"))
        elif isinstance(frame, Broken):
            if frame.call_id is not None:
                await self.send(frames.error_frame(frame.call_id, "ProtocolError", frame.reason))
        elif self._pending and self._pending[0] == frame.id and not self._pending[1].done():
            self._pending[1].set_result(frame)
        # `recv` does not yield while frames are queued, and a flood must not hold the loop.
        await asyncio.sleep(0)

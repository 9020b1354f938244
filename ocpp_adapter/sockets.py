"""A WebSocket that hands each message to a callback.

The library still parses frames and runs the handshakes. Its `recv` and `send` are passed by, since
waking a task for each message costs more than reading it.
"""

import re
from collections import deque
from collections.abc import Callable
from logging import LoggerAdapter
from typing import Any

from websockets.asyncio.server import ServerConnection
from websockets.extensions.permessage_deflate import ServerPerMessageDeflateFactory
from websockets.frames import DATA_OPCODES, Frame, Opcode
from websockets.protocol import State

from ocpp_adapter.logbook import Trace
from ocpp_adapter.turns import Turns

# OCPP 2.0.1 requires compression, and by default it costs up to 70 KiB a connection. So we keep no
# context of our own, and the charger's only if it agrees to a window of 4 KiB.
COMPRESSION = [
    ServerPerMessageDeflateFactory(
        server_no_context_takeover=True,
        client_no_context_takeover=not has_small_window,
        server_max_window_bits=12,
        client_max_window_bits=12,
        compress_settings={"memLevel": 5},
        require_client_max_window_bits=has_small_window,
    )
    for has_small_window in (True, False)
]
# Up to here a frame's length fits its second byte, and compressing it would gain nothing.
_SHORT_BYTES = 125
_WHOLE_TEXT = 0x80 | Opcode.TEXT
_MAX_WAITING = 4
# Some firmware sends it, and websockets 15 takes it for a body and hangs up.
_NO_BODY = re.compile(rb"\r\ncontent-length:[ \t]*0+[ \t]*(?=\r\n)", re.IGNORECASE)
_MAX_HEAD_BYTES = 16_384


class Socket(ServerConnection):
    address = ""
    trace: Trace | None = None
    turns: Turns
    monotonic: Callable[[], float]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.heard_at = self.monotonic()
        """Of any inbound byte, so that a pong counts as life."""
        self._receive: Callable[[bytes], None] | None = None
        self._head: bytes | None = b""
        """The upgrade request, until it is whole."""
        self._fragments = bytearray()
        self._inbox: deque[bytes] = deque()
        self._holds = 1
        """How many things the next message waits for. The first is a receiver."""
        self._is_queued = self._is_backed_up = False

    def note_failure(self, cause: str | None) -> None:
        """The handshake has failed."""

    def deliver_to(self, receive: Callable[[bytes], None]) -> None:
        """Messages stay bytes, since the library would close on one that is not UTF-8."""
        self._receive = receive
        self._release()

    def hold(self, seconds: float) -> None:
        """Deliver nothing for a while. With 0, until the tasks that are ready have run."""
        self._holds += 1
        if seconds:
            self.loop.call_later(seconds, self._release)
        else:
            self.loop.call_soon(self._release)

    def write(self, text: str) -> None:
        """Never waits. A charger that does not read gets no more messages delivered instead."""
        if self.protocol.state is not State.OPEN or self.transport.is_closing():
            return
        data = text.encode()
        if self.trace:
            self.trace.note_frame(False, data)
        if len(data) <= _SHORT_BYTES:
            self.transport.write(b"%c%c%b" % (_WHOLE_TEXT, len(data), data))
        else:
            self.protocol.send_text(data)
            self.send_data()

    def write_ping(self) -> None:
        if self.protocol.state is State.OPEN and not self.transport.is_closing():
            self.protocol.send_ping(b"")
            self.send_data()

    def abort(self) -> None:
        self._receive = None
        self.transport.abort()

    def data_received(self, data: bytes) -> None:
        self.heard_at = self.monotonic()
        if self._head is not None:
            head, end, rest = (self._head + data).partition(b"\r\n\r\n")
            if not end and b"GET ".startswith(head[:4]) and len(head) < _MAX_HEAD_BYTES:
                self._head = head
                return
            self._head, data = None, _NO_BODY.sub(b"", head + end) + rest
            if not head.startswith(b"GET "):
                self.note_failure(
                    "it speaks TLS to the plain port" if head[:1] == b"\x16" else None
                )
                self.transport.abort()
                return
        super().data_received(data)
        self._queue()
        if len(self._inbox) > _MAX_WAITING and not self._is_backed_up:
            self._is_backed_up = True
            self.transport.pause_reading()

    def process_event(self, event: Any) -> None:
        if not isinstance(event, Frame) or event.opcode not in DATA_OPCODES:
            super().process_event(event)
        elif not event.fin:
            self._fragments += event.data
        elif self._fragments:
            self._inbox.append(bytes(self._fragments + event.data))
            self._fragments = bytearray()
        else:
            self._inbox.append(bytes(event.data))

    def pause_writing(self) -> None:
        super().pause_writing()
        self._holds += 1

    def resume_writing(self) -> None:
        super().resume_writing()
        self._release()

    def connection_lost(self, exc: Exception | None) -> None:
        if (error := self.protocol.handshake_exc) and self._head is None:
            self.note_failure(str(error.__cause__ or error).partition(":")[0][:100])
        super().connection_lost(exc)
        self.loop.call_soon(self._break_cycles)

    def _break_cycles(self) -> None:
        """Or only a full garbage collection would free it, and that stalls a large site."""
        self.protocol.parser.close()
        self.protocol.parser_exc = self.protocol.handshake_exc = None
        vars(self.protocol).pop("select_subprotocol", None)
        if isinstance(self.logger, LoggerAdapter):
            self.logger.extra = None
        if hasattr(self.transport, "_read_ready_cb"):
            self.transport._read_ready_cb = None

    def _release(self) -> None:
        self._holds -= 1
        self._queue()

    def _queue(self) -> None:
        if self._inbox and not self._holds and not self._is_queued:
            self._is_queued = True
            self.turns.run(self._deliver)

    def _deliver(self) -> None:
        """One message a job, so that a backlog takes turns with the other chargers."""
        self._is_queued = False
        if self._receive is None or self._holds:
            return
        data = self._inbox.popleft()
        if self.trace:
            self.trace.note_frame(True, data)
        self._receive(data)
        if self._inbox:
            self._queue()
        elif self._is_backed_up and not self.transport.is_closing():
            self._is_backed_up = False
            self.transport.resume_reading()

"""The client's end of OCPP-J over WebSocket, with no more than a benchmark needs."""

import asyncio
import base64
import itertools
import json
import struct
import zlib

from websockets.frames import apply_mask

PASSWORD = "benchmark"
# Not zeros, for which a server may skip the unmasking.
_MASK = b"\x37\xfa\x21\x3d"
_TEXT, _PING, _PONG, _COMPRESSED = 1, 9, 10, 0x40
_OFFER = "Sec-WebSocket-Extensions: permessage-deflate; client_max_window_bits\r\n"
_FLUSHED = b"\0\0\xff\xff"


def _frame(data, kind):
    if len(data) < 126:
        head = struct.pack("!BB", 0x80 | kind, 0x80 | len(data))
    else:
        head = struct.pack("!BBH", 0x80 | kind, 0x80 | 126, len(data))
    return head + _MASK + apply_mask(data, _MASK)


class Wire(asyncio.Protocol):
    def __init__(self, name, version):
        self.name, self.version = name, version
        self._ids = itertools.count(1)

    def answer(self, action, payload):
        raise NotImplementedError

    async def connect(self, port, *, offer_compression=False):
        loop = asyncio.get_running_loop()
        self._buffer, self._waiting, self._inflate = b"", {}, None
        upgraded = self._waiting["upgrade"] = loop.create_future()
        self._transport, _ = await loop.create_connection(lambda: self, "127.0.0.1", port)
        login = base64.b64encode(f"{self.name}:{PASSWORD}".encode()).decode()
        offer = _OFFER if offer_compression else ""
        self._transport.write(
            f"GET /{self.name} HTTP/1.1\r\nHost: gateway\r\nUpgrade: websocket\r\n"
            "Connection: Upgrade\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n"
            f"Sec-WebSocket-Version: 13\r\nSec-WebSocket-Protocol: ocpp{self.version}\r\n"
            f"{offer}Authorization: Basic {login}\r\n\r\n".encode()
        )
        await upgraded

    async def drop(self):
        self._transport.abort()
        await asyncio.sleep(0)

    def ping(self):
        self._transport.write(_frame(b"", _PING))
        self._waiting["pong"] = asyncio.get_running_loop().create_future()
        return self._waiting["pong"]

    def call(self, action, payload):
        call_id = str(next(self._ids))
        self._send([2, call_id, action, payload])
        self._waiting[call_id] = asyncio.get_running_loop().create_future()
        return self._waiting[call_id]

    def _send(self, message):
        data, kind = json.dumps(message, separators=(",", ":")).encode(), _TEXT
        if self._inflate:
            # The smallest window and no context, which any negotiated setting can read.
            deflate = zlib.compressobj(wbits=-9)
            data = (deflate.compress(data) + deflate.flush(zlib.Z_SYNC_FLUSH))[: -len(_FLUSHED)]
            kind |= _COMPRESSED
        self._transport.write(_frame(data, kind))

    def data_received(self, data):
        self._buffer += data
        if "upgrade" in self._waiting:
            head, complete, rest = self._buffer.partition(b"\r\n\r\n")
            if not complete:
                return
            assert head.startswith(b"HTTP/1.1 101"), head
            self._buffer = rest
            if b"permessage-deflate" in head:
                self._inflate = zlib.decompressobj(-15)
            self._waiting.pop("upgrade").set_result(None)
        while len(self._buffer) >= 2:
            first, length, start = self._buffer[0], self._buffer[1], 2
            if length == 126:
                length, start = int.from_bytes(self._buffer[2:4]), 4
            if len(self._buffer) < start + length:
                return
            body, self._buffer = (
                self._buffer[start : start + length],
                self._buffer[start + length :],
            )
            if first & _COMPRESSED:
                body = self._inflate.decompress(body + _FLUSHED)
            self._take(first & 0x0F, body)

    def connection_lost(self, _):
        for waiting in self._waiting.values():
            if not waiting.done():
                waiting.set_exception(ConnectionError(f"{self.name} was dropped"))

    def _take(self, opcode, body):
        if opcode == _PING:
            self._transport.write(_frame(body, _PONG))
        elif opcode in (_PONG, _TEXT):
            kind, call_id, *rest = json.loads(body) if opcode == _TEXT else (3, "pong", None)
            if kind == 2:
                self._send([3, call_id, self.answer(*rest)])
            elif (waiting := self._waiting.pop(call_id)).cancelled():
                pass
            elif kind == 3:
                waiting.set_result(rest[0])
            else:
                waiting.set_exception(RuntimeError(f"{self.name} was answered {rest}"))

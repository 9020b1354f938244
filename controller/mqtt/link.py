"""One of the daemon's connections to the broker: pipelined, and read without a queue."""

import asyncio
import ssl
import time
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple, TypeVar

import aiomqtt
import structlog

from controller.config.mqtt import MqttConfig
from controller.mqtt.client import client_options

# A batch is built in one turn of the event loop, and then acknowledged as a whole.
BATCH = 32
_READ_FOR_S = 0.004
_REFUSED = 0x80

T = TypeVar("T")
log = structlog.get_logger()


def batches(items: Iterable[T]) -> Iterator[list[T]]:
    remaining = iter(items)
    while batch := list(islice(remaining, BATCH)):
        yield batch


class Outgoing(NamedTuple):
    topic: str
    payload: str
    retain: bool = False


class Incoming(NamedTuple):
    topic: str
    payload: bytes
    is_replayed: bool
    """The broker had retained it, and sends it because of a new subscription."""


class Link(aiomqtt.Client):
    """aiomqtt spends a task on each message, and drops what its queue cannot hold.

    So it keeps the connection, and messages go through the paho client inside it.
    """

    def __init__(
        self,
        config: MqttConfig,
        tls: ssl.SSLContext | None,
        identifier: str,
        take: Callable[[Incoming], None],
        will: aiomqtt.Will | None = None,
    ) -> None:
        options = client_options(config, tls)
        super().__init__(**options, identifier=identifier, will=will, max_inflight_messages=0)
        self.replayed = 0
        """How many retained messages its subscriptions have brought."""
        self._take = take
        self._taken = 0
        self._acknowledgements: dict[int, asyncio.Future[None]] = {}
        self._client.on_message = self._arrived
        self._client.on_publish = self._acknowledged
        self._client.on_socket_register_write = self._write_later
        # A failed publish may tell of the break first, and asyncio would then log this as lost.
        self._disconnected.add_done_callback(lambda end: end.cancelled() or end.exception())
        self._read_packet = self._client.loop_read
        self._client.loop_read = self._read_on  # type: ignore[method-assign]

    async def follow(self, filters: Iterable[str], qos: int) -> None:
        names = list(filters)
        codes = await self.subscribe([(name, qos) for name in names]) if names else []
        for name, code in zip(names, codes, strict=False):
            if code == _REFUSED:
                log.warning("the broker refuses a subscription; see its access list", topic=name)

    async def send(self, messages: list[Outgoing]) -> None:
        """Publish in order at QoS 1, all at once, and return when all is acknowledged."""
        if not messages:
            await asyncio.sleep(0)  # A caller's loop must not hold the event loop.
            return
        acknowledgements = self._write(messages)
        try:
            async with asyncio.timeout(self.timeout):
                for acknowledgement in reversed(acknowledgements):
                    await acknowledgement
        except TimeoutError:
            raise aiomqtt.MqttError("a publish was not acknowledged") from None

    async def broken(self) -> None:
        """Raises MqttError when the connection ends. No message ever reaches aiomqtt's queue."""
        await anext(self.messages)

    def _write(self, messages: list[Outgoing]) -> list[asyncio.Future[None]]:
        """Now, which saves two turns of the event loop. The rest of a full socket goes later."""
        client = self._client
        client.on_socket_register_write = lambda *_: None
        try:
            acknowledgements = [self._start(message) for message in messages]
            client.loop_write()
        finally:
            client.on_socket_register_write = self._write_later
        self._await_room()
        return acknowledgements

    def _write_later(self, *_: object) -> None:
        # paho calls this from another thread while it connects.
        self._loop.call_soon_threadsafe(self._await_room)

    def _await_room(self) -> None:
        # aiomqtt asks neither. It would spin on a flushed socket, or watch a closed one's number.
        if self._client.want_write() and (socket := self._client.socket()):
            self._loop.add_writer(socket.fileno(), self._write_on)

    def _write_on(self) -> None:
        try:
            self._client.loop_write()
        except Exception as error:
            if not self._disconnected.done():
                self._disconnected.set_exception(error)

    def _start(self, message: Outgoing) -> asyncio.Future[None]:
        sent = self._client.publish(message.topic, message.payload, 1, message.retain)
        if sent.rc:
            raise aiomqtt.MqttCodeError(sent.rc, "Could not publish")
        future = self._acknowledgements[sent.mid] = asyncio.get_running_loop().create_future()
        return future

    def _acknowledged(self, _client: object, _data: object, packet_id: int, *_: object) -> None:
        future = self._acknowledgements.pop(packet_id, None)
        if future and not future.done():
            future.set_result(None)

    def _arrived(self, _client: object, _data: object, message: Any) -> None:
        self._taken += 1
        self.replayed += message.retain
        self._take(Incoming(message.topic, message.payload, bool(message.retain)))

    def _read_on(self, max_packets: int = 1) -> Any:
        # paho reads one packet in each turn of the loop, and a busy site's turns are long.
        deadline = time.monotonic() + _READ_FOR_S
        while True:
            taken, code = self._taken, self._read_packet(max_packets)
            if code or taken == self._taken or time.monotonic() > deadline:
                return code

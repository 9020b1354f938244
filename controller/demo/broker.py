"""An MQTT broker inside this process, on loopback."""

import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager
from typing import Any

from controller.errors import InputError

LOOPBACK = "127.0.0.1"


def free_ports(count: int) -> list[int]:
    """For about a minute the system gives these to no one else, while a server may take them."""
    return [_reserve_port() for _ in range(count)]


def _reserve_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as server:
        port: int = server.getsockname()[1]
        with socket.create_connection((LOOPBACK, port)):
            # The side that closes first stays in TIME_WAIT, and that holds the port.
            server.accept()[0].close()
    return port


class _Subscriptions(dict[str, Any]):
    """amqtt walks these while it greets a client, and drops the client if another subscribes."""

    def __iter__(self) -> Iterator[str]:
        return iter(list(super().__iter__()))


@asynccontextmanager
async def embedded_broker(port: int) -> AsyncIterator[None]:
    try:
        from amqtt.broker import Broker
    except ImportError:
        raise InputError(
            "the demo needs its broker. In the project's folder, run: pip install '.[demo]'"
        ) from None
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"{LOOPBACK}:{port}"}},
            "plugins": {
                "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}
            },
        }
    )
    await broker.start()
    broker._subscriptions = _Subscriptions()
    try:
        yield
    finally:
        await broker.shutdown()

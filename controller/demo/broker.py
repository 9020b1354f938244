"""An MQTT broker inside this process, on loopback."""

import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import ExitStack, asynccontextmanager
from typing import Any

from controller.errors import InputError

LOOPBACK = "127.0.0.1"


def free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        probes = [stack.enter_context(socket.create_server((LOOPBACK, 0))) for _ in range(count)]
        return [probe.getsockname()[1] for probe in probes]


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

"""A connection to the configured broker."""

import asyncio
import socket
import ssl
from contextlib import suppress

import aiomqtt

from controller.config.model import MqttConfig
from controller.errors import InputError

KEEPALIVE_S = 30
MAX_QUEUED_COMMANDS = 1000


def client_tls(config: MqttConfig) -> ssl.SSLContext | None:
    if not config.tls:
        return None
    try:
        context = ssl.create_default_context(cafile=config.ca_file)
        if config.cert_file:
            context.load_cert_chain(config.cert_file, config.key_file, password="")
    except OSError as error:
        raise InputError(
            f"mqtt.ca_file, cert_file or key_file: {error}. "
            "Give PEM files that exist, with an unencrypted key."
        ) from None
    return context


def new_client(
    config: MqttConfig,
    tls: ssl.SSLContext | None,
    identifier: str | None = None,
    will: aiomqtt.Will | None = None,
) -> aiomqtt.Client:
    return aiomqtt.Client(
        config.host,
        config.port,
        username=config.username,
        password=config.password.get_secret_value() if config.password else None,
        identifier=identifier,
        will=will,
        tls_context=tls,
        keepalive=KEEPALIVE_S,
        max_queued_incoming_messages=MAX_QUEUED_COMMANDS,
        # Each publish waits for its acknowledgement, which Nagle's algorithm would delay.
        socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    )


async def cancel_all(tasks: set[asyncio.Task[None]]) -> None:
    # Until they are gone: on Python 3.11, aiomqtt's `wait_for` can swallow one cancellation.
    while alive := [task for task in tasks if not task.done()]:
        for task in alive:
            task.cancel()
        await asyncio.wait(alive, timeout=0.1)
    for task in tasks:
        with suppress(asyncio.CancelledError):
            task.exception()

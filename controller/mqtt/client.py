"""A connection to the configured broker."""

import asyncio
import socket
import ssl
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any

import aiomqtt

from controller.config.client_tls import client_context
from controller.config.mqtt import MqttConfig

KEEPALIVE_S = 30
MAX_QUEUED = 10_000


def client_tls(config: MqttConfig) -> ssl.SSLContext | None:
    if not config.tls:
        return None
    return client_context("mqtt", config.ca_file, config.cert_file, config.key_file)


def client_options(config: MqttConfig, tls: ssl.SSLContext | None) -> dict[str, Any]:
    return {
        "hostname": config.host,
        "port": config.port,
        "username": config.username,
        "password": config.password.get_secret_value() if config.password else None,
        "tls_context": tls,
        "keepalive": KEEPALIVE_S,
        # A publish waits for its acknowledgement, which Nagle's algorithm would delay.
        "socket_options": [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
    }


def new_client(config: MqttConfig, tls: ssl.SSLContext | None) -> aiomqtt.Client:
    """For a driver or an operator. The daemon's own connections are `Link`s."""
    return aiomqtt.Client(**client_options(config, tls), max_queued_incoming_messages=MAX_QUEUED)


async def race(*work: Coroutine[Any, Any, object]) -> None:
    """Until the first of these ends. What that one raised is raised here."""
    tasks = set(map(asyncio.create_task, work))
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        await cancel_all(tasks)
    for task in done:
        task.result()


async def cancel_all(tasks: set[asyncio.Task[Any]]) -> None:
    interruption = None
    # Until they are gone: on Python 3.11, aiomqtt's `wait_for` can swallow one cancellation.
    while alive := [task for task in tasks if not task.done()]:
        for task in alive:
            task.cancel()
        try:
            await asyncio.wait(alive, timeout=0.1)
        except asyncio.CancelledError as error:
            interruption = error
    for task in tasks:
        with suppress(asyncio.CancelledError):
            task.exception()
    if interruption:
        raise interruption

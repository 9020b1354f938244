import asyncio
import os
import socket
from contextlib import ExitStack

import aiomqtt
import pytest

from controller.config.mqtt import MqttConfig
from controller.mqtt.link import Link, Outgoing


@pytest.fixture
async def link(mosquitto):
    async with Link(MqttConfig(port=mosquitto.port), None, "link", print) as connected:
        yield connected


async def test_a_flushed_socket_is_not_watched_for_room_for_ever(link):
    descriptor = link._client.socket().fileno()
    link._client.subscribe("queued-in-the-same-turn")
    await link.send([Outgoing("topic", "payload")])
    assert not asyncio.get_running_loop().remove_writer(descriptor)


async def test_a_closed_sockets_number_is_not_watched_when_another_has_taken_it(link):
    closing = link._client.socket()
    descriptor = closing.fileno()
    link._client.subscribe("queued-in-the-same-turn")
    closing.shutdown(socket.SHUT_RDWR)
    link._client.loop_read()
    with socket.socket() as spare, ExitStack() as stack:
        if spare.fileno() != descriptor:
            stack.callback(os.close, os.dup2(spare.fileno(), descriptor))
        await asyncio.sleep(0)
        assert not asyncio.get_running_loop().remove_writer(descriptor)
    with pytest.raises(aiomqtt.MqttError):
        await link.broken()

"""Real brokers on loopback, and a client that keeps what it hears."""

import asyncio
import json
import os
import shutil
import socket
import subprocess
import time
from contextlib import AsyncExitStack, asynccontextmanager

import pytest

from controller.config.model import MqttConfig
from controller.demo.broker import embedded_broker, free_ports
from controller.mqtt.client import cancel_all, new_client

PATIENCE_S = 30


def find_tool(name):
    """Skips the test without it, except in CI."""
    path = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path


def wait_for_port(port, process):
    deadline = time.monotonic() + PATIENCE_S
    while process.poll() is None and time.monotonic() < deadline:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.01)
    raise AssertionError(f"nothing listens on {port}")


def write_passwords(file, users):
    """Each user's password is its name."""
    file.write_text("".join(f"{user}:{user}\n" for user in users))
    file.chmod(0o600)
    subprocess.run([find_tool("mosquitto_passwd"), "-U", file], check=True)


class Mosquitto:
    def __init__(self, folder, settings="allow_anonymous true"):
        (self.port,) = free_ports(1)
        self._process = None
        file = folder / "mosquitto.conf"
        # As root it would change to a user that cannot read the folder.
        user = "user root" if os.geteuid() == 0 else ""
        file.write_text(
            f"{user}\nset_tcp_nodelay true\nlistener {self.port} 127.0.0.1\n{settings}\n"
        )
        self._command = [find_tool("mosquitto"), "-c", str(file)]

    async def __aenter__(self):
        await self.start()
        return self

    async def __aexit__(self, *_):
        await self.stop()

    async def start(self):
        self._process = await asyncio.to_thread(
            subprocess.Popen, self._command, stderr=subprocess.DEVNULL
        )
        await asyncio.to_thread(wait_for_port, self.port, self._process)

    async def stop(self):
        if self._process:
            self._process.terminate()
            await asyncio.to_thread(self._process.wait)
        self._process = None


class Embedded:
    def __init__(self, _folder):
        (self.port,) = free_ports(1)
        self._stack = AsyncExitStack()

    async def start(self):
        await self._stack.enter_async_context(embedded_broker(self.port))

    async def stop(self):
        stopping = asyncio.create_task(self._stack.aclose())
        # amqtt cancels a client's reader once, and on Python 3.11 a packet that arrives in the
        # same turn swallows that. It would then wait for ever.
        while not (await asyncio.wait([stopping], timeout=0.1))[0]:
            for task in asyncio.all_tasks():
                if task.get_coro().__qualname__ == "ProtocolHandler._reader_loop":
                    task.cancel()
        stopping.result()


class Watcher:
    def __init__(self, client, site_id):
        self.client, self.root = client, f"chargequote/{site_id}/"
        self.heard = []
        self._news = asyncio.Condition()

    async def listen(self):
        async for message in self.client.messages:
            text = message.payload.decode(errors="replace")
            is_json = text.startswith("{") and not message.topic.value.endswith("/set")
            name = message.topic.value.removeprefix(self.root)
            self.heard.append((name, json.loads(text) if is_json else text))
            async with self._news:
                self._news.notify_all()

    def all(self, name):
        return [payload for topic, payload in self.heard if topic == name]

    def retained(self):
        """The last payload of each topic, less those that were cleared."""
        return {topic: payload for topic, payload in dict(self.heard).items() if payload != ""}

    async def when(self, holds):
        """Whatever `holds` returns, once that is true after some message."""
        async with asyncio.timeout(PATIENCE_S), self._news:
            return await self._news.wait_for(holds)

    async def until(self, name, holds=lambda _: True):
        """The first message on a topic, past or to come, for which `holds`."""
        return (await self.when(lambda: [p for p in self.all(name) if holds(p)]))[0]

    async def command(self, name, **fields):
        count = len(self.all("replies"))
        await self.client.publish(f"{self.root}{name}/set", json.dumps(fields), qos=1)
        await self.until("replies", lambda _: len(self.all("replies")) > count)
        return self.all("replies")[count]


@asynccontextmanager
async def watching(port, site_id="test", tls=None, also=(), **login):
    async with new_client(MqttConfig(port=port, **login), tls) as client:
        watcher = Watcher(client, site_id)
        for topic in (f"{watcher.root}#", *also):
            await client.subscribe(topic, qos=1)
        listening = asyncio.create_task(watcher.listen())
        try:
            yield watcher
        finally:
            await cancel_all({listening})

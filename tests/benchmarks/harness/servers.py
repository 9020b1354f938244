"""Servers as processes of their own, measured from outside. Linux only."""

import asyncio
import os
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import asynccontextmanager
from pathlib import Path

from controller.demo.broker import free_ports
from tests.benchmarks.harness import site
from tests.benchmarks.harness.run import PATIENCE_S, until
from tests.support.brokers import Mosquitto, wait_for_port

ROOT = Path(__file__).parents[3]


def module(name):
    return [sys.executable, "-m", name]


def cpu_s(pid):
    """User and system time of all its threads. The id is what clock_getcpuclockid(3) gives."""
    return time.clock_gettime(~pid << 3 | 2)


class Server:
    def __init__(self, process, folder, port, run=None):
        self.process, self.folder, self.port = process, folder, port
        self.ready_s = None
        self._run = run

    @property
    def cpu_s(self):
        return cpu_s(self.process.pid)

    def resident_mib(self, *, peak=False):
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(re.search(rf"{'VmHWM' if peak else 'VmRSS'}:\s*(\d+)", status)[1]) / 1024

    @asynccontextmanager
    async def profiled(self, name):
        if not (self._run and self._run.profile_dir):
            yield
            return
        self.process.send_signal(signal.SIGUSR1)
        yield
        self.process.send_signal(signal.SIGUSR2)
        written = self.folder / "profile"
        await until(written.exists, "the profile")
        self._run.profile_path(name).write_bytes(written.read_bytes())
        written.unlink()


@asynccontextmanager
async def started(command, folder, environment=None, **pipes):
    with (folder / "log").open("a") as log:
        process = subprocess.Popen(  # noqa: ASYNC220
            list(map(str, command)), cwd=ROOT, env=environment, stderr=log, **pipes
        )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@asynccontextmanager
async def broker(run):
    """Yields the port of a Mosquitto."""
    mosquitto = Mosquitto(run.folder)
    await mosquitto.start()
    try:
        yield mosquitto.port
    finally:
        await mosquitto.stop()


@asynccontextmanager
async def other_server(command, folder):
    """One that takes its port as its argument."""
    (port,) = free_ports(1)
    async with started([*command, port], folder) as process:
        await asyncio.to_thread(wait_for_port, port, process)
        yield Server(process, folder, port)


@asynccontextmanager
async def daemon(run, folder, count, mqtt_port, extra=""):
    """`chargequote run`, once it has told systemd that it is ready."""
    (port,) = free_ports(1)
    path = site.write(folder, count, port, mqtt_port, extra=extra)
    program = [*module("tests.benchmarks.harness.profiled"), folder / "profile"]
    command = [*(program if run.profile_dir else module("controller")), "run", "--config", path]
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notices:
        notices.bind(str(folder / "notify"))
        notices.setblocking(False)
        began, loop = time.monotonic(), asyncio.get_running_loop()
        environment = os.environ | {"NOTIFY_SOCKET": str(folder / "notify")}
        async with started(command, folder, environment) as process:
            async with asyncio.timeout(PATIENCE_S / 4):
                while b"READY=1" not in await loop.sock_recv(notices, 4096):
                    pass
            server = Server(process, folder, port, run)
            server.ready_s = time.monotonic() - began
            # A full socket would block the daemon's next notice.
            loop.add_reader(notices, notices.recv, 4096)
            try:
                yield server
            finally:
                loop.remove_reader(notices)

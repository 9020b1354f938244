"""The `chargequote` command as a process."""

import os
import select
import signal
import socket
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager

from tests.support.brokers import PATIENCE_S

COMMAND = [sys.executable, "-m", "controller"]


def chargequote(*arguments):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=120
    )


@contextmanager
def daemon(config_path, command=COMMAND, **variables):
    """Yields the process and its notify socket, once it has said that it is ready."""
    name = f"chargequote-test-{uuid.uuid4()}"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notices:
        notices.bind(f"\0{name}")
        notices.settimeout(PATIENCE_S)
        environment = os.environ | {"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "30000000"}
        with config_path.with_suffix(".log").open("a") as log:
            arguments = [*command, "run", "--config", str(config_path)]
            process = subprocess.Popen(arguments, env=environment | variables, stderr=log)
        try:
            assert notices.recv(100) == b"READY=1"
            yield process, notices
        finally:
            process.kill()
            process.wait()


def drain(notices):
    while select.select([notices], [], [], 0)[0]:
        notices.recv(4096)


def reload(process, notices):
    """Sends SIGHUP. Returns the fields of the notices that begin and end the reload."""
    drain(notices)
    process.send_signal(signal.SIGHUP)
    heard, deadline = [], time.monotonic() + PATIENCE_S
    while len(heard) < 2:
        assert time.monotonic() < deadline, heard
        if (notice := notices.recv(4096).decode()) != "WATCHDOG=1":
            heard.append(dict(line.split("=", 1) for line in notice.split("\n")))
    return heard


def write_site(folder, ocpp_port, mqtt_port=None, extra=""):
    path = folder / "site.toml"
    path.write_text(
        f"""
        site = {{ id = "test", timezone = "UTC", currency = "EUR", capacity_kw = 20 }}
        pricing = {{ min_value_per_kwh = 0.3, max_value_per_kwh = 1.2, alpha = 4.0 }}
        tariff = {{ price_per_kwh = 0.1 }}
        ocpp = {{ host = "127.0.0.1", port = {ocpp_port}, unknown_tags = "accept" }}
        chargers = [{{ id = "A", password = "secret" }}, {{ id = "=B", password = "secret" }}]
        {f"mqtt = {{ port = {mqtt_port} }}" if mqtt_port else ""}
        {extra}
        """
    )
    return path

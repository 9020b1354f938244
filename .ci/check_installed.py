"""Try an installed chargequote from an empty folder: check_installed.py run|demo"""

import json
import socket
import subprocess
import sys
from pathlib import Path

COMMAND = Path(sys.executable).with_name("chargequote")


def run():
    subprocess.run([COMMAND, "init", "site.toml"], check=True)
    with (
        socket.create_server(("127.0.0.1", 0)) as ocpp,
        socket.create_server(("127.0.0.1", 0)) as mqtt,
    ):
        ports = {"9000": ocpp.getsockname()[1], "1883": mqtt.getsockname()[1]}
    text = Path("site.toml").read_text().replace("0.0.0.0", "127.0.0.1")
    for default, free in ports.items():
        text = text.replace(f"port = {default}", f"port = {free}")
    Path("site.toml").write_text(text)
    daemon = subprocess.Popen([COMMAND, "run", "--config", "site.toml"], stderr=subprocess.PIPE)
    try:
        assert any(json.loads(line)["event"] == "ready" for line in daemon.stderr)
    finally:
        daemon.terminate()
    assert daemon.wait(timeout=30) == 0


def demo():
    summary = json.loads(subprocess.check_output([COMMAND, "demo", "--speed", "max", "--json"]))
    print(summary)
    assert summary["accepted"] >= 15
    assert summary["promises_broken"] == 0
    assert summary["peak_kw"] <= summary["capacity_kw"]


{"run": run, "demo": demo}[sys.argv[1]]()

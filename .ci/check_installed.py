"""Try an installed chargequote from an empty folder: check_installed.py run|demo"""

import json
import socket
import subprocess
import sys
from base64 import b64encode
from http.client import HTTPConnection
from pathlib import Path

COMMAND = Path(sys.executable).with_name("chargequote")


def run():
    subprocess.run([COMMAND, "init", "site.toml"], check=True)
    with (
        socket.create_server(("127.0.0.1", 0)) as ocpp,
        socket.create_server(("127.0.0.1", 0)) as mqtt,
        socket.create_server(("127.0.0.1", 0)) as web,
    ):
        ports = {"9000": ocpp.getsockname()[1], "1883": mqtt.getsockname()[1]}
        web_port = web.getsockname()[1]
    text = Path("site.toml").read_text().replace("0.0.0.0", "127.0.0.1")
    for default, free in ports.items():
        text = text.replace(f"port = {default}", f"port = {free}")
    Path("site.toml").write_text(
        f'{text}\n[web]\nport = {web_port}\noperator_password = "secret"\n'
    )
    daemon = subprocess.Popen([COMMAND, "run", "--config", "site.toml"], stderr=subprocess.PIPE)
    try:
        assert any(json.loads(line)["event"] == "ready" for line in daemon.stderr)
        # Templates and scripts must be in the wheel too.
        for path in ("/", "/static/driver.js", "/metrics"):
            pages = HTTPConnection("127.0.0.1", web_port, timeout=30)
            pages.request(
                "GET", path, headers={"Authorization": b"Basic " + b64encode(b"operator:secret")}
            )
            assert pages.getresponse().status == 200, path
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

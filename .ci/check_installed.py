"""Try an installed chargequote from an empty folder: check_installed.py session|extras|demo..."""

import json
import os
import pkgutil
import shutil
import socket
import subprocess
import sys
import time
from base64 import b64encode
from contextlib import ExitStack, contextmanager, redirect_stdout
from http.client import HTTPConnection
from importlib import import_module
from importlib.metadata import version
from io import StringIO
from pathlib import Path

from controller.cli import app
from controller.demo.broker import free_ports

COMMAND = Path(sys.executable).with_name("chargequote")
PATIENCE_S = 60
PASSWORD = "4f1c9a7be02d63585d1e"
# With room for both cars, each quote is at the lowest price, and is accepted.
SITE = """
site = {{ id = "ci", timezone = "Europe/Berlin", currency = "EUR", capacity_kw = 100 }}
pricing = {{ min_value_per_kwh = 0.3, max_value_per_kwh = 1.2, alpha = 2.0 }}
tariff = {{ price_per_kwh = 0.1 }}
ocpp = {{ host = "127.0.0.1", port = {ocpp}, unknown_tags = "accept", meter_interval_s = 1 }}
mqtt = {{ port = {mqtt} }}
web = {{ port = {web}, operator_password = "{password}" }}
chargers = [{{ id = "A", password = "{password}" }}, {{ id = "B", password = "{password}" }}]
"""
CONFIG = ("--config", "site.toml")


def chargequote(*arguments):
    done = subprocess.run([COMMAND, *arguments], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout


@contextmanager
def running(*command):
    """It must end well when it is told to stop. If anything fails, its log is shown."""
    log = Path(f"{command[1].strip('-')}.log")
    with log.open("w") as file:
        process = subprocess.Popen(command, stdout=file, stderr=file)
    try:
        yield process
        process.terminate()
        assert process.wait(PATIENCE_S) == 0, command
    except BaseException:
        process.kill()
        print(log.read_text(), file=sys.stderr)
        raise


def wait_until(holds, process):
    deadline = time.monotonic() + PATIENCE_S
    while not holds():
        assert process.poll() is None, f"{process.args} has ended"
        assert time.monotonic() < deadline, "it took too long"
        time.sleep(0.1)


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def page(port, path):
    login = b"Basic " + b64encode(f"operator:{PASSWORD}".encode())
    pages = HTTPConnection("127.0.0.1", port, timeout=PATIENCE_S)
    pages.request("GET", path, headers={"Authorization": login})
    response = pages.getresponse()
    assert response.status == 200, path
    return response.read()


def charging(port):
    sessions = [c["session"] for c in json.loads(page(port, "/api/state"))["connectors"]]
    return sum(1 for s in sessions if s and s["state"] == "accepted" and s["delivered_kwh"])


def write_site():
    ocpp, mqtt, web = free_ports(3)
    Path("site.toml").write_text(SITE.format(ocpp=ocpp, mqtt=mqtt, web=web, password=PASSWORD))
    return ocpp, mqtt, web


def session():
    """A car on each OCPP version accepts its quote over MQTT, charges, and is on record."""
    assert chargequote("--version") == f"chargequote {version('chargequote')}\n"
    for command in app.registered_commands:
        arguments = [command.name or command.callback.__name__, "--help"]
        with redirect_stdout(StringIO()):
            assert app(arguments, standalone_mode=False) == 0, arguments
    chargequote("init", "new.toml")
    assert json.loads(chargequote("check", "--config", "new.toml", "--json"))["warnings"] == []
    chargequote("install", "--root", "gateway", "--yes")
    chargequote("check", "--config", "gateway/etc/chargequote/site.toml")

    ocpp, mqtt, web = write_site()
    mosquitto = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
    with ExitStack() as stack:
        broker = stack.enter_context(running(mosquitto, "-p", str(mqtt)))
        wait_until(lambda: listens(mqtt), broker)
        daemon = stack.enter_context(running(COMMAND, "run", *CONFIG))
        wait_until(lambda: listens(web) and listens(ocpp), daemon)
        # Templates and scripts must be in the wheel too.
        for path in ("/", "/static/driver.js", "/labels", "/metrics"):
            page(web, path)
        cars = ("--url", f"ws://127.0.0.1:{ocpp}", "--manual", "0", "--arrival-gap", "0")
        fleet = stack.enter_context(running(COMMAND, "simulate", *CONFIG, *cars))
        wait_until(lambda: charging(web) == 2, fleet)
    rows = json.loads(chargequote("sessions", *CONFIG, "--json"))
    assert [row["charger"] for row in rows if row["departure"] and row["delivered_kwh"]] == [*"AB"]


def extras():
    """Every module loads, and a back-test goes from a workbook to its optimum and its plots."""
    from openpyxl import Workbook

    for package in ("controller", "ocpp_adapter", "hardware_sim"):
        for module in pkgutil.walk_packages(import_module(package).__path__, f"{package}."):
            if not module.name.endswith("__main__"):
                import_module(module.name)
    write_site()
    book = Workbook()
    book.active.append(["arrival", "departure", "energy_kwh", "value"])
    book.active.append(["2030-01-07T08:00+01:00", "2030-01-07T16:00+01:00", 10, 9])
    book.save("log.xlsx")
    chargequote("backtest", "log.xlsx", *CONFIG, "--policy", "opa", "--report", "report.html")
    assert "<svg" in Path("report.html").read_text()


def demo():
    summary = json.loads(chargequote("demo", "--speed", "max", "--json"))
    print(summary)
    assert summary["accepted"] >= 15
    assert summary["promises_broken"] == 0
    assert summary["peak_kw"] <= summary["capacity_kw"]


for name in sys.argv[1:]:
    {"session": session, "extras": extras, "demo": demo}[name]()
    print(f"{Path.cwd().name}: {name} works", flush=True)

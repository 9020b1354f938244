"""The daemon as systemd runs it: a real process, signals and a notify socket."""

import asyncio
import json
import select
import socket
import subprocess
import sys
import threading
import time
import uuid
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from websockets.asyncio.client import connect
from websockets.exceptions import InvalidStatus

from controller.config.loading import load_config
from controller.daemon import systemd
from controller.demo.broker import free_ports
from controller.store import stored_sessions
from controller.web.client import ask
from tests.support.brokers import PATIENCE_S, Mosquitto, find_tool, watching
from tests.support.history import damage_old_sessions, write_history
from tests.support.process import chargequote, daemon, drain, reload, write_site
from tests.support.rig import basic, eventually

UNIT = Path(__file__).parents[3] / "systemd" / "chargequote.service"


@pytest.fixture
async def mosquitto(tmp_path):
    async with Mosquitto(tmp_path) as running:
        yield running


def patched(code):
    """The command, with this run before it."""
    return [sys.executable, "-c", f"{code}\nfrom controller.cli import main\nmain()"]


def dial(port, name):
    headers = basic(f"{name}:secret".encode())
    url = f"ws://127.0.0.1:{port}/{name}"
    return connect(url, subprotocols=["ocpp1.6"], additional_headers=headers, proxy=None)


async def heartbeat(charger):
    await charger.send('[2, "beat", "Heartbeat", {}]')
    while (frame := json.loads(await charger.recv()))[0] == 2:
        await charger.send(json.dumps([3, frame[1], {"status": "Accepted"}]))
    return frame[:2] == [3, "beat"]


def alarms(watcher):
    return [(e["alarm"], e["active"]) for e in watcher.all("events") if e["type"] == "alarm"]


async def test_a_reload_keeps_connections_and_a_bad_file_leaves_all_as_it_was(mosquitto, tmp_path):
    (port,) = free_ports(1)
    path = write_site(tmp_path, port, mosquitto.port)
    good = path.read_text().replace('"=B"', '"C"').replace("= 0.1 }", "= 0.2 }")
    no_certificate = 'mqtt = { tls = true, ca_file = "none.pem",'
    async with watching(mosquitto.port) as phone:
        with daemon(path) as (process, notices):
            async with dial(port, "A") as charger:
                for text, cause in [
                    (good.replace("capacity_kw", "capacity"), 'Did you mean "capacity_kw"'),
                    (good[:200], "not valid TOML"),
                    (good.replace("mqtt = {", no_certificate), "mqtt.ca_file"),
                    (good.replace("mqtt = {", no_certificate.replace(".pem", "\\u0000")), "toml: "),
                ]:
                    path.write_text(text)
                    before_us = time.monotonic_ns() // 1000
                    begun, ended = reload(process, notices)
                    assert (begun["RELOADING"], ended["READY"]) == ("1", "1")
                    assert before_us <= int(begun["MONOTONIC_USEC"]) <= time.monotonic_ns() // 1000
                    assert cause in ended["STATUS"]
                    await phone.until("events", lambda e: cause in e.get("message", ""))  # noqa: B023
                    assert await heartbeat(charger)
                    with pytest.raises(InvalidStatus):
                        await dial(port, "C")
                assert alarms(phone)[-1] == ("configuration", True)
                assert path.with_suffix(".log").read_text().count('"event": "not reloaded"') == 4

                path.write_text(good)
                assert reload(process, notices)[1] == {"READY": "1", "STATUS": ""}
                async with dial(port, "C") as added:
                    assert await heartbeat(added)
                assert await heartbeat(charger)
                await phone.until("plan", lambda plan: plan["energy_price"][0] == 0.2)
                await phone.until("chargers/=B/1/state", lambda state: state == "")
                await phone.when(lambda: alarms(phone)[-1] == ("configuration", False))
                online = [state["online"] for state in phone.all("chargers/A/1/state")]
                assert all(online[online.index(True) :])
                assert phone.all("status") == ["online"]


def test_ready_means_listening_and_a_stuck_control_loop_starves_the_watchdog(tmp_path):
    (port,) = free_ports(1)
    stick, stuck = tmp_path / "stick", tmp_path / "stuck"
    command = patched(
        "import os, time\n"
        "from controller.daemon.core import Core\n"
        "tick = Core.tick\n"
        "def slow_tick(core):\n"
        f"    while os.path.exists({str(stick)!r}):\n"
        f"        open({str(stuck)!r}, 'w').close()\n"
        "        time.sleep(0.01)\n"
        "    tick(core)\n"
        "Core.tick = slow_tick"
    )
    with daemon(write_site(tmp_path, port), command, WATCHDOG_USEC="40000") as (_, notices):
        socket.create_connection(("127.0.0.1", port)).close()
        assert [notices.recv(100) for _ in range(3)] == [b"WATCHDOG=1"] * 3
        stick.touch()
        asyncio.run(eventually(stuck.exists))
        drain(notices)
        assert select.select([notices], [], [], 0.4)[0] == []
        stick.unlink()
        assert notices.recv(100) == b"WATCHDOG=1"


def test_ready_waits_for_room_in_a_full_notify_socket(monkeypatch):
    name = f"chargequote-test-{uuid.uuid4()}"
    monkeypatch.setenv("NOTIFY_SOCKET", f"@{name}")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notices:
        notices.bind(f"\0{name}")
        notices.settimeout(PATIENCE_S)
        for _ in range(int(Path("/proc/sys/net/unix/max_dgram_qlen").read_text()) + 2):
            systemd.feed_watchdog()
        sender = threading.Thread(target=systemd.notify, args=["READY=1", PATIENCE_S])
        sender.start()
        sender.join(0.05)
        assert sender.is_alive()
        assert set(iter(lambda: notices.recv(100), b"READY=1")) == {b"WATCHDOG=1"}


async def test_two_sites_on_one_broker_each_answer_a_preview(mosquitto, tmp_path):
    paths = []
    for name, lowest in (("north", "0.3"), ("south", "0.5")):
        (tmp_path / name).mkdir()
        paths.append(write_site(tmp_path / name, *free_ports(1), mosquitto.port))
        text = paths[-1].read_text().replace('"test"', f'"{name}"')
        paths[-1].write_text(text.replace("= 0.3", f"= {lowest}"))
    departure = (datetime.now(UTC) + timedelta(hours=6)).isoformat()
    question = json.dumps({"id": 1, "energy_kwh": 10, "departure": departure})
    with daemon(paths[0]), daemon(paths[1]):
        async with watching(mosquitto.port, "north", also=["chargequote/south/#"]) as car:
            for name, root in (("north", ""), ("south", "chargequote/south/")):
                await car.until(f"{root}status", lambda status: status == "online")
                await car.client.publish(f"chargequote/{name}/preview/set", question, qos=1)
            replies = [await car.until(topic) for topic in ("replies", "chargequote/south/replies")]
            assert [(reply["id"], reply["price"]) for reply in replies] == [(1, 3), (1, 5)]
            assert car.all("status") == car.all("chargequote/south/status") == ["online"]


def test_backup_while_running_then_retention_then_restore(tmp_path):
    state, backups = tmp_path / "state", tmp_path / "backups"
    backups.mkdir()
    write_history(state, 40, days=40, until=time.time() - 3600)
    path = write_site(tmp_path, *free_ports(1))
    with daemon(path) as (process, notices):
        assert "Sessions: 40" in chargequote("backup", backups, "--config", path).stdout
        (copy,) = backups.iterdir()
        refused = chargequote("restore", copy, "--config", path)
        assert (refused.returncode, "is running" in refused.stderr) == (1, True)
        path.write_text(path.read_text().replace("site = {", "site = { retention_days = 10,"))
        reload(process, notices)
        asyncio.run(eventually(lambda: len(list(stored_sessions(state))) == 9))
    assert "What it replaced is in" in chargequote("restore", copy, "--config", path).stdout
    assert len(list(stored_sessions(state))) == 40


async def test_damage_found_after_the_start_raises_the_alarm_at_an_idle_site(mosquitto, tmp_path):
    damage_old_sessions(write_history(tmp_path / "state", 100, days=9, until=time.time()))
    path = write_site(tmp_path, *free_ports(1), mosquitto.port)
    command = patched("from controller.store import database\ndatabase.CHECK_FIRST_BYTES = 0")
    async with watching(mosquitto.port) as phone:
        with daemon(path, command):
            alarm = await phone.until("events", lambda event: event.get("alarm") == "storage")
    assert "Restore a backup" in alarm["message"]


def test_the_unit_is_sandboxed():
    command = [find_tool("systemd-analyze"), "security", "--offline=true", "--threshold=20", UNIT]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_a_placeholder_password_is_an_alarm_until_it_is_replaced(tmp_path):
    port, web_port = free_ports(2)
    web = f'web = {{ port = {web_port}, operator_password = "k3vq8zr1mw" }}'
    path = write_site(tmp_path, port, extra=web)
    path.write_text(path.read_text().replace('"secret"', '"..."'))
    config = load_config(path).web
    with daemon(path) as (process, notices):
        (alarm,) = ask(config, "/api/state")["alarms"]
        assert alarm["alarm"] == "placeholder_password"
        assert alarm["message"].startswith("chargers[1].password, chargers[2].password:")
        path.write_text(path.read_text().replace('"..."', '"p7wd2hx9ct"'))
        reload(process, notices)
        assert ask(config, "/api/state")["alarms"] == []

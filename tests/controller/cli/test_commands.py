import asyncio
import csv
import json
import signal
import socket
from pathlib import Path

import pytest

from controller.demo.broker import free_ports
from tests.support.brokers import watching
from tests.support.process import COMMAND, chargequote, daemon, write_site

EXAMPLES = sorted((Path(__file__).parents[3] / "config").glob("*.toml"))


def test_init_writes_a_private_file_that_checks_clean_and_never_overwrites(tmp_path):
    path = tmp_path / "site.toml"
    assert chargequote("init", path).returncode == 0
    assert path.stat().st_mode & 0o777 == 0o600
    assert json.loads(chargequote("check", "--config", path, "--json").stdout)["warnings"] == []
    before = path.read_text()
    assert chargequote("init", path).returncode == 2
    assert path.read_text() == before


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_the_example_sites_check_clean(path):
    warnings = json.loads(chargequote("check", "--config", path, "--json").stdout)["warnings"]
    # The garage's invented prices are for a day that is seldom today.
    assert [line for line in warnings if "garage-prices.csv: energy prices are" not in line] == []


@pytest.mark.parametrize(
    ("alpha", "lines"),
    [
        # alpha = 1 + 2 ln 72 = 9.55, and the curve passes U at (1 + ln 5.5) / alpha.
        ('"theorem"', ["alpha = 9.55", "once 28% is booked", "bound applies"]),
        ("2.0", ["0.644", "even a full site asks less", "only for its own alpha, 9.55"]),
    ],
)
def test_check_shows_the_curve_and_whether_the_bound_applies(tmp_path, alpha, lines):
    path = write_site(tmp_path, 9000)
    path.write_text(path.read_text().replace("4.0", alpha))
    shown = chargequote("check", "--config", path).stdout
    assert [line for line in lines if line not in shown] == []


def test_check_shows_an_ordinary_tariff_without_the_curve(tmp_path):
    path = write_site(tmp_path, 9000)
    path.write_text(path.read_text().replace("alpha = 4.0", 'mode = "flat"'))
    shown = chargequote("check", "--config", path).stdout
    assert "0.300 EUR while energy costs you 0.1" in shown
    assert "booked" not in shown
    assert "bound" not in shown


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "--config", "nowhere.toml"], "nowhere.toml: cannot read it"),
        (["demo", "--speed", "fast"], "neither max nor a number"),
        (["demo", "--day", "2030-01-07"], "--day needs a log"),
        (["simulate", "--url", "127.0.0.1"], "--url"),
        (["simulate", "--url", "ws://127.0.0.1:1", "--fault", "x"], "is not one of amps-only"),
    ],
)
def test_bad_input_exits_with_2_and_says_why(arguments, message):
    result = chargequote(*arguments)
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr


def test_a_replay_takes_the_date_as_the_log_writes_it(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text(
        "arrival,departure,energy_kwh,value\n"
        "2030-01-07T00:10-08:00,2030-01-07T01:00-08:00,1,5\n"
        "2030-01-08T23:00-08:00,2030-01-08T23:50-08:00,2,5\n"
    )
    summary = json.loads(
        chargequote("demo", "--sessions", log, "--day", "2030-01-08", "--json").stdout
    )
    assert (summary["sessions"], summary["accepted"], summary["promised_kwh"]) == (1, 1, 2)
    missing = chargequote("demo", "--sessions", log, "--day", "2030-01-09")
    assert "It runs from 2030-01-07 to 2030-01-08" in missing.stderr


def test_a_port_that_is_taken_is_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = chargequote("run", "--config", write_site(tmp_path, taken.getsockname()[1]))
    assert result.returncode == 1
    assert "Address already in use" in result.stderr


def test_the_daemon_tells_systemd_refuses_a_twin_and_stops_cleanly_with_no_broker(tmp_path):
    path = write_site(tmp_path, *free_ports(2))
    with daemon(path) as (process, notices):
        assert notices.recv(100) == b"WATCHDOG=1"
        assert "another chargequote is running" in chargequote("run", "--config", path).stderr
        process.send_signal(signal.SIGTERM)
        while notices.recv(100) != b"STOPPING=1":
            pass
        assert process.wait() == 0
    log = [json.loads(line) for line in path.with_suffix(".log").read_text().splitlines()]
    assert log[-1]["event"] == "stopped"


async def test_three_processes_a_quote_accepted_by_hand_and_kill_9(broker, tmp_path):
    (port,) = free_ports(1)
    path = write_site(tmp_path, port, broker.port)
    simulate = [
        "simulate",
        "--url",
        f"ws://127.0.0.1:{port}",
        "--config",
        path,
        "--arrival-gap",
        "0",
    ]
    async with watching(broker.port) as phone:
        with daemon(path) as (process, _):
            await phone.until("utilization")
            fleet = await asyncio.create_subprocess_exec(
                *COMMAND, *simulate, stdout=asyncio.subprocess.PIPE
            )
            try:
                _, topic, _, answer, _ = (await fleet.stdout.readline()).decode().split("'")
                await phone.client.publish(topic, answer, qos=1)
                quote_id = json.loads(answer)["quote_id"]
                await phone.until(
                    "events", lambda e: e["type"] == "accepted" and e["quote_id"] == quote_id
                )
                await phone.until(
                    "utilization", lambda u: u["price_per_kwh"] > 0.3 and u["sessions"] == 2
                )
                process.kill()
                await phone.until("status", lambda status: status == "offline")
            finally:
                fleet.terminate()
                await fleet.wait()
    with daemon(path):
        rows = json.loads(
            (await asyncio.to_thread(chargequote, "sessions", "--config", path, "--json")).stdout
        )
        table = (await asyncio.to_thread(chargequote, "sessions", "--config", path)).stdout
    assert rows[int(quote_id.split("-")[0]) - 1]["state"] == "accepted"
    assert {row["charger"] for row in csv.DictReader(table.splitlines())} == {"A", "'=B"}
    log = path.with_suffix(".log").read_text()
    assert "secret" not in log
    assert "SIM0" not in log


async def test_a_simulated_driver_hears_a_refusal_while_an_earlier_promise_stands(broker, tmp_path):
    (port,) = free_ports(1)
    standing = "defaults = { energy_kwh = 1, max_price_per_kwh = 9 }"
    path = write_site(tmp_path, port, broker.port, standing)
    path.write_text(path.read_text().replace("capacity_kw = 20", "capacity_kw = 2"))
    options = ("--url", f"ws://127.0.0.1:{port}", "--config", path, "--chargers", "1")
    async with watching(broker.port) as phone:
        with daemon(path):
            await phone.until("status")
            fleet = await asyncio.create_subprocess_exec(
                *COMMAND, "simulate", *options, stderr=asyncio.subprocess.PIPE
            )
            try:
                heard = [json.loads(await fleet.stderr.readline()) for _ in range(2)]
            finally:
                fleet.terminate()
                await fleet.wait()
    assert heard[1]["event"] == "no quote"
    assert "at most" in heard[1]["reason"]

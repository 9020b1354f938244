"""`labels` and `status`, beside a running daemon and without one."""

import asyncio
import json
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import segno
from structlog.testing import capture_logs
from typer.testing import CliRunner

from controller.cli import app
from controller.errors import ChargequoteError, InputError
from tests.support.pages import PASSWORD, link, plug_in
from tests.support.process import write_site


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def file_of(site, folder, password=PASSWORD):
    """The rig's configuration, as its operator would have written it."""
    web = site.config.web
    login = f', operator_password = "{password}"' if password else ""
    path = folder / "site.toml"
    path.write_text(
        f"""
        pricing = {{ min_value_per_kwh = 0.3, max_value_per_kwh = 1.2 }}
        tariff = {{ price_per_kwh = 0.1 }}
        ocpp = {{ allow_anonymous = true }}
        chargers = [{{ id = "A" }}, {{ id = "B" }}, {{ id = "C" }}]
        {f"web = {{ port = {web.port}{login} }}" if web else ""}
        [site]
        id = "test"
        timezone = "UTC"
        currency = "EUR"
        capacity_kw = 10
        state_dir = "."
        """
    )
    return path


async def as_json(*arguments):
    # The daemon is in this process, and its log would join the command's output.
    with capture_logs():
        return json.loads((await asyncio.to_thread(run, *arguments, "--json")).stdout)


async def test_drivers_links_are_listed_and_renewed_by_name(make_site, tmp_path):
    cards = [{"tag": "CARD0001", "name": "Van 1"}, {"tag": "CARD0002", "name": "Van 2"}]
    path = file_of(await make_site(drivers=cards, simulated=()), tmp_path)
    first, second = await as_json("drivers", "--config", path)
    (renewed,) = await as_json("drivers", "--config", path, "--renew", "Van 2")
    assert (renewed["name"], renewed["url"] != second["url"]) == ("Van 2", True)
    assert await as_json("drivers", "--config", path) == [first, renewed]
    with pytest.raises(InputError, match='no links have the name or id "Van 3"'):
        await as_json("drivers", "--config", path, "--renew", "Van 1", "--renew", "Van 3")
    assert await as_json("drivers", "--config", path) == [first, renewed]
    both = await as_json("drivers", "--config", path, "--renew", "Van 1", "--renew", "Van 2")
    assert len({each["url"] for each in (first, renewed, *both)}) == 4


def test_labels_before_the_first_start_hold_each_link(tmp_path):
    path = write_site(tmp_path, 9000, extra='web = { public_url = "https://example.org" }')
    first = run("labels", "--config", path, "--json")
    assert "new links were made" in first.stderr
    assert run("labels", "--config", path, "--out", tmp_path / "labels.html").output == ""
    sheet = (tmp_path / "labels.html").read_text()
    links = json.loads(first.stdout)
    assert [entry["charger"] for entry in links] == ["A", "=B"]
    for entry, drawn in zip(links, re.findall(r' d="(M4 4[^"]*)"', sheet), strict=True):
        assert drawn in segno.make_qr(entry["url"], error="q").svg_inline()
    assert (tmp_path / "labels.html").stat().st_mode & 0o077 == 0


@pytest.mark.parametrize(
    ("mode", "words"), [("flat", "Scannen und Preis sehen"), ("free", "Scannen und Laden planen")]
)
async def test_labels_are_in_the_sites_language(make_site, operator, mode, words):
    sections = {"site": {"language": "de"}, "pricing": {"mode": mode}}
    site = await make_site(chargers=[{"id": "A", "connectors": 2}], simulated=(), **sections)
    sheet = await (await operator(site).send("/labels")).text()
    assert (sheet.count(words), "Anschluss 2" in sheet, 'lang="de"' in sheet) == (2, True, True)


@pytest.mark.parametrize(
    ("extra", "arguments", "message"),
    [
        ("", [], r"Add a \[web\] section"),
        ("web = {}", ["--charger", "B"], 'Did you mean "=B"'),
        ("web = {}", ["--renew", "--out", "/no/such/labels.html"], "a folder that exists"),
    ],
)
def test_labels_refuse_before_they_change_anything(tmp_path, extra, arguments, message):
    with pytest.raises(InputError, match=message):
        run("labels", "--config", write_site(tmp_path, 9000, extra=extra), *arguments)
    assert not (tmp_path / "state").exists()


@pytest.mark.parametrize("is_running", [True, False])
async def test_labels_renew_the_links_that_the_daemon_serves(site, tmp_path, operator, is_running):
    command = ("labels", "--config", file_of(site, tmp_path))
    before = await operator(site).json("/api/links")
    if not is_running:
        await site.stop()
    assert await as_json(*command) == before
    (renewed,) = await as_json(*command, "--renew", "--charger", "B")
    assert renewed != before[1]
    assert await as_json(*command) == [before[0], renewed, before[2]]
    everything = await as_json(*command, "--renew")
    if not is_running:
        await site.start()
    assert everything[0]["url"] == link(site) != before[0]["url"]


async def test_labels_say_why_a_running_daemon_does_not_renew(site, tmp_path):
    with pytest.raises(ChargequoteError, match=r"another web\.operator_password"):
        await as_json("labels", "--renew", "--config", file_of(site, tmp_path, "wrong"))


async def test_status_is_live_while_it_can_be(site, tmp_path):
    command = ("status", "--config", file_of(site, tmp_path))
    await site.arrive("A", 10, 2)
    await plug_in(site, "B", "SECRET\x1b[2J")
    await site.run(600)
    report = await as_json(*command)
    assert (report["running"], report["live"], report["health"]["ok"]) == (True, True, True)
    power_kw = site.chargers["A"].outlets[0].power_kw
    assert report["connectors"][0]["power_kw"] == pytest.approx(power_kw)
    text = (await asyncio.to_thread(run, *command)).stdout
    assert re.search(rf"A/1 +charging +{power_kw:.1f} +1 accepted .* of 10 +Mon 12:00", text)
    assert "…?[2J" in text
    assert "turned down" not in text
    site.gateway.station.set_limit(site.gateway.now(), 2.3, None)
    await site.run(2, step=1)
    text = (await asyncio.to_thread(run, *command)).stdout
    assert "2.3 kW measured" in text
    assert "turned down after a reading" in text

    await site.stop()
    report = await as_json(*command)
    assert (report["running"], report["live"], report["alarms"]) == (False, False, None)
    stored = report["connectors"][0]
    assert (stored["online"], stored["session"]["energy_kwh"]) == (None, 10)
    assert "NOT RUNNING" in run(*command).stdout


async def test_status_reads_the_database_of_a_daemon_with_no_pages(rig, tmp_path):
    await rig.simulate("A")
    await rig.arrive("A", 10, 2)
    report = await as_json("status", "--config", file_of(rig, tmp_path))
    assert (report["running"], report["live"]) == (True, False)
    assert "no [web]" in report["note"]
    assert report["connectors"][0]["session"]["state"] == "accepted"


def test_status_creates_nothing_and_reads_the_first_format(tmp_path):
    path = write_site(tmp_path, 9000)
    assert "Nothing is stored yet." in run("status", "--config", path).stdout
    assert not (tmp_path / "state").exists()
    (tmp_path / "state").mkdir()
    with closing(sqlite3.connect(tmp_path / "state/chargequote.db")) as database:
        database.executescript((Path(__file__).parents[1] / "store/format_1.sql").read_text())
    assert "As stored at 2030-01-07" in run("status", "--config", path).stdout

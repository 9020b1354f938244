"""Chargers and cards that are added while the daemon runs."""

import asyncio
import json

import pytest
from structlog.testing import capture_logs
from typer.testing import CliRunner

from controller.cli import app
from controller.daemon.assessment import assess
from controller.errors import InputError
from controller.store.backup import back_up
from controller.store.enrolled import stored_entries
from tests.support.pages import PASSWORD, fail_storage, plug_in, session_at
from tests.support.rig import status_of
from tests.support.site import HOUR, make_config

NEW = {"id": "N/1", "password": "k3vq8zr1mw", "phases": 3, "max_current_a": 16}
PATH = "/api/chargers/N%2F1"


def knock(site):
    return status_of(site.dial("N%2F1", b"N/1:k3vq8zr1mw"))


async def tap(script, tag):
    return (await script.call("Authorize", {"idTag": tag}))["idTagInfo"]["status"]


async def test_a_charger_is_added_blocked_and_removed_with_no_restart(make_site, operator):
    site = await make_site(chargers=[])
    desk = operator(site)
    assert await knock(site) == 404
    await desk.json("/api/chargers", NEW)
    await desk.json("/api/chargers", NEW, 409)
    await site.stop()
    await site.start()
    charger = await site.simulate("N/1")
    await plug_in(site, "N/1")
    shown = await desk.json(PATH)
    assert (shown["online"], shown["refusal"], shown["source"]) == (True, None, "enrolled")
    assert NEW["password"] not in json.dumps(shown)
    await desk.json(f"{PATH}/edit", {"blocked": True}, 409)
    await desk.json(f"{PATH}/remove", {}, 409)
    await charger.unplug(1)
    await desk.json(f"{PATH}/edit", {"blocked": True})
    assert await knock(site) == 401
    assert (await desk.json(PATH))["refusal"] == "it is blocked"
    await desk.json(f"{PATH}/edit", {"blocked": None})
    assert await knock(site) == 101
    await desk.json(f"{PATH}/remove", {})
    assert await knock(site) == 404


async def test_a_wrong_or_unstored_entry_changes_nothing(make_site, operator):
    site = await make_site(simulated=())
    desk = operator(site)
    for change, cause in (
        ({"max_current_a": None}, "type its rating"),
        ({"phases": None}, "type its rating"),
        ({"max_current_a": "16 A"}, "max_current_a: should be a number"),
        ({"password": None}, "it has no password"),
        ({"password": "..."}, "placeholder"),
        ({"password_file": "secret.txt"}, "password_file: unknown key"),
        ({"circuit": "cellar"}, "cellar"),
        ({"id": None}, "id: is missing"),
    ):
        assert cause in (await desk.json("/api/chargers", NEW | change, 400))["error"]
    await desk.json("/api/chargers/A/edit", {"phases": 3}, 409)
    await desk.json("/api/drivers", {"tag": "T1"}, 400)
    fail_storage(site)
    await desk.json("/api/chargers", NEW, 503)
    fail_storage(site, False)
    assert list(site.gateway.station.view.chargers) == ["A", "B", "C"]
    assert stored_entries(site.gateway.store.path) == {}


@pytest.mark.parametrize("unknown_tags", ["reject", "accept"])
async def test_a_tapped_card_is_enrolled_and_blocked(make_site, operator, unknown_tags):
    site = await make_site(simulated=(), ocpp={"unknown_tags": unknown_tags})
    desk, script = operator(site), await site.script("A")
    await tap(script, "OLD00001")
    site.clock.advance(23 * HOUR)
    assert (await tap(script, "04a1b2c3") == "Accepted") == (unknown_tags == "accept")
    unknown = await desk.json("/api/cards/unknown")
    assert [(each["tag"], each["charger"]) for each in unknown] == [
        ("04a1b2c3", "A"),
        ("OLD00001", "A"),
    ]
    card = await desk.json("/api/drivers", {"tag": "04A1B2C3", "name": "Flat 4"})
    await desk.json("/api/drivers", {"tag": "04a1B2c3", "name": "Flat 5"}, 409)
    site.clock.advance(HOUR)
    assert await tap(script, "04a1b2c3") == "Accepted"
    assert await desk.json("/api/cards/unknown") == []
    await desk.json(f"/api/cards/{card['id']}/edit", {"blocked": True})
    assert await tap(script, "04a1b2c3") == "Invalid"
    (listed,) = await desk.json("/api/cards")
    assert (listed["name"], listed["tag"], listed["blocked"]) == ("Flat 4", "***C3", True)


async def test_the_file_wins_and_check_and_backup_cover_both(make_site, operator, tmp_path):
    circuits = [{"id": "cellar", "max_current_a": 32}]
    site = await make_site(chargers=[], circuits=circuits)
    desk, view = operator(site), site.gateway.station.view
    await desk.json("/api/chargers", NEW | {"circuit": "cellar"})
    await desk.json("/api/drivers", {"tag": "04A1B2C3", "name": "Flat 4"})
    assert (assess(site.config).connectors, assess(site.config).rated_kw) == (1, 11)
    back_up(tmp_path, tmp_path / "copy.db")
    assert len(stored_entries(tmp_path / "copy.db")) == 2

    kept = {"ocpp": site.config.ocpp, "web": site.config.web}
    in_file = make_config(tmp_path, ["N/1"], drivers=[{"tag": "04a1b2c3", "name": "Mine"}], **kept)
    site.gateway.reload(in_file)
    assert (view.chargers["N/1"].config.phases, view.drivers["04A1B2C3"].name) == (1, "Mine")
    assert sum("whose entry wins" in warning for warning in assess(in_file).warnings) == 2

    site.config = make_config(tmp_path, [], **kept)
    with pytest.raises(InputError, match=r"N/1.*does not suit this file"):
        site.gateway.reload(site.config)
    await site.stop()
    await site.start()
    assert site.alarms() == {("enrolment", None)}
    await desk.json(f"{PATH}/edit", {"circuit": None})
    assert (site.alarms(), await knock(site)) == (set(), 101)


async def test_the_commands_do_what_the_page_does(make_site, tmp_path):
    site = await make_site(chargers=[], ocpp={"unknown_tags": "reject"})
    file = tmp_path / "site.toml"
    file.write_text(
        f'site = {{id="test", timezone="UTC", currency="EUR", capacity_kw=10, state_dir="."}}\n'
        "pricing = {min_value_per_kwh=0.3, max_value_per_kwh=1.2}\n"
        "tariff = {price_per_kwh=0.1}\n"
        f'web = {{port={site.config.web.port}, operator_password="{PASSWORD}"}}\n'
    )

    async def run(line):
        words = [*line.split(), "--config", str(file)]
        with capture_logs():
            result = await asyncio.to_thread(CliRunner().invoke, app, words)
        return str(result.exception or result.stdout)

    assert "type its rating" in await run("charger add N")
    assert "Its password is" in await run("charger add N phases=1 max_current_a=16 wiring=L2")
    await site.simulate("N")
    await plug_in(site, "N", "04A1B2C3")
    assert "04A1B2C3  N" in await run("card unknown")
    await run("card add 04A1B2C3 4 energy_kwh=12.5")
    await plug_in(site, "N", "04A1B2C3")
    assert session_at(site, "N").authorized
    await run("card edit 4 blocked=true")
    assert json.loads(await run("card list --json"))[0]["blocked"]
    assert "N        online  chargequote  simulator" in await run("charger list")
    assert "ChargingScheduleMaxPeriods  48" in await run("charger get N ChargingScheduleMaxPeriods")
    assert "the fuse rests" in await run("charger set N MeterValueSampleInterval 0")
    assert '"idTag":"***C3"' in await run("charger frames N")
    assert "has no test's report" in await run("charger test N --last")
    await run("charger charge-now N")
    assert site.gateway.station.connector("N", 1).favour == "hurry"
    assert "no alerts.urls" in await run("alerts test")
    assert "once its session has ended" in await run("charger disable N")
    assert [await run(f"charger {verb} N") for verb in ("enable", "unlock", "reset")] == [
        "Done.\n"
    ] * 3
    assert "['L2']" in await run("charger show N")

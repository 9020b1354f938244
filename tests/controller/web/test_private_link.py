"""A driver's private link, and their usual request."""

import json

import pytest
from playwright.async_api import expect

from controller.config.model import DriverConfig
from tests.support.documents import text_of
from tests.support.pages import button, fail_storage, heading, plug_in, poll_now, session_at, settle
from tests.support.site import HOUR, T0, at

ONE, TWO = "<b>Flat 1</b>", "Flat 2"
DRIVERS = [{"tag": "CARD0001", "name": ONE, "energy_kwh": 3}, {"tag": "card0002", "name": TWO}]
STANDING = {"energy_kwh": 5, "stay_hours": 6, "max_price_per_kwh": 5}
GUARANTEE = {"energy_kwh": 12.5, "ready_by": "07:00", "max_price_per_kwh": 0.5}


@pytest.fixture
def private(operator, client):
    async def opened(site, name):
        links = await operator(site).json("/api/driver-links")
        return client(next(link["url"] for link in links if link["name"] == name))

    return opened


@pytest.fixture
def in_session(client):
    """A browser on the page that a private link leads to for a session."""

    async def opened(me, session_id):
        phone = client(f"{me.base_url.replace('/me/', '/')}.{session_id}")
        await phone.send()
        return phone

    return opened


def list_drivers(site, *entries):
    site.config = site.config.model_copy(update={"drivers": [DriverConfig(**e) for e in entries]})
    site.gateway.reload(site.config)


async def test_one_drivers_link_shows_nothing_of_anothers(make_site, private, in_session):
    site = await make_site(drivers=DRIVERS, defaults=STANDING, simulated="AB")
    one, two = await private(site, ONE), await private(site, TWO)
    before = await two.state()
    await plug_in(site, "A", "CARD0001")
    await one.json("/usual", {"guarantee": GUARANTEE})
    assert [session["id"] for session in (await one.state())["sessions"]] == [1]
    assert await two.state() | {"time": None} == before | {"time": None}
    intruder = await in_session(two, 1)
    await intruder.json("/state", status=404)
    await intruder.json("/stop", {}, 404)

    await plug_in(site, "B", "CARD0002")
    for name in "AB":
        await site.chargers[name].unplug(1)
    assert [s["id"] for month in await two.json("/history") for s in month["sessions"]] == [2]
    await two.json("/receipts/1", status=404)
    statement = text_of(await (await two.send("/statements/2030-01")).text())
    assert ("Session 2" in statement, "Session 1" in statement) == (True, False)
    assert ONE in text_of(await (await one.send("/receipts/1")).text())
    assert "CARD0001" not in json.dumps(await one.state())


async def test_the_card_takes_its_session_back_hours_later(make_site, private, in_session, scan):
    site = await make_site(drivers=DRIVERS, defaults=STANDING, simulated="A")
    stranger = await scan(site)
    await plug_in(site)
    await stranger.accept(1, 11)
    await settle(site)
    await site.run(2 * HOUR, step=600)
    phone = await in_session(await private(site, ONE), 1)
    assert (await phone.accept(20, 8))["session"]["energy_kwh"] == 20
    await stranger.json("/stop", {}, 409)
    await phone.json("/stop", {})
    await settle(site)
    assert (await phone.send()).url.path.startswith("/c/me/")


async def test_a_renewed_link_shuts_the_old_one_out(make_site, private, in_session, operator):
    site = await make_site(drivers=DRIVERS, simulated="A")
    old, other, desk = await private(site, ONE), await private(site, TWO), operator(site)
    await old.json("/usual", {"guarantee": GUARANTEE})
    await plug_in(site)
    phone = await in_session(old, 1)
    await phone.accept()
    first, _ = await desk.json("/api/driver-links")
    await desk.json("/api/driver-links/renew", {"id": "none"}, 404)
    await desk.json("/api/driver-links/renew", {"id": first["id"]})
    await site.stop()
    await site.start()
    for shut_out in (old, phone):
        await shut_out.json("/state", status=404)
    await other.state()
    assert (await (await private(site, ONE)).state())["usual"]["guarantee"] == GUARANTEE


@pytest.mark.parametrize("disk_fails", [False, True])
async def test_a_card_that_changes_hands_takes_nothing_along(make_site, private, disk_fails):
    site = await make_site(drivers=DRIVERS, defaults=STANDING, simulated="A")
    old = await private(site, ONE)
    await old.json("/usual", {"guarantee": GUARANTEE})
    await plug_in(site)
    await site.chargers["A"].unplug(1)
    await settle(site)
    list_drivers(site)
    await old.json("/state", status=404)
    fail_storage(site, disk_fails)
    list_drivers(site, {"tag": "CARD0001", "name": "Flat 3"})
    await old.json("/state", status=404)
    fail_storage(site, False)
    await site.run(60)
    new = await private(site, "Flat 3")
    assert ((await new.state())["usual"], await new.json("/history")) == (None, [])
    await new.json("/receipts/1", status=404)
    await new.json("/statements/2030-01", status=404)


@pytest.mark.parametrize(
    ("usual", "promised_kwh", "takes_standby"),
    [
        ({"guarantee": GUARANTEE, "standby": True}, 12.5, True),
        ({"guarantee": GUARANTEE}, 12.5, False),
        ({"guarantee": GUARANTEE | {"max_price_per_kwh": 0.27}, "standby": True}, None, True),
        ({"guarantee": GUARANTEE | {"max_price_per_kwh": 0.2}, "standby": True}, None, False),
        ({"standby": True}, None, True),
        ({}, 3, True),
    ],
)
async def test_the_usual_request_applies_to_the_card_after_a_restart(
    make_site, private, usual, promised_kwh, takes_standby
):
    site = await make_site(
        drivers=DRIVERS,
        defaults=STANDING,
        standby={"price_per_kwh": 0.25},
        site={"timezone": "Asia/Tokyo"},
        simulated=(),
    )
    me = await private(site, ONE)
    await me.json("/usual", {"standby": True})
    await me.json("/usual", usual)
    await site.stop()
    await site.start()
    await site.simulate("A")
    await plug_in(site, tag="card0001")
    session = site.gateway.station.connector("A", 1).session
    request = session.promise and session.promise.request
    assert (request and request.energy_kwh, session.wants_standby) == (promised_kwh, takes_standby)
    if promised_kwh == 12.5:
        assert site.gateway.station.view.iso(request.departure) == "2030-01-08T07:00:00+09:00"


async def test_a_car_that_comes_too_late_still_gets_its_usual_energy(make_site, private):
    site = await make_site(drivers=DRIVERS, simulated="A")
    me = await private(site, ONE)
    await me.json("/usual", {"guarantee": GUARANTEE | {"ready_by": "25:00"}}, 400)
    await me.json("/usual", {"standby": True}, 409)
    await me.json("/usual", {"guarantee": GUARANTEE | {"ready_by": at(0.5)[11:16]}})
    await plug_in(site)
    request = session_at(site).promise.request
    assert (request.energy_kwh, round((request.departure - T0) / HOUR)) == (12.5, 2)


async def test_from_the_operators_list_to_a_statement(make_site, browse, operator):
    site = await make_site(simulated="A")
    await operator(site).json("/api/drivers", {"tag": "CARD0001", "name": ONE})
    desk = await browse(f"{site.config.web.local_url}/drivers", "desktop", as_operator=True)
    await button(desk, f"Show link of {ONE}").click()
    page = await browse(await desk.locator("#link-url").inner_text())
    await expect(heading(page, ONE)).to_be_visible()
    await page.get_by_label("Energy in kWh").fill("12,5")
    await page.get_by_label("Ready by").fill("18:30")
    await button(page, "Save").click()
    await expect(page.get_by_text("Saved.")).to_be_visible()

    await plug_in(site)
    await poll_now(page)
    await page.get_by_role("link", name="See or change").click()
    await expect(page.locator("#promised")).to_have_text("of 12.5 kWh")
    await expect(page.locator("#session-facts")).to_contain_text("today 18:30")
    await site.chargers["A"].unplug(1)
    await poll_now(page)
    await page.get_by_role("link", name="Monthly statement").click()
    await expect(heading(page, "Statement for January 2030")).to_be_visible()

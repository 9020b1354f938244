"""The choice between a guarantee and standby."""

import re
from decimal import Decimal

import pytest
from playwright.async_api import expect

from controller.languages import catalogue
from controller.station.delivery import Wait
from tests.support.documents import figures
from tests.support.pages import (
    booked_kw,
    button,
    fail_storage,
    heading,
    link,
    plug_in,
    poll_now,
    session_at,
    settle,
)
from tests.support.site import HOUR

STANDBY = {"price_per_kwh": 0.25}
STANDING = {"energy_kwh": 5, "stay_hours": 6, "max_price_per_kwh": 5}
ROOM = {"price_per_kwh": 0.25, "my_car": True}


def test_each_reason_to_wait_has_its_words():
    assert {f"why.{reason}" for reason in Wait} <= set(catalogue("en"))


@pytest.mark.parametrize("tapped_first", [False, True])
async def test_standby_alone_takes_the_place_of_a_standing_answer(make_site, scan, tapped_first):
    site = await make_site(standby=STANDBY, defaults=STANDING, simulated="A")
    phone = await scan(site)
    await plug_in(site, tag="CARD0001" if tapped_first else None)
    await site.run(240)
    await phone.json("/accept-standby", ROOM | {"price_per_kwh": 0.2}, 409)
    await phone.json("/accept-standby", ROOM)
    if not tapped_first:
        await plug_in(site)
    await settle(site)
    await site.stop()
    await site.start()
    await site.run(HOUR, step=120)
    assert (session_at(site).promise, booked_kw(site)) == (None, 0)
    await site.chargers["A"].unplug(1)
    (row,) = site.rows()
    assert row["standby_kwh"] == row["delivered_kwh"] > 6
    assert float(row["billed"]) == pytest.approx(0.25 * row["delivered_kwh"], abs=0.006)


@pytest.mark.parametrize("kept", ["chosen", "old", "unstored"])
async def test_a_promise_is_not_given_up_for_standby(make_site, scan, kept):
    site = await make_site(standby=STANDBY, defaults=STANDING, simulated="A")
    phone = await scan(site)
    await plug_in(site)
    await (phone.accept() if kept == "chosen" else phone.json("/follow", {}))
    await site.run(600 * (kept == "old"))
    promised = session_at(site).promise.id
    fail_storage(site, kept == "unstored")
    await phone.json("/accept-standby", ROOM, 503 if kept == "unstored" else 409)
    fail_storage(site, False)
    assert session_at(site).promise.id == promised
    assert booked_kw(site) > 0


async def test_only_its_driver_switches_standby_and_only_where_there_is_any(make_site, scan):
    site = await make_site(simulated="A")
    phone, other = await scan(site), await scan(site)
    await plug_in(site)
    assert "no standby" in (await phone.json("/accept-standby", ROOM, 409))["error"]
    await phone.accept()
    assert "no session" in (await other.json("/standby", {"on": False}, 409))["error"]
    assert "no standby" in (await phone.json("/standby", {"on": True}, 409))["error"]


async def test_from_waiting_for_room_to_a_receipt_with_both_parts(make_site, browse):
    site = await make_site(standby=STANDBY | {"automatic": False}, simulated="A")
    site.gateway.station.set_limit(site.gateway.now(), 0, None)
    car = await plug_in(site)
    desk = await browse(site.config.web.local_url, "desktop", as_operator=True)
    await desk.get_by_label("Show").select_option("trouble")
    await expect(desk.get_by_role("row", name="Gets nothing")).to_be_visible()

    page = await browse(link(site))
    await page.get_by_role("radio", name=re.compile(r"When there is room.*€0\.25 per kWh")).check()
    await expect(page.get_by_label("Energy in kWh")).to_be_hidden()
    await button(page, "Charge at €0.25 per kWh").click()
    await expect(heading(page, "Waiting")).to_be_visible()
    await expect(page.locator("#why")).to_contain_text("as soon as there is room")
    await poll_now(desk)
    await expect(desk.get_by_role("row", name="Gets nothing")).to_have_count(0)

    site.gateway.station.set_limit(site.gateway.now(), None, None)
    await site.run(1200, step=120)
    await button(page, "Get a guarantee").click()
    await page.get_by_label("Energy in kWh").fill("5")
    await expect(page.get_by_role("radio", name="Guaranteed by 16:")).to_be_checked()
    await expect(page.locator("#result")).to_have_attribute("aria-busy", "false")
    await button(page, "Accept for").click()
    await expect(page.locator("#promised")).to_have_text("of 5 kWh")
    await settle(site)
    await site.run(HOUR, step=120)
    assert car.received_kwh > 7
    async with page.expect_response("**/standby"):
        await page.get_by_role("checkbox", name="Go on until full").uncheck()
    await settle(site)
    had_kwh = car.received_kwh
    await site.run(600, step=120)
    assert car.received_kwh == pytest.approx(had_kwh, abs=0.01)

    await site.chargers["A"].unplug(1)
    await poll_now(page)
    await expect(page.locator("#receipt-facts")).to_contain_text("at €0.25 per kWh")
    await page.get_by_role("link", name="Full receipt").click()
    await expect(heading(page, "Receipt for session 1")).to_be_visible()
    (promised, standby), (row,) = figures(await page.content(), "line"), site.rows()
    assert standby == [Decimal(str(row["standby_kwh"])), Decimal("0.25"), row["standby_billed"]]
    assert promised[2] + standby[2] == row["billed"]


async def test_a_free_site_shows_no_price(make_site, browse):
    site = await make_site(standby={}, pricing={"mode": "free"}, simulated="A")
    await plug_in(site)
    page = await browse(link(site))

    async def assert_no_price(title):
        await expect(heading(page, title)).to_be_visible()
        assert not re.search("€|per kWh|price|cost|bill", await page.inner_text("body"), re.I)

    await expect(button(page, "Accept")).to_be_enabled()
    await assert_no_price("What do you need?")
    await button(page, "Accept").click()
    await assert_no_price("Charging")
    await site.chargers["A"].unplug(1)
    await poll_now(page)
    await assert_no_price("Receipt")
    await page.get_by_role("link", name="Full receipt").click()
    await assert_no_price("Receipt for session 1")

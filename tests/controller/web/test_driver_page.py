"""The driver's page in Chromium."""

import re
from datetime import datetime

import pytest
from playwright.async_api import expect

from controller.demo.installation import world_of
from tests.support.pages import (
    booked_kw,
    button,
    heading,
    link,
    plug_in,
    poll_now,
    session_at,
    settle,
)
from tests.support.site import HOUR, T0


async def ask(page, kwh, departure=None):
    """Returns the total that the page then shows."""
    if departure:
        await page.get_by_label("Leaving").select_option(label=departure)
    await page.get_by_label("Energy in kWh").fill(str(kwh))
    await expect(page.locator("#result")).to_have_attribute("aria-busy", "false")
    return await page.locator("#total").text_content()


async def fits_the_screen(page):
    width = await page.evaluate("document.documentElement.scrollWidth")
    return width <= page.viewport_size["width"]


@pytest.mark.parametrize(("size", "version"), [("phone", "1.6"), ("desktop", "2.0.1")])
async def test_from_the_label_to_the_receipt(make_site, browse, size, version):
    site = await make_site(version=version, site={"timezone": "Europe/Berlin"})
    sheet = await browse(f"{site.config.web.local_url}/labels", as_operator=True)
    page = await browse(await sheet.get_by_role("link").first.get_attribute("href"), size)
    total = await ask(page, 12, "Today 14:00")
    await expect(page.locator("#unit-price")).to_have_text(re.compile(r"€0\.3\d* per kWh"))
    await expect(page.locator("#offer-schedule").get_by_role("img")).to_be_visible()
    await expect(button(page, "12 kWh by 15:00")).to_be_hidden()
    await expect(button(page, "6 kWh by 14:00")).to_contain_text("less")
    assert await fits_the_screen(page)

    await button(page, f"Accept for {total}").click()
    await expect(heading(page, "Now plug in and present your card")).to_be_focused()
    assert booked_kw(site) == 0
    car = await plug_in(site)
    # With no nudge: the page must notice by itself.
    await button(page, "Yes, it is my car").click()
    await expect(page.locator("#session-facts")).to_contain_text(f"Agreed price{total}")
    assert session_at(site).promise.request.departure == T0 + 3 * HOUR

    await site.run(HOUR, step=300)
    await poll_now(page)
    await expect(heading(page, "Charging")).to_be_visible()
    await expect(page.locator("#delivered")).to_have_text(f"{round(car.received_kwh, 1):g}")
    await site.run(2 * HOUR, step=300)
    await page.reload()
    await expect(heading(page, "Your car is ready")).to_be_visible()
    assert car.received_kwh == pytest.approx(12, abs=0.2)

    await site.chargers["A"].unplug(1)
    await poll_now(page)
    await expect(heading(page, "Receipt")).to_be_focused()
    await expect(page.locator("#billed")).to_have_text(total)
    assert total == f"€{site.rows()[0]['billed']}"
    await expect(page.locator("#receipt-facts")).to_contain_text("7 Jan 2030, 11:00")
    await button(page, "Charge again").click()
    await expect(button(page, "Accept for")).to_be_enabled()


async def test_by_keyboard_a_refusal_leads_to_a_remote_start_and_a_stop(make_site, browse):
    site = await make_site({"remote_start": True})
    await plug_in(site, tag=None)
    page = await browse(link(site), "desktop")
    await ask(page, 30, "Today 12:00")
    await expect(page.get_by_text("This charger cannot deliver that much by then.")).to_be_visible()
    await expect(button(page, "Accept")).to_be_hidden()
    await expect(button(page, "14 kWh by 12:00")).to_be_visible()

    async def tab_to(target):
        await expect(target).to_be_enabled()
        for _ in range(12):
            await page.keyboard.press("Tab")
            if await target.evaluate("node => node === document.activeElement"):
                return await page.keyboard.press("Enter")
        raise AssertionError("the keyboard does not reach it")

    await tab_to(button(page, "30 kWh by 14:10"))
    await tab_to(button(page, "Accept and start"))
    await expect(heading(page, "Starting the charger")).to_be_focused()
    await settle(site)
    await site.run(600)
    await poll_now(page)
    await expect(heading(page, "Charging")).to_be_focused()
    await tab_to(button(page, "Stop charging"))
    async with page.expect_response("**/stop"):
        await tab_to(page.get_by_role("dialog").get_by_role("button", name="Stop"))
    await settle(site)
    await poll_now(page)
    await expect(page.locator("#receipt-facts")).to_contain_text("charging was stopped")


async def test_an_acceptance_expires_and_a_risen_price_is_asked_again(make_site, browse):
    site = await make_site(pricing={"alpha": 4.0})
    page = await browse(link(site))
    await ask(page, 15, "Today 14:00")
    await button(page, "Accept for").click()
    await expect(page.locator("#waiting-note")).to_contain_text("lapses at 10:05")
    await site.run(300)
    await page.reload()
    await expect(page.get_by_text("Your acceptance lapsed")).to_be_visible()
    await expect(page.get_by_label("Energy in kWh")).to_have_value("15")

    first = await ask(page, 15)
    await button(page, f"Accept for {first}").click()
    await expect(button(page, "Cancel")).to_be_visible()
    await site.arrive("B", 12, 4)
    await plug_in(site)
    await poll_now(page)
    await button(page, "Yes, it is my car").click()
    await expect(page.get_by_text(f"The price of {first} is no longer on offer")).to_be_visible()
    assert session_at(site).promise is None
    second = await ask(page, 15)
    assert float(second[1:]) > float(first[1:])
    await button(page, f"Accept for {second}").click()
    await expect(page.locator("#session-facts")).to_contain_text(second)


async def test_in_german_with_a_decimal_comma_and_the_last_request(make_site, browse):
    standing = {"energy_kwh": 5, "stay_hours": 6, "max_price_per_kwh": 5}
    site = await make_site(defaults=standing)
    page = await browse(link(site), locale="de-DE")
    await expect(page.locator("html")).to_have_attribute("lang", "de")
    await page.get_by_label("Abfahrt", exact=True).select_option(label="Heute 19:00")
    await page.get_by_label("Energie in kWh").fill("1,250")
    await expect(page.get_by_text("höchstens zwei Nachkommastellen")).to_be_visible()
    await page.get_by_label("Energie in kWh").fill("12,5")
    await button(page, "Für 3,75 € annehmen").click()
    await expect(button(page, "Abbrechen")).to_be_visible()
    await plug_in(site)
    await poll_now(page)
    await expect(page.locator("#standing-terms")).to_contain_text(
        "5 kWh bis 16:00, 1,50 € (0,30 € pro kWh). Das ist weniger als die gewünschten 12,5 kWh."
    )
    await button(page, "Ja, das ist mein Auto").click()
    await expect(page.locator("#promised")).to_have_text("von 12,5 kWh")
    assert session_at(site).promise.request.energy_kwh == 12.5

    await page.goto(link(site, "B"))
    await expect(page.get_by_label("Energie in kWh")).to_have_value("12,5")
    await expect(page.locator("#departure option:checked")).to_have_text("Heute 19:00")


async def test_a_second_browser_sees_nothing_of_a_change_or_a_shortfall(site, browse):
    await plug_in(site)
    owner, other = await browse(link(site)), await browse(link(site))
    await ask(other, 20)
    await ask(owner, 13)
    await button(owner, "Accept for").click()
    await button(owner, "Change plan").click()
    await ask(owner, 17, "Today 13:00")
    await button(owner, "Accept for").click()
    await expect(owner.locator("#promised")).to_have_text("of 17 kWh")

    site.gateway.station.set_limit(site.gateway.now(), 2, None)
    await site.run(300)
    await poll_now(owner, other)
    shortfall = re.compile(r"Expect [\d.]+\skWh less .* the site has less power than planned")
    await expect(owner.get_by_role("status").filter(has_text=shortfall)).to_be_visible()
    await expect(heading(other, "This connector is in use")).to_be_visible()
    await expect(other.get_by_role("button")).to_have_count(0)

    await site.chargers["A"].unplug(1)
    await other.reload()
    await expect(heading(other, "What do you need?")).to_be_visible()
    await expect(other.get_by_text("Your earlier receipts")).to_be_hidden()

    await site.stop()
    await poll_now(owner)
    await expect(owner.get_by_text("There is no connection to the site.")).to_be_visible()
    await site.start()
    await poll_now(owner)
    await expect(heading(owner, "Receipt")).to_be_visible()
    await expect(owner.get_by_text("There is no connection")).to_be_hidden()


@pytest.mark.parametrize(
    ("evening", "hours", "morning_utc"),
    [
        ("2030-03-30T22:00+01:00", ["1:00 CET", "3:00 CEST", "4:00"], "2030-03-31T05:00Z"),
        ("2030-10-26T22:00+02:00", ["1:00", "2:00 CEST", "2:00 CET"], "2030-10-27T06:00Z"),
    ],
    ids=["spring", "autumn"],
)
async def test_a_departure_after_a_clock_change(make_site, browse, evening, hours, morning_utc):
    site = await make_site(site={"timezone": "Europe/Berlin", "currency": "JPY"}, simulated=())
    site.clock.jump(datetime.fromisoformat(evening).timestamp() - T0)
    site.gateway.tick()
    site.world = world_of(site.config, site.clock.now)
    await site.simulate("A")
    await plug_in(site)
    page = await browse(link(site))
    assert re.fullmatch(r"JP¥\d+", await ask(page, 20, "Tomorrow 7:00"))
    options = await page.get_by_role("option").all_text_contents()
    listed = [text.removeprefix("Tomorrow ") for text in options if re.search(r"w \d:00", text)]
    assert listed[1:4] == hours
    await button(page, "Accept for").click()
    await expect(page.locator("#session-facts")).to_contain_text("tomorrow 7:00")
    departure = session_at(site).promise.request.departure
    assert departure == datetime.fromisoformat(morning_utc).timestamp()

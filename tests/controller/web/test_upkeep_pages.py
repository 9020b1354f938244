"""From a site with no chargers to a tested charger and an enrolled card, in Chromium."""

from playwright.async_api import expect

from hardware_sim.habits import FAULTS
from tests.support.pages import button, plug_in, poll_now, session_at
from tests.support.rig import status_of
from tests.support.trials import with_a_car

MARKUP = "<img src=x onerror=alert(1)>&amp;"
ID = "<b>bay/1{?}"


async def test_a_site_is_set_up_with_no_shell_and_markup_stays_text(make_site, browse):
    site = await make_site(chargers=[], ocpp={"unknown_tags": "reject"})
    assert await status_of(site.dial("%3Cb%3Ebay%2F1%7B%3F%7D")) == 404
    page = await browse(site.config.web.local_url, as_operator=True)
    dialog = page.get_by_role("dialog")

    async def submit(verb):
        await dialog.get_by_role("button", name=verb, exact=True).click()

    await page.get_by_role("link", name="Add a charger").click()
    await button(page, f"Add {ID}").click()
    await page.get_by_label("Supply").select_option("1")
    await expect(page.get_by_label("Highest current")).to_have_value("")
    await page.get_by_label("Highest current").fill("16 amps")
    await submit("Add")
    await expect(dialog).to_contain_text("should be a number")
    await page.get_by_label("Highest current").fill("16,0")
    await submit("Add")
    await expect(page.locator("#state")).to_have_text("Never connected")

    await with_a_car(site, "1.6", FAULTS["default-only"], ID)
    charger = site.chargers[ID]
    await charger.wire.call(
        "BootNotification", {"chargePointVendor": MARKUP[:20], "chargePointModel": "m"}
    )
    await poll_now(page)
    await expect(page.locator("#about")).to_contain_text(MARKUP[:20])
    await button(page, "Test this charger").click()
    await submit("Start")
    await expect(button(page, "Stop the test")).to_be_visible()
    while site.gateway.operations.trials.report(ID)["state"] == "running":
        await site.run(10, step=10)
    await poll_now(page)
    await button(page, "Apply").click()
    await expect(page.get_by_text("These are applied.")).to_be_visible()
    assert site.gateway.station.view.chargers[ID].config.profile_purpose == "default"

    await plug_in(site, ID, "<i>04A1B2")
    await charger.wire.call("DataTransfer", {"vendorId": MARKUP})
    await button(page, "Show the latest").click()
    await expect(page.locator("#frames")).to_contain_text(MARKUP)
    assert await page.evaluate("document.documentElement.scrollWidth <= innerWidth")

    await page.get_by_role("link", name="Cards").click()
    await button(page, "Enrol <i>04A1B2").click()
    await page.get_by_label("Name").fill(MARKUP)
    await submit("Enrol")
    await expect(page.locator("#card-rows th")).to_have_text(MARKUP)
    await plug_in(site, ID, "<i>04A1B2")
    assert session_at(site, ID).authorized

    await charger.set_fault(1, MARKUP)
    await page.get_by_role("link", name="Alerts").click()
    await expect(page.locator("#problems")).to_contain_text(MARKUP)

"""The operator's page and the label sheet in Chromium, and hostile text on all pages."""

import re

import pytest
from playwright.async_api import expect

from tests.support.pages import button, heading, link, plug_in, poll_now, session_at, settle
from tests.support.site import at

MARKUP = '"><img src=x onerror=alert(1)>{{7*7}}&amp;'


def row(page, name):
    return page.locator("#connector-rows tr").filter(has=page.get_by_text(name, exact=True))


async def agree(page, verb, path):
    async with page.expect_response(f"**/api/{path}"):
        await page.get_by_role("dialog").get_by_role("button", name=verb, exact=True).click()


@pytest.mark.parametrize("size", ["phone", "desktop"])
async def test_it_follows_the_site_and_commands_it(make_site, browse, size):
    site = await make_site(
        chargers=[{"id": "A", "circuit": "garage", "wiring": ["L2"]}, "B", "C"],
        circuits=[{"id": "garage", "max_current_a": 20}],
        building={"connection_kw": 40, "meter_timeout_s": 3600},
    )
    page = await browse(site.config.web.local_url, size, as_operator=True)
    await expect(row(page, "A")).to_contain_text("Free")
    await site.arrive("A", 8, 2)
    await site.arrive("B", 10, 6)
    await site.run(600)
    chargers_kw = sum(charger.outlets[0].power_kw for charger in site.chargers.values())
    site.gateway.station.note_meter(site.gateway.now(), chargers_kw + 7, None)
    await expect(row(page, "A")).to_contain_text("Charging")
    await expect(page.locator("#load-chart .car")).to_have_count(2)
    await expect(page.locator("#figures")).to_contain_text(f"load{round(chargers_kw, 1):g} kW")
    await expect(page.locator("#figures")).to_contain_text("Building7 kW")
    await expect(page.locator("#limit-list")).to_contain_text(re.compile(r"garage L2 \d\d of 20"))
    assert await page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    await page.get_by_text("As a table").click()
    await expect(page.locator("#plan-rows tr").first).to_contain_text("Today 10:00")

    await button(page, "Stop A").click()
    await agree(page, "Stop", "stop")
    await settle(site)
    await poll_now(page)
    await expect(page.locator("#session-rows")).to_contain_text("charging was stopped")
    await expect(button(page, "Link of A")).to_be_focused()
    assert (session_at(site, "A"), session_at(site, "B").state) == (None, "accepted")

    await page.get_by_label("Curtail to kW").fill("3")
    await button(page, "Set").click()
    await agree(page, "Limit", "limit")
    await expect(page.get_by_text("Curtailed to 3 kW until 11:10.")).to_be_visible()
    await button(page, "Lift the limit").click()
    await expect(page.get_by_text("Curtailed to")).to_be_hidden()
    assert site.gateway.station.view.conditions.limit is None

    old = link(site, "C")
    await button(page, "Link of C").click()
    await button(page, "Renew the link").click()
    await agree(page, "Renew", "links/renew")
    await expect(page.locator("#link-url")).to_have_text(link(site, "C"))
    await page.goto(old)
    await expect(heading(page, "This link is not in use")).to_be_visible()


async def test_with_200_connectors_it_filters_and_keeps_focus(make_site, browse):
    chargers = [{"id": f"bay-{n:03}", "connectors": 2} for n in range(100)]
    site = await make_site(chargers=chargers, simulated=["bay-077"])
    await site.arrive("bay-077", 10, 4, connector=2)
    page = await browse(site.config.web.local_url, "desktop", as_operator=True)
    await expect(page.locator("#shown")).to_have_text("200 connectors")
    await button(page, "Stop bay-077 / 2").focus()
    await site.run(1800, step=300)
    await poll_now(page)
    await expect(row(page, "bay-077 / 2")).to_contain_text(re.compile(r"[1-9][\d.]* of 10\skWh"))
    await expect(button(page, "Stop bay-077 / 2")).to_be_focused()

    await page.get_by_role("searchbox").fill("BAY-07")
    await expect(page.locator("#shown")).to_have_text("20 of 200 connectors")
    await page.get_by_label("Show").select_option("In use")
    await expect(page.locator("#connector-rows tr:visible")).to_have_count(1)


async def test_markup_from_chargers_drivers_and_the_file_stays_text(make_site, browse):
    site = await make_site(
        site={"id": MARKUP},
        chargers=[{"id": MARKUP, "circuit": MARKUP}, "B"],
        circuits=[{"id": MARKUP, "max_current_a": 40}],
        drivers=[{"tag": "NAMED", "name": MARKUP}],
        simulated=[MARKUP],
    )
    await plug_in(site, MARKUP, "NAMED")
    phone = await browse(link(site, MARKUP))
    await expect(heading(phone, MARKUP)).to_be_visible()
    await button(phone, "Accept for").click()
    await expect(button(phone, "Change plan")).to_be_visible()

    rogue = await site.script("B", "2.0.1", boot=False)
    station = {"model": MARKUP, "vendorName": MARKUP, "firmwareVersion": MARKUP}
    await rogue.call("BootNotification", {"reason": MARKUP, "chargingStation": station})
    for number, stage in enumerate(("Started", "Ended")):
        info = {"transactionId": MARKUP, "stoppedReason": MARKUP, "chargingState": MARKUP}
        event = {"eventType": stage, "timestamp": at(0), "seqNo": number, "evse": {"id": 1}}
        token = {"idToken": "<script>x<hr>", "type": MARKUP}
        await rogue.call("TransactionEvent", event | {"transactionInfo": info, "idToken": token})
    await rogue.socket.close()
    rogue = await site.script("B", "1.6")
    fault = dict.fromkeys(("errorCode", "info", "vendorErrorCode"), MARKUP)
    await rogue.call("StatusNotification", {"connectorId": 1, "status": "Faulted"} | fault)

    page = await browse(site.config.web.local_url, "desktop", as_operator=True)
    await expect(page.locator("#alarm-list")).to_contain_text("<img src=x onerror=alert(1)>")
    await expect(page.locator("#session-rows")).to_contain_text("…<hr>")
    await expect(page.locator("#connector-rows").get_by_text(MARKUP, exact=True)).to_have_count(3)
    await expect(page.locator("#limit-list")).to_contain_text(MARKUP)
    await expect(page.locator("#load-chart title")).to_contain_text(MARKUP)
    await button(page, f"Link of {MARKUP}").click()
    await expect(page.get_by_role("dialog")).to_contain_text(MARKUP)
    label = await page.get_by_role("link", name="Print its label").get_attribute("href")
    sheet = await browse(label, "desktop", as_operator=True)
    await expect(sheet.locator("section h2")).to_have_text([MARKUP])

    await site.chargers[MARKUP].unplug(1)
    await poll_now(phone)
    await expect(phone.locator("#receipt-facts")).to_contain_text(MARKUP)
    for shown in (phone, page, sheet):
        await expect(shown.locator("img[src=x], hr, body script")).to_have_count(0)
    answer = await phone.request.post(f"{phone.url}/estimate", data={MARKUP: MARKUP})
    assert (answer.status, answer.headers["content-type"][:16]) == (400, "application/json")


async def test_the_sheet_prints_six_labels_a_page(make_site, browse):
    site = await make_site(chargers=[f"{n}{'W' * 60}" for n in range(13)], simulated=())
    sheet = await browse(f"{site.config.web.local_url}/labels", "desktop", as_operator=True)
    await expect(sheet.get_by_text("No phone can reach")).to_be_visible()
    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type /Page\b", await sheet.pdf(format=paper))) == 3

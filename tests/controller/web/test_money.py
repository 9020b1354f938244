"""The operator's history, and receipts by a connector's link."""

from playwright.async_api import expect

from tests.support.documents import text_of
from tests.support.history import write_history
from tests.support.pages import button, heading, plug_in, settle
from tests.support.site import HOUR

NAME = '=1+1,<img src=x onerror="1">'


async def test_the_page_searches_pages_and_leads_to_a_statement(make_site, browse, tmp_path):
    write_history(tmp_path, 120, days=6)
    site = await make_site(drivers=[{"tag": "CARD0001", "name": NAME}], site={"vat_percent": 19})
    await plug_in(site)
    await site.arrive("B", 1, 1)
    await site.chargers["A"].unplug(1)
    page = await browse(f"{site.config.web.local_url}/money", as_operator=True)
    await expect(page.locator("#session-rows tr")).to_have_count(100)
    await expect(page.locator("#remarks")).to_contain_text("1 session still running")
    await button(page, "Show older sessions").click()
    await expect(page.locator("#session-rows tr")).to_have_count(122)
    await button(page, "Earlier").click()
    await expect(heading(page, "December 2029")).to_be_visible()
    await expect(page.locator("#remarks")).to_contain_text("No session matches")
    await button(page, "Later").click()
    await page.get_by_role("searchbox").fill("ONERROR")
    await expect(page.locator("#driver-rows th")).to_have_text([NAME])
    assert await page.evaluate("document.documentElement.scrollWidth") <= 390
    await page.get_by_role("link", name="Statement of").click()
    await expect(heading(page, "Statement for January 2030")).to_be_visible()
    await expect(page.get_by_text(NAME)).to_be_visible()


async def test_csv_holds_no_formula_and_a_bad_question_is_named(make_site, operator, scan):
    site = await make_site(drivers=[{"tag": "CARD0001", "name": NAME}], site={"vat_percent": 19})
    await plug_in(site)
    await (await scan(site)).accept(5, 2)
    await settle(site)
    await site.run(2 * HOUR, step=600)
    await site.chargers["A"].unplug(1)
    desk = operator(site)
    _, row = (await (await desk.send("/money/driver.csv?decimal=comma")).text()).splitlines()
    assert row.startswith("\"'=1+1,<img")
    assert row.endswith(";1,50;0,24;0,50;0;0,0;0,00")
    assert "2030-01-07 10:00:00" in await (await desk.send("/money/sessions.csv")).text()
    for path, status, named in (
        ("/api/money?period=2030-13", 400, "not a month"),
        ("/api/money?before=x", 400, "before"),
        (f"/api/money?search={'x' * 201}", 400, "at most 200"),
        ("/money/statements?month=2030", 400, "not a month"),
        ("/money/statements?month=2030-01&driver=nobody", 404, "no such sessions"),
        ("/money/receipts/1?language=xx", 400, "language"),
        ("/money/receipts/2", 404, "no such receipt"),
    ):
        assert named in (await desk.json(path, status=status))["error"]


async def test_a_labels_link_gives_only_this_browsers_receipts(make_site, scan):
    site = await make_site(drivers=[{"tag": "CARD0001", "name": "Van 2"}])
    owner, other = await scan(site, headers={"Accept-Language": "nl"}), await scan(site)
    await plug_in(site)
    await owner.accept()
    await site.chargers["A"].unplug(1)
    receipt = await (await owner.send("/receipts/1")).text()
    assert "Bon voor sessie 1" in text_of(receipt)
    assert "Van 2" not in receipt
    await other.json("/receipts/1", status=404)

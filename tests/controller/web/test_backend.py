"""The links to a back end, as the operator sees them."""

from playwright.async_api import expect

from tests.support.backend import Backend
from tests.support.pages import plug_in
from tests.support.relayed import until_delivered, until_link

MARKUP = "<img src=x onerror=alert(1)>"


async def test_the_page_and_the_metrics_show_each_link(make_site, browse, operator, client):
    backend = Backend()
    backend.passwords["B"] = b"right"
    await backend.start()
    site = await make_site(backend={"url": backend.url, "offline": "accept"}, simulated="AB")
    await until_link(site, "up")
    await backend.call("DataTransfer", {"vendorId": MARKUP})
    await until_link(site, "down", "B")
    await plug_in(site, "B")
    waiting = site.gateway.backend.links["B"]["waiting"]
    assert waiting > 0

    page = await browse(site.config.web.local_url, "phone", as_operator=True)
    rows = page.locator("#backend-rows tr")
    await expect(rows).to_contain_text(["Check backend_password", MARKUP, "Charger offline"])
    await expect(page.locator("#backend-summary")).to_contain_text("1 of 3 chargers connected")
    assert await page.evaluate("document.documentElement.scrollWidth <= innerWidth")

    desk = operator(site)
    metrics = await (await desk.http.get(f"{desk.base_url}/metrics")).text()
    assert 'chargequote_backend_up{charger="A"} 1.0' in metrics
    assert f'chargequote_backend_waiting_messages{{charger="B"}} {waiting}.0' in metrics
    stranger = client(desk.base_url)
    assert (await stranger.http.get(f"{desk.base_url}/api/backend")).status == 401

    backend.passwords.clear()
    await until_delivered(site, "B", step_s=1)
    await expect(page.locator("#backend-summary")).to_contain_text("0 messages waiting")
    await backend.stop()

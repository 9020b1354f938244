from contextlib import AsyncExitStack

import pytest
from playwright.async_api import async_playwright, expect

from tests.support.brokers import PATIENCE_S, find_tool
from tests.support.pages import PASSWORD, Client, link, login, web_section

SIZES = {"phone": (390, 844), "desktop": (1280, 900)}
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]


@pytest.fixture
def make_site(make_rig):
    """A rig that serves pages, with its chargers simulated."""

    async def make(web=None, version="1.6", simulated=None, **sections):
        rig = await make_rig(web=web_section(**(web or {})), **sections)
        for name in [entry.id for entry in rig.config.chargers] if simulated is None else simulated:
            await rig.simulate(name, version)
        return rig

    return make


@pytest.fixture
async def site(make_site):
    return await make_site()


@pytest.fixture
async def client():
    async with AsyncExitStack() as stack:

        def make(url, headers=None):
            made = Client(url, headers)
            stack.push_async_callback(made.http.close)
            return made

        yield make


@pytest.fixture
def scan(client):
    """A new browser that has opened a connector's link."""

    async def opened(rig, name="A", headers=None):
        phone = client(link(rig, name), headers)
        assert (await phone.send()).status == 200
        return phone

    return opened


@pytest.fixture
def operator(client):
    return lambda rig: client(rig.config.web.local_url, login())


@pytest.fixture
async def browse():
    """Opens an address in a new Chromium profile, whose zone is far from any site's.

    The test fails if a script throws, breaks the policy, or reaches for another host.
    """
    path, complaints = find_tool("chromium"), []
    expect.set_options(timeout=PATIENCE_S * 1000)

    def note_console(message):
        if message.type == "error" and "Failed to load resource" not in message.text:
            complaints.append(message.text)

    def note_request(request):
        if not request.url.startswith("http://127.0.0.1:"):
            complaints.append(request.url)

    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=path, args=QUIET)

        async def opened(url, size="phone", as_operator=False, **options):
            width, height = SIZES[size]
            if as_operator:
                options["http_credentials"] = {"username": "operator", "password": PASSWORD}
            context = await browser.new_context(
                viewport={"width": width, "height": height},
                is_mobile=size == "phone",
                has_touch=size == "phone",
                **{"locale": "en-GB", "timezone_id": "Asia/Kathmandu"} | options,
            )
            page = await context.new_page()
            page.on("pageerror", lambda error: complaints.append(error.stack))
            page.on("console", note_console)
            page.on("request", note_request)
            await page.goto(url)
            return page

        yield opened
        await browser.close()
    assert complaints == []

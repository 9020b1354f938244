"""A gateway that serves its pages, and clients for them."""

import base64

import aiohttp

from controller.demo.broker import free_ports
from controller.web.links import Links
from hardware_sim.car import Car, Visit
from tests.support.site import T0, at

PASSWORD = "open sésame"


def login(password=PASSWORD, user="operator"):
    return {"Authorization": f"Basic {base64.b64encode(f'{user}:{password}'.encode()).decode()}"}


def web_section(**settings):
    return {"port": free_ports(1)[0], "operator_password": PASSWORD} | settings


def link(rig, name="A", connector=1):
    return rig.config.web.local_url + Links.of(rig.gateway.store).path(name, connector)


async def plug_in(rig, name="A", tag="CARD0001", *, connector=1, **car):
    """A car whose driver has said nothing. With no tag, no card is presented."""
    visit = Visit(car=Car(**car), arrival=T0, departure=T0, energy_kwh=0, value=0, tag=tag or "")
    await rig.chargers[name].plug_in(connector, visit, present_tag=tag is not None)
    await settle(rig)
    return visit.car


async def settle(rig):
    await rig.run(2, step=1)


def session_at(rig, name="A", connector=1):
    session = rig.gateway.station.connector(name, connector).session
    return session and session.record


def booked_kw(rig):
    return max(rig.gateway.station.view.plan()["booked_kw"])


def fail_storage(rig, fails=True):
    rig.gateway.store.connection.execute(f"PRAGMA query_only = {int(fails)}")


class Client:
    """One browser's cookies, with no browser."""

    def __init__(self, base_url, headers=None):
        self.base_url = base_url
        self.http = aiohttp.ClientSession(
            cookie_jar=aiohttp.CookieJar(unsafe=True),
            connector=aiohttp.TCPConnector(force_close=True),
            headers=headers,
        )

    async def send(self, path="", body=None, *, method=None, **options):
        """The response, read. A body makes it a POST."""
        method = method or ("GET" if body is None and "data" not in options else "POST")
        response = await self.http.request(method, self.base_url + path, json=body, **options)
        await response.read()
        return response

    async def json(self, path, body=None, status=200, **options):
        response = await self.send(path, body, **options)
        assert response.status == status, await response.text()
        return await response.json()

    async def state(self):
        return await self.json("/state")

    async def estimate(self, kwh=10, hours=4, status=200):
        return await self.json("/estimate", {"energy_kwh": kwh, "departure": at(hours)}, status)

    async def accept(self, kwh=10, hours=4, price=None, *, my_car=True, status=200):
        """At the price on offer, unless one is given."""
        if price is None:
            price = (await self.estimate(kwh, hours))["offer"]["price"]
        body = {"energy_kwh": kwh, "departure": at(hours), "price": price, "my_car": my_car}
        return await self.json("/accept", body, status)


async def poll_now(*pages):
    """As when a page comes back into view. It saves waiting for the next poll."""
    for page in pages:
        await page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")


def button(page, name):
    return page.get_by_role("button", name=name)


def heading(page, name):
    return page.get_by_role("heading", name=name, exact=True)

"""What a driver is told of when their car starts."""

import pytest
from playwright.async_api import expect

from tests.support.pages import button, heading, link, plug_in, poll_now, settle
from tests.support.site import HOUR

DEAR_NOW = {"periods": [{"from": "10:00", "to": "13:00", "price_per_kwh": 0.28}]}
CARD = {"tag": "CARD0001", "energy_kwh": 20, "stay_hours": 6, "max_price_per_kwh": 5}
NO_TIME = "no start time is set. Your car starts by itself as soon as there is room."


async def test_the_booked_start_is_shown_or_else_that_it_waits_for_room(make_site, browse):
    site = await make_site(tariff=DEAR_NOW, drivers=[CARD], simulated="A")
    station = site.gateway.station
    await plug_in(site)
    page = await browse(link(site))
    await expect(page.locator("#standing-terms")).to_contain_text("Charging starts at 13:00.")
    station.set_limit(site.gateway.now(), 0, None)
    await site.run(60)
    await poll_now(page)
    await expect(page.locator("#standing-terms")).to_contain_text(NO_TIME)

    await button(page, "Keep it as it is").click()
    await expect(heading(page, "Waiting")).to_be_visible()
    await expect(page.locator("#why")).to_contain_text(NO_TIME)
    station.set_limit(site.gateway.now(), None, None)
    await site.run(60)
    await poll_now(page)
    await expect(heading(page, "Charging starts at 13:00")).to_be_visible()


@pytest.mark.parametrize("standby", [None, {"automatic": False}])
async def test_an_overdue_promise_is_said_to_go_on_only_where_it_does(make_site, scan, standby):
    site = await make_site(
        drivers=[CARD | {"energy_kwh": 1, "stay_hours": 0.5}], standby=standby, simulated="A"
    )
    car, phone = await plug_in(site), await scan(site)
    await phone.json("/follow", {})
    site.gateway.station.set_limit(site.gateway.now(), 0, None)
    await settle(site)
    await site.run(HOUR, step=600)
    goes_on, had_kwh = (await phone.state())["session"]["promise_runs"], car.received_kwh
    site.gateway.station.set_limit(site.gateway.now(), None, None)
    await settle(site)
    await site.run(600)
    assert goes_on == (car.received_kwh > had_kwh) == bool(standby)

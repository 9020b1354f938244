"""Letting a waiting car go first."""

import pytest
from playwright.async_api import expect

from hardware_sim.habits import Habits
from tests.support.pages import button, plug_in, session_at
from tests.support.site import HOUR

DEAR_NOW = {"periods": [{"from": "10:00", "to": "13:00", "price_per_kwh": 0.28}]}
PATH = "/api/chargers/A/charge-now"


@pytest.mark.parametrize(
    ("standby", "periods"), [(None, 48), ({"pause_above_per_kwh": 0.2}, 48), (None, 1)]
)
async def test_a_promise_that_waits_is_delivered_at_once_at_its_price(
    make_site, operator, standby, periods
):
    site = await make_site(simulated=(), tariff=DEAR_NOW, standby=standby)
    await site.simulate("A", habits=Habits(max_periods=periods))
    car = await site.arrive("A", 5, 8)
    await site.run(120)
    price = session_at(site).promise.price
    assert car.received_kwh == 0
    await operator(site).json(PATH, {})
    await site.gateway.idle()
    await site.run(HOUR, step=120)
    assert car.received_kwh == pytest.approx(5.1, abs=0.1)
    assert site.gateway.station.connector("A", 1).favour is None
    assert max(site.gateway.station.view.plan()["booked_kw"]) == 0
    await site.chargers["A"].unplug(1)
    assert site.rows()[0]["billed"] == price


@pytest.mark.parametrize("standby", [None, {"automatic": False}])
async def test_it_takes_nothing_that_is_promised_or_bought_later(make_site, operator, standby):
    site = await make_site(standby=standby, defaults={"energy_kwh": 6}, pricing={"quote_ttl_s": 1})
    desk = operator(site)
    await desk.json(PATH, {}, 409)
    waiting = await plug_in(site)
    await desk.json(PATH, {})
    await site.gateway.idle()
    await site.run(120)
    assert site.state()["power_kw"] > 7
    cars = [await site.arrive("B", 7, 1), await site.arrive("C", 2.4, 1)]
    await site.run(120)
    assert site.state()["power_kw"] == 0
    await site.run(2 * HOUR, step=120)
    assert [car.received_kwh for car in (*cars, waiting)] == pytest.approx([7, 2.4, 6], abs=0.1)
    assert site.world.overloads() == []


async def test_it_goes_before_other_cars_on_standby_until_it_is_taken_back(make_site, operator):
    defaults = {"energy_kwh": 0.1, "max_price_per_kwh": 0.3}
    site = await make_site(
        standby={},
        defaults=defaults,
        drivers=[{"tag": "T", "energy_kwh": 9, "max_price_per_kwh": 0.01}],
    )
    desk = operator(site)
    await plug_in(site, "B")
    await plug_in(site, "A", "T")
    await site.run(1200)
    for body, limits_kw in (({}, [7.36, 2.53]), ({"on": False}, [0, 7.36])):
        await desk.json(PATH, body)
        await site.gateway.idle()
        await site.run(120)
        assert [site.state(name)["limit_kw"] for name in "AB"] == limits_kw
    await desk.json("/api/limit", {"kw": 0})
    assert "curtailed" in (await desk.json(PATH, {}, 409))["error"]
    assert site.world.overloads() == []


async def offered(desk):
    return [c["charger"] for c in (await desk.json("/api/state"))["connectors"] if c["can_hurry"]]


@pytest.mark.parametrize("standby", [None, {"automatic": False}])
async def test_it_is_offered_only_to_a_car_that_it_could_start(make_site, operator, standby):
    site = await make_site(tariff=DEAR_NOW, standby=standby)
    desk = operator(site)
    await site.arrive("A", 1, 1)
    await site.arrive("B", 5, 1, full_after_kwh=0.5)
    await site.run(HOUR + 600, step=120)
    await site.arrive("C", 5, 8)
    await site.run(120)
    assert [site.state(name)["limit_kw"] for name in "AC"] == [0, 0]
    assert await offered(desk) == ["C"]
    for kw, names in ((0, []), (None, ["C"])):
        await desk.json("/api/limit", {"kw": kw})
        await site.run(60)
        assert await offered(desk) == names


async def test_a_car_that_waits_for_standby_is_not_called_charged(make_site, browse):
    defaults = {"energy_kwh": 1, "stay_hours": 0.5, "max_price_per_kwh": 5}
    site = await make_site(tariff=DEAR_NOW, standby={"pause_above_per_kwh": 0.2}, defaults=defaults)
    await site.arrive("A", 1, 0.5)
    await plug_in(site, "B")
    await site.run(HOUR, step=120)
    page = await browse(site.config.web.local_url, "desktop", as_operator=True)
    rows = page.locator("#connector-rows tr")
    await expect(rows.locator(".badge")).to_have_text(["Charged", "Waiting", "Free"])
    await expect(button(page, "Charge now")).to_have_accessible_name("Charge now at B")

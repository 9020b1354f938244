"""A newcomer at the demo's free connector, through the pages' own requests."""

import asyncio
import math

import aiohttp

from controller.demo import scenario
from controller.demo.day import play, staged
from controller.demo.pace import Pace
from hardware_sim.messages import stamp
from tests.support.logs import logged
from tests.support.rig import basic, eventually
from tests.support.site import make_config


def short_day(folder):
    config = make_config(folder, chargers=[{"id": "A", "fallback_current_a": 6}])
    return scenario.replayed_day(config, [logged(1, 8, 0.5, 2, value=9)], seed=1)


async def test_the_free_connector_changes_nothing_while_nobody_uses_it(tmp_path):
    async with staged(short_day(tmp_path), with_pages=True) as day:
        await day.run(math.inf, lambda _: None)
    without = await play(short_day(tmp_path), math.inf, lambda _: None)
    assert (day.progress.summary(), day.progress.load_kw) == (without.summary(), without.load_kw)


async def test_after_the_day_a_newcomer_accepts_a_quote_and_gets_a_receipt(tmp_path, monkeypatch):
    speeds, wait = [], Pace.wait

    async def wait_briefly(pace, now, due):
        speeds.append(pace.speed)
        if pace.speed > 1:
            return due
        return await wait(pace, now, now + 0.01)

    monkeypatch.setattr(Pace, "wait", wait_briefly)
    stop, jar = asyncio.Event(), aiohttp.CookieJar(unsafe=True)
    async with (
        staged(short_day(tmp_path), with_pages=True) as day,
        aiohttp.ClientSession(cookie_jar=jar, raise_for_status=True) as browser,
    ):
        progress, pages = day.progress, day.progress.invitation
        await day.run(math.inf, lambda _: None)
        lingering = asyncio.create_task(day.linger(stop, lambda _: None))
        await browser.get(pages.operator_url, headers=basic(f"operator:{pages.password}".encode()))
        await browser.get(pages.driver_url)
        need = {"energy_kwh": 3, "departure": stamp(progress.world.now() + 3600)}
        offer = await (await browser.post(f"{pages.driver_url}/estimate", json=need)).json()
        await eventually(lambda: progress.is_deciding)
        outlet = progress.world.chargers[-1].outlets[0]
        car, answer = outlet.visit.car, need | {"price": offer["offer"]["price"], "my_car": True}
        await browser.post(f"{pages.driver_url}/accept", json=answer)
        await eventually(lambda: outlet.visit and outlet.visit.car is not car)
        state = await (await browser.get(f"{pages.driver_url}/state")).json()
        stop.set()
        await lingering
    assert 3 <= car.received_kwh < 3.1
    assert state["phase"] == "plugged"
    assert [receipt["billed"] for receipt in state["receipts"]] == [offer["offer"]["price"]]
    assert set(speeds) == {math.inf, 1, 300}

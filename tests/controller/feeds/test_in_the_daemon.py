"""The rig starts at 11:00 in Berlin, before tomorrow's prices are out."""

import asyncio
import json
import math
import ssl
from contextlib import AsyncExitStack
from itertools import pairwise

import pytest
from aiohttp import web

from controller.config.tariff import TariffConfig
from controller.feeds.sources import SOURCES
from tests.support.publishers import (
    CURRENCIES,
    ENTSOE_NO_DATA,
    TOKEN,
    answer,
    midnight,
    price_at,
    publishing,
)
from tests.support.rig import Rig, eventually
from tests.support.site import HOUR, T0, at

TOMORROW = midnight(T0, 1)


class Fed:
    def __init__(self, rig, publisher):
        self.rig, self.publisher = rig, publisher

    async def wait(self, hours, step_s=600):
        await self.rig.run(hours * HOUR, step_s)

    async def restart(self):
        await self.rig.stop()
        await self.rig.start()
        await self.rig.gateway.idle()

    async def reload(self, **tariff):
        changed = TariffConfig(**self.rig.config.tariff.model_dump(exclude_unset=True) | tariff)
        self.rig.config = self.rig.config.model_copy(update={"tariff": changed})
        self.rig.gateway.reload(self.rig.config)
        await self.rig.run(2, 1)

    def price(self, instant):
        site = self.rig.gateway.station.view
        return site.energy_price(instant)

    @property
    def alarms(self):
        alarms = self.rig.gateway.station.view.alarms
        return {key[0]: text for key, text in alarms.items() if "price" in key[0]}


@pytest.fixture
async def feed(tmp_path, monkeypatch):
    # Loading the system's CAs would take most of each test's time.
    monkeypatch.setattr(ssl.SSLContext, "load_default_certs", lambda *_: None)
    async with AsyncExitStack() as stack:

        async def start(source, instead=None, **tariff):
            publisher = await stack.enter_async_context(publishing(source, lambda: rig.clock.now()))
            publisher.instead = instead
            tariff = {"price_per_kwh": 0.5, "feed": publisher.keys} | tariff
            rig = Rig(tmp_path, site={"currency": CURRENCIES[source]}, tariff=tariff)
            stack.push_async_callback(rig.close)
            await rig.start()
            await rig.gateway.idle()
            return Fed(rig, publisher)

        yield start


@pytest.mark.parametrize("source", SOURCES)
async def test_it_asks_once_a_day_and_a_restart_needs_no_internet(feed, source):
    fed = await feed(source, factor=2, surcharge_per_kwh=0.1)
    assert fed.price(T0) == pytest.approx(2 * price_at(T0, source) + 0.1)
    assert fed.price(TOMORROW) == 0.5
    await fed.wait(8)
    _, second = fed.publisher.asked_at
    assert 0 <= second - (T0 + (6 if source == "octopus" else 2) * HOUR) <= 1200

    fed.publisher.instead = answer(status=503)
    await fed.restart()
    assert fed.price(TOMORROW) == pytest.approx(2 * price_at(TOMORROW, source) + 0.1)
    assert (len(fed.publisher.asked_at), fed.alarms) == (2, {})


async def huge(_request):
    response = web.Response(body=b"[" + b" " * 3 * 2**20)
    response.enable_compression()
    return response


async def slow(request):
    response = web.StreamResponse()
    await response.prepare(request)
    while True:
        await response.write(b" ")
        await asyncio.sleep(0.01)


async def cut_short(request):
    response = web.StreamResponse(headers={"Content-Length": "1000"})
    await response.prepare(request)
    await response.write(b"[")
    request.transport.close()
    return response


async def error_under_200(request):
    words = (
        f"Try later, {request.query.get('securityToken') or request.headers.get('Authorization')}"
    )
    if request.path == "/api":
        return web.Response(text=ENTSOE_NO_DATA.replace("No matching data found", words))
    return web.json_response({"errors": [{"message": words}], "data": None})


FAILURES = {
    "empty": (answer(), "its reply is empty"),
    "no data": (None, "no prices"),
    "error under 200": (error_under_200, "Try later"),
    "web page": (answer("<!DOCTYPE html><html>Log in</html>"), "a web page"),
    "currency": (None, "SEK"),
    "huge": (huge, "larger than the limit of 2 MiB"),
    "slow": (slow, "took longer than 0.05 s"),
    "cut short": (cut_short, "gave no whole reply"),
    "fault": (answer(status=500), "HTTP 500"),
}


def break_publisher(publisher, failure):
    """Returns a part of the cause that the alarm must name."""
    publisher.instead, cause = FAILURES[failure]
    publisher.has_until = 0 if failure == "no data" else math.inf
    publisher.currency = "SEK" if failure == "currency" else CURRENCIES[publisher.source]
    if (failure, publisher.source) == ("currency", "octopus"):  # Its own replies name none.
        row = {"value_inc_vat": 1, "valid_from": at(0), "valid_to": at(48), "currency": "SEK"}
        publisher.instead = answer(json.dumps({"results": [row]}))
    return cause


@pytest.mark.parametrize("source", SOURCES)
async def test_a_bad_reply_changes_nothing_and_alarms_in_time(feed, source, capsys):
    fed = await feed(source)
    known, publisher = fed.rig.gateway.station.view.loaded_prices, fed.publisher
    fed.rig.clock.advance(7 * HOUR)
    for number, failure in enumerate(FAILURES):
        cause = break_publisher(publisher, failure)
        fed.rig.clock.advance(60)
        # Any change of the section starts the feed afresh.
        timeout_s = 0.05 if failure == "slow" else 30 + number
        await fed.reload(feed=publisher.keys | {"timeout_s": timeout_s})
        assert cause in fed.alarms["price_feed"], failure
        assert "last until 2030-01-07T23:00:00+00:00" in fed.alarms["price_feed"]
        assert fed.rig.gateway.station.view.loaded_prices == known
        assert TOKEN[:8] not in f"{fed.alarms}{capsys.readouterr()}"

    publisher.instead = None
    await fed.wait(0.1, step_s=360)
    assert (fed.alarms, fed.price(TOMORROW)) == ({}, pytest.approx(price_at(TOMORROW, source)))


async def test_late_prices_are_asked_for_ever_more_slowly_and_alarm_after_three_hours(feed):
    fed = await feed("awattar")
    fed.publisher.has_until = TOMORROW
    await fed.wait(5, step_s=60)
    waits_s = [later - time for time, later in pairwise(fed.publisher.asked_at[1:])]
    assert (waits_s[:6], fed.alarms) == ([120, 240, 480, 960, 1800, 1800], {})
    await fed.wait(0.5)
    assert "no prices from 2030-01-07T23:00" in fed.alarms["price_feed"]


async def test_retry_after_outlasts_a_restart(feed):
    fed = await feed("energy-charts", answer(status=429, headers={"Retry-After": "5000"}))
    assert "no price for the present" in fed.alarms["price_feed"]
    fed.publisher.instead = None
    await fed.restart()
    await fed.wait(1)
    assert len(fed.publisher.asked_at) == 1
    assert "asked not to be called before" in fed.alarms["price_feed"]
    await fed.wait(0.5)
    assert (len(fed.publisher.asked_at), fed.alarms) == (2, {})


async def test_a_daemon_that_restarts_in_a_loop_keeps_the_publishers_pace(feed):
    fed = await feed("energidataservice", answer(status=500))
    await fed.restart()
    await fed.rig.run(59, 59)
    assert len(fed.publisher.asked_at) == 1
    await fed.rig.run(1, 1)
    assert len(fed.publisher.asked_at) == 2


async def test_the_feed_goes_before_the_file_and_follows_a_reload(feed, tmp_path):
    (tmp_path / "prices.csv").write_text(f"start,end,price_per_kwh\n{at(0)},{at(48)},0.4\n")
    fed, market = await feed("awattar", file=tmp_path / "prices.csv"), price_at(T0, "awattar")
    assert (fed.price(T0), fed.price(TOMORROW)) == (market, 0.4)
    await fed.reload(surcharge_per_kwh=1)
    assert (fed.price(T0), len(fed.publisher.asked_at)) == (pytest.approx(market + 1), 1)

    fed.publisher.instead = answer(status=500)
    await fed.reload(feed=fed.publisher.keys | {"area": "AT"})
    assert fed.price(T0) == 1.4
    assert "price_feed" in fed.alarms
    await fed.reload(feed=None)
    assert fed.alarms == {}


async def test_a_slow_publisher_does_not_hold_up_the_stop(feed):
    fed = await feed("awattar")
    await fed.reload(feed=fed.publisher.keys | {"timeout_s": 300})
    fed.publisher.instead = slow
    fed.rig.clock.advance(3 * HOUR)
    fed.rig.gateway.tick()
    await eventually(lambda: len(fed.publisher.asked_at) == 2)
    async with asyncio.timeout(30):
        await fed.rig.stop()

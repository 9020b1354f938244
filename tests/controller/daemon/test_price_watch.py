import threading

import pytest

from controller.daemon import price_watch
from controller.tariffs import PriceRow
from tests.support.site import HOUR, T0, at


def text(price, hours=12):
    rows = (f"{at(hour)},{at(hour + 1)},{price}\n" for hour in range(hours))
    return "start,end,price_per_kwh\n" + "".join(rows)


class Watched:
    def __init__(self, rig, path):
        self.rig, self.path, self.site = rig, path, rig.gateway.station.view

    async def wait(self, ticks=2, step_s=1):
        for _ in range(ticks):
            self.rig.clock.advance(step_s)
            self.rig.gateway.tick()
            await self.rig.gateway.idle()

    async def write(self, content):
        self.path.write_text(content)
        await self.wait()

    @property
    def price(self):
        return self.site.energy_price(self.site.now)

    @property
    def alarms(self):
        return {key[0]: text for key, text in self.site.alarms.items() if "price" in key[0]}


@pytest.fixture
def watch(make_rig, tmp_path):
    async def make(content):
        path = tmp_path / "prices.csv"
        if content:
            path.write_text(content)
        return Watched(await make_rig(tariff={"file": path}), path)

    return make


async def test_it_starts_with_the_file_and_reads_a_change_off_the_loop(watch, monkeypatch):
    watched, threads = await watch(text(0.25)), []
    assert (watched.price, watched.alarms) == (0.25, {})
    read = price_watch.read_price_file
    monkeypatch.setattr(
        price_watch, "read_price_file", lambda c: threads.append(threading.get_ident()) or read(c)
    )
    await watched.wait(5)
    await watched.write(text(-0.125))
    await watched.wait(5)
    assert (watched.price, len(threads)) == (-0.125, 1)
    assert threads != [threading.get_ident()]


async def test_a_file_that_is_still_growing_is_not_read(watch):
    watched = await watch(text(0.25))
    for hours in range(1, 13):
        watched.path.write_text(text(0.5, hours))
        await watched.wait(1)
        assert (watched.price, watched.alarms) == (0.25, {})
    await watched.wait(1)
    assert watched.price == 0.5


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "found no rows"),
        (text(0.55, 3)[:-12], "line 4 is cut short"),
        (text(0.55, 3)[:-2], "in the middle of a line"),
        (text("$0.55"), "site.currency is EUR"),
        (None, "cannot read it"),
    ],
    ids=["empty", "cut in a time", "cut in a price", "currency", "gone"],
)
async def test_a_bad_file_keeps_the_last_good_prices_under_an_alarm(watch, content, cause):
    watched = await watch(text(0.25))
    if content is None:
        watched.path.unlink()
    else:
        watched.path.write_text(content)
    await watched.wait()
    assert (watched.price, list(watched.alarms)) == (0.25, ["price_file"])
    assert cause in watched.alarms["price_file"]
    await watched.write(text(0.75).rstrip())
    assert (watched.price, watched.alarms) == (0.75, {})


async def test_a_fault_in_the_reader_does_not_stop_the_daemon(watch, monkeypatch):
    watched = await watch(text(0.25))
    monkeypatch.setattr(price_watch, "read_price_file", lambda config: 1 / 0)
    await watched.write(text(0.5))
    await watched.wait()
    assert (watched.price, list(watched.alarms)) == (0.25, ["price_file"])


async def test_it_starts_on_the_periods_without_its_file(watch):
    watched = await watch(None)
    assert (watched.price, set(watched.alarms)) == (0.1, {"price_file", "price_gap"})
    await watched.write(text(0.25))
    assert (watched.price, watched.alarms) == (0.25, {})


async def test_the_end_of_the_prices_is_announced_ahead_and_a_message_fills_it(watch):
    watched = await watch(text(0.25, 7))
    await watched.wait(1, HOUR)
    assert watched.alarms == {}
    await watched.wait(1, HOUR)
    assert f"missing from {at(7)}" in watched.alarms["price_gap"]
    watched.rig.gateway.station.push_prices(T0 + 2 * HOUR, [PriceRow(T0, T0 + 24 * HOUR, 0.5)])
    await watched.wait(1)
    assert (watched.price, watched.alarms) == (0.5, {})


async def test_a_reload_applies_a_new_surcharge_or_drops_the_file(watch):
    watched = await watch(text(0.25))
    for keys, price in (({"surcharge_per_kwh": 0.5}, 0.75), ({"file": None}, 0.1)):
        watched.rig.gateway.reload(watched.rig.config.changed("tariff", **keys))
        await watched.wait()
        assert (watched.price, watched.alarms) == (price, {})

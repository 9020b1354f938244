"""The example sites, and sites that the demo was not written for."""

import math
from datetime import date, datetime
from pathlib import Path

import pytest

from controller.config.loading import load_config
from controller.demo.day import play, staged
from controller.demo.traffic import generated_day, likely_traffic
from tests.support.site import HOUR, make_config

EXAMPLES = Path(__file__).parents[3] / "config"


async def run_example(name, traffic, watch=lambda day: None):
    """Its limits by id, once it has kept them all, and every promise."""
    config = load_config(EXAMPLES / f"{name}.toml")
    assert likely_traffic(config) == traffic
    async with staged(generated_day(config, seed=1), with_pages=False) as day:
        await day.run(math.inf, lambda _: watch(day))
    summary, world = day.progress.summary(), day.progress.world
    assert world.overloads() == world.grid.overloads() == []
    assert summary["promises_broken"] == 0
    assert summary["accepted"] >= 0.7 * summary["sessions"]
    assert summary["peak_kw"] > 0.7 * summary["capacity_kw"]
    return {limit["id"]: limit for limit in summary["limits"]}


async def test_the_garage_runs_on_its_price_file_and_its_meter():
    prices, alarms, unseen_kw = set(), set(), []

    def watch(day):
        station, world = day.gateway.station, day.progress.world
        prices.add(round(station.view.energy_price(world.now()), 3))
        alarms.update(name for name, _, _ in station.view.alarms)
        unseen_kw.append(world.building.power_kw - station.view.grid_kw)

    limits = await run_example("garage", "residents", watch)
    # 19:00 on the file's first day and 03:00 on its second, each with the surcharge.
    assert {0.332, 0.204} <= prices
    assert not alarms & {"meter_silent", "price_gap", "price_file"}
    assert max(unseen_kw) < 0.001
    assert max(limits["connection"]["peak_a"]) > 55
    assert len(set(limits["garage"]["peak_a"])) > 1


async def test_the_workplace_loads_two_lines_with_each_car():
    panel = (await run_example("workplace", "commuters"))["panel"]
    assert max(panel["peak_a"]) >= 0.999 * panel["peak_kw"] * 1000 / (math.sqrt(3) * 208)


async def test_the_depot_shares_each_cabinet():
    limits = await run_example("depot", "fleet")
    assert 100 < limits["dock-1"]["peak_kw"] <= limits["dock-1"]["capacity_kw"] == 126
    assert limits["post-1"]["peak_a"] == [32, 32, 32]


def test_the_day_is_the_last_weekday_that_a_price_file_covers(tmp_path):
    rows = "".join(
        f"2024-03-{day:02}T00:00Z,2024-03-{day:02}T{end}Z,0.1\n"
        for day, end in ((7, "23:00"), (8, "23:00"), (9, "23:00"), (11, "12:00"))
    )
    (tmp_path / "prices.csv").write_text(f"start,end,price_per_kwh\n{rows}")
    config = make_config(tmp_path, tariff={"file": tmp_path / "prices.csv"})
    start = generated_day(config, seed=1).start
    assert datetime.fromtimestamp(start, config.site.zone).date() == date(2024, 3, 8)


@pytest.mark.parametrize("traffic", ["commuters", "residents", "fleet"])
async def test_an_awkward_site_runs_with_none_of_its_own_ports_and_state(tmp_path, traffic):
    config = make_config(
        tmp_path,
        chargers=[{"id": "guest", "max_power_kw": 1}, {"id": "a/+", "preset": "necharge"}],
        pricing={"min_stay_hours": 0.25, "max_stay_hours": 0.25},
        defaults={"stay_hours": 0.25, "energy_kwh": 0.1},
        building={"safe_kw": 2, "meter_timeout_s": 2},
        mqtt={"port": 1},
        ocpp={"port": 1},
    )
    day = generated_day(config, seed=1, traffic=traffic)
    assert all(0 < stay.visit.departure - stay.visit.arrival <= HOUR / 4 for stay in day.stays)
    del day.stays[1:]
    progress = await play(day, math.inf, lambda _: None)
    assert progress.decided == day.stays
    assert list(tmp_path.iterdir()) == []

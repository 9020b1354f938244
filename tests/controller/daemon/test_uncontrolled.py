"""Where no limit holds a car back, the fuse comes before its promise."""

import pytest

from hardware_sim.habits import Habits

TWIN = {"id": "A", "connectors": 2, "phases": 3, "max_current_a": 16}
NO_PROFILES = Habits(no_smart_charging=True)


def powers(rig):
    return [rig.state("A", connector)["power_kw"] for connector in (1, 2)]


async def two_promises(make_rig, version, cars):
    rig = await make_rig(chargers=[TWIN], site={"capacity_kw": 23})
    await rig.simulate("A", version, NO_PROFILES)
    for connector, car in enumerate(cars, 1):
        await rig.arrive("A", 20, 2, connector=connector, **car)
    await rig.run(60, step=10)
    assert [rig.state("A", n)["session"]["state"] for n in (1, 2)] == ["accepted"] * 2
    return rig


@pytest.mark.parametrize("standby", [{}, {"standby": {"price_per_kwh": 0.3}}])
async def test_nothing_is_sold_where_the_rating_does_not_fit(make_rig, version, standby):
    rig = await make_rig(chargers=[TWIN], site={"capacity_kw": 16}, **standby)
    await rig.simulate("A", version, NO_PROFILES)
    await rig.run(20, step=5)
    for connector in (1, 2):
        await rig.arrive("A", 12, 4, connector=connector)
    await rig.run(40, step=5)
    assert sum(powers(rig)) <= 16
    assert not any((rig.state("A", n)["session"] or {}).get("price") for n in (1, 2))


@pytest.mark.parametrize(
    ("cars", "kw", "left"),
    [
        (({}, {}), 16, [11.04, 0]),
        (({}, {}), 5, [0, 0]),
        (({}, {"phases": 1}), 16, [11.04, 3.68]),
        (({}, {"phases": 1}), 5, [0, 3.68]),
    ],
)
async def test_as_few_as_needed_are_stopped_from_the_newest(make_rig, version, cars, kw, left):
    rig = await two_promises(make_rig, version, cars)
    rig.gateway.station.set_limit(rig.gateway.now(), kw, None)
    rig.gateway.commit()
    await rig.run(20, step=10)
    assert powers(rig) == left
    is_short = [float(row["shortfall_kwh"] or 0) > 19 for row in rig.rows()]
    assert is_short == [not kw for kw in left]

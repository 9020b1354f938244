"""A restart of the daemon is not noticed at the cars."""

import pytest

from hardware_sim.habits import Habits

TWO_OUTLETS = {"id": "A", "connectors": 2, "phases": 3, "max_current_a": 16}


@pytest.mark.parametrize("standby", [{"standby": {}}, {}])
@pytest.mark.parametrize(("periods", "minute"), [(2, 0), (2, 5), (2, 10), (3, 5), (48, 5)])
async def test_cars_that_charge_ahead_are_not_paused(make_rig, version, periods, minute, standby):
    rig = await make_rig(
        chargers=[TWO_OUTLETS], site={"capacity_kw": 16}, pricing={"alpha": 2.0}, **standby
    )
    charger = await rig.simulate("A", version, Habits(max_periods=periods))
    await rig.run(60 * minute)
    for connector in (1, 2):
        await rig.arrive("A", 10, 6, connector=connector, phases=3)
        await rig.run(30, step=10)
    before_kw = [outlet.power_kw for outlet in charger.outlets]
    assert sum(before_kw) > 15

    await rig.stop()
    await rig.run(5, step=5)
    await rig.start()
    for _ in range(60):
        await rig.run(2, step=2)
        assert [outlet.power_kw for outlet in charger.outlets] == before_kw
        assert [rig.state("A", n)["session"]["shortfall_kwh"] for n in (1, 2)] == [0, 0]
    assert rig.gateway.server.is_connected("A")

"""What a driver reads on a simulated charger, from plugging in to leaving."""

import pytest

from hardware_sim.habits import Habits
from tests.support.site import HOUR

QUIET = {"heartbeat_s": 900, "meter_interval_s": 300}


async def test_a_display_shows_the_quote_the_running_cost_and_the_total(make_rig, version):
    rig = await make_rig(chargers=[{"id": "A", "connectors": 2}], ocpp=QUIET)
    charger = await rig.simulate("A", version, Habits(has_display=True))
    panels = charger.firmware.screen.panels
    car = await rig.arrive("A", 5, 2, connector=2)
    await rig.run(10, step=2)
    assert panels[2].content() == {
        "text": "Accepted: 5 kWh by Mon 12:00 for 1.50 EUR (0.30 EUR/kWh)",
        "cost": 0,
    }

    await rig.run(HOUR / 2, step=300)
    await rig.run(4, step=2)
    assert 0.5 < car.received_kwh < 4.5
    assert panels[2].running_cost == pytest.approx(0.3 * car.received_kwh, abs=0.015)

    await charger.unplug(2)
    await rig.run(10, step=2)
    (row,) = rig.rows()
    assert panels[2].total_cost == float(row["billed"]) < 1.5
    assert (
        panels[2].text
        == f"Total: {row['billed']} EUR for {round(row['delivered_kwh'], 2):g} kWh (0.30 EUR/kWh)"
    )
    assert (panels[1].running_cost, panels[1].total_cost) == (None, None)


async def test_a_charger_that_announces_no_display_is_sent_nothing_to_show(make_rig, version):
    rig = await make_rig(ocpp=QUIET)
    plain = await rig.simulate("A", version)
    fitted = await rig.simulate("B", version, Habits(has_display=True))
    for name in "AB":
        await rig.arrive(name, 2, 2)
    await rig.run(10, step=2)
    await rig.run(900, step=300)
    for charger in (plain, fitted):
        await charger.unplug(1)
    await rig.run(10, step=2)
    assert fitted.firmware.screen.panels[1].text.startswith("Total")
    assert list(plain.firmware.screen.unwanted) == []
    assert plain.firmware.screen.panels[1].content() == {}


async def test_a_display_that_forgets_an_ended_transaction_still_shows_the_total(make_rig):
    rig = await make_rig(ocpp=QUIET)
    habits = Habits(has_display=True, forgets_ended_transaction=True)
    charger = await rig.simulate("A", "1.6", habits)
    await rig.arrive("A", 1, 2)
    await rig.run(900, step=300)
    await charger.unplug(1)
    await rig.run(10, step=2)
    assert charger.firmware.screen.panels[1].text.startswith("Total: 0.30 EUR")


async def test_a_quote_in_a_reply_comes_with_the_cost_so_far(make_rig):
    rig = await make_rig()
    charger = await rig.simulate("A", "2.0.1", Habits(has_display=True, text_needs_cost=True))
    screen = charger.firmware.screen
    del screen.settings["DisplayMessageCtrlr.Available"]
    await rig.arrive("A", 5, 2)
    await rig.run(60, step=10)
    assert screen.panels[1].text == "Accepted: 5 kWh by Mon 12:00 for 1.50 EUR (0.30 EUR/kWh)"

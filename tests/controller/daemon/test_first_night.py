import tomllib

from controller.config.starter import starter_text
from hardware_sim.car import Car, Visit
from tests.support.site import HOUR, T0


async def test_with_inits_file_a_resident_who_only_taps_a_card_is_full_by_morning(make_rig):
    written = tomllib.loads(starter_text())
    assert {"web", "standby"} <= written.keys()
    sections = {name: written[name] for name in ("pricing", "tariff", "standby", "defaults")}
    rig = await make_rig(chargers=written["chargers"][:1], **sections)
    charger, car = await rig.simulate("bay-01"), Car(battery_kwh=100, full_after_kwh=40)
    await charger.plug_in(1, Visit(car=car, arrival=T0, departure=0, energy_kwh=0, value=0))
    await rig.run(6 * HOUR, step=120)
    assert car.is_full
    await charger.unplug(1)
    assert [(row["standby_kwh"] // 1, row["billed"] // 1) for row in rig.rows()] == [(40, 12)]

"""Phases, circuits, DC and the building, against figures worked out by hand."""

import math

import pytest
from pytest import approx  # noqa: PT013

from controller.clock import ManualClock
from hardware_sim.car import Car, Visit
from hardware_sim.charger import SimCharger
from hardware_sim.grid import Meter
from hardware_sim.habits import FAULTS
from hardware_sim.hardware import ChargerSpec, World
from hardware_sim.messages import Ocpp16, Ocpp201
from hardware_sim.wire import schema_problem
from tests.support.site import HOUR, T0


class Yard:
    """Chargers with nobody to call, so their messages stay in their queues."""

    def __init__(self, *circuits):
        self.clock = ManualClock(T0)
        self.world = World(self.clock.now, circuits)

    async def charger(self, *cars, **spec):
        spec = ChargerSpec(id="A", connectors=len(cars), **spec)
        charger = SimCharger(spec, "ws://127.0.0.1", self.world)
        charger.go_offline(math.inf)
        for number, car in enumerate(cars, start=1):
            visit = Visit(car=car, arrival=T0, departure=T0 + HOUR, energy_kwh=5, value=0)
            await charger.plug_in(number, visit)
        return charger

    def wait(self, seconds):
        self.clock.advance(seconds)
        self.world.catch_up()

    async def sampled_currents(self, charger):
        self.wait(60)
        await charger.step()
        _, call = Ocpp16().note(charger.queue[-1])
        samples = call["meterValue"][0]["sampledValue"]
        return {s.get("phase"): float(s["value"]) for s in samples if s["unit"] == "A"}


def limit_watts(charger, limit, unit="W"):
    periods = [{"startPeriod": 0, "limit": limit}]
    profile = {
        "chargingProfileId": 1,
        "stackLevel": 0,
        "chargingProfilePurpose": "TxDefaultProfile",
        "chargingProfileKind": "Relative",
        "chargingSchedule": {"chargingRateUnit": unit, "chargingSchedulePeriod": periods},
    }
    call = {"connectorId": 1, "csChargingProfiles": profile}
    return charger.firmware.respond("SetChargingProfile", call)["status"]


@pytest.mark.parametrize(
    ("phases", "lines_a", "sampled_a"),
    [(1, (0, 16, 0), (16, 0, 0)), (2, (0, 16, 16), (16, 16, 0)), (3, (16, 16, 16), (16, 16, 16))],
)
async def test_a_rotated_charger_loads_the_grids_lines_and_reports_its_own(
    phases, lines_a, sampled_a
):
    yard = Yard()
    car = Car(phases=phases, max_current_a=16)
    charger = await yard.charger(car, phases=3, wiring=("L2", "L3", "L1"))
    assert yard.world.site.currents_a == approx(lines_a)
    assert yard.world.power_kw == approx(3.68 * phases)
    assert tuple((await yard.sampled_currents(charger)).values()) == sampled_a


async def test_some_chargers_report_only_the_sum_of_their_phases():
    yard = Yard()
    charger = await yard.charger(Car(phases=2), phases=3, habits=FAULTS["total-current"])
    assert await yard.sampled_currents(charger) == {None: 64}


async def test_a_phase_between_two_lines_loads_both_and_pairs_add_as_phasors():
    yard = Yard()
    await yard.charger(Car(), voltage=208, wiring=("L1-L2",))
    assert yard.world.site.currents_a == approx((32, 32, 0))
    await yard.charger(Car(), voltage=208, wiring=("L3-L1",))
    assert yard.world.site.currents_a == approx((32 * math.sqrt(3), 32, 32))
    await yard.charger(Car(), voltage=208, wiring=("L2-L1",))
    assert yard.world.site.currents_a[1] == approx(64)
    assert yard.world.power_kw == approx(3 * 6.656)


async def test_a_circuit_meters_all_that_is_behind_it_and_keeps_its_peaks():
    yard = Yard(
        Meter(id="main", max_current_a=63, capacity_kw=20),
        Meter(id="left", parent="main", max_current_a=32),
        Meter(id="right", parent="main", max_current_a=32),
    )
    await yard.charger(Car(), circuit="left", wiring=("L3",))
    await yard.charger(Car(), circuit="right", wiring=("L1",))
    await yard.charger(Car(), wiring=("L1",))
    assert yard.world.overloads() == []
    await (await yard.charger(Car(), circuit="left", wiring=("L3",))).unplug(1)
    assert yard.world.circuits["main"].currents_a == approx((32, 0, 32))
    assert yard.world.overloads() == [
        "main: 64.00 of 63 A on L3",
        "main: 22.08 of 20 kW",
        "left: 64.00 of 32 A on L3",
    ]
    for circuit in yard.world.circuits.values():
        circuit.reset_peaks()
    assert yard.world.overloads() == []


async def test_a_stations_connectors_load_one_supply():
    yard = Yard()
    await yard.charger(Car(phases=1), Car(max_current_a=10), phases=3, supply_current_a=32)
    assert yard.world.overloads() == ["A: 42.00 of 32 A on L1"]


async def test_a_dc_charger_takes_watts_and_draws_its_loss_on_top():
    yard, car = Yard(), Car(phases=1, battery_v=500, battery_kwh=400)
    charger = await yard.charger(car, max_power_kw=60, min_power_kw=5, efficiency=0.9)
    assert yard.world.power_kw == approx(60 / 0.9)
    assert (limit_watts(charger, 10, "A"), limit_watts(charger, 31_050)) == ("Rejected", "Accepted")
    yard.world.refresh()
    assert yard.world.site.currents_a == approx((50, 50, 50))
    assert await yard.sampled_currents(charger) == {None: 62.1}
    yard.wait(HOUR - 60)
    assert charger.outlets[0].register_kwh - 1000 == approx(31.05) == car.received_kwh
    limit_watts(charger, 4900)
    yard.world.refresh()
    assert yard.world.power_kw == 0
    action, needs = Ocpp201().needs(1, charger.outlets[0].visit, charger.spec)
    assert needs["chargingNeeds"]["dcChargingParameters"]["evMaxPower"] == 150_000
    assert schema_problem(2, action, "2.0.1", needs) is None


async def test_the_grid_meter_reads_the_building_and_the_chargers():
    yard = Yard()
    await yard.charger(Car(), wiring=("L2",))
    yard.world.set_building_load((2.3, -4.6, 0))
    assert yard.world.grid.currents_a == approx((10, 12, 0))
    assert (yard.world.grid.power_kw, yard.world.power_kw) == approx((5.06, 7.36))


async def test_a_full_car_can_draw_again_once():
    yard = Yard()
    car = Car(full_after_kwh=3.6, draws_again_after_s=HOUR, draws_again_kwh=1.8)
    outlet = (await yard.charger(car)).outlets[0]
    amps = []
    for minutes in (29, 2, 58, 2, 15, 600):
        yard.wait(minutes * 60)
        amps.append(outlet.current_a)
    assert amps == [32, 0, 0, 32, 0, 0]
    assert car.received_kwh == approx(3.68 + 1.84)

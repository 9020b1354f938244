"""Whole sessions over real sockets, judged by the simulator's meters."""

from decimal import Decimal

import pytest

from controller.mqtt import commands
from controller.mqtt.topics import CommandTopic
from hardware_sim.car import Car, Visit
from hardware_sim.habits import FAULTS, Habits
from hardware_sim.profiles import Profile
from tests.support.site import AS_QUOTED, HOUR, T0

QUIET = {"heartbeat_s": 900, "meter_interval_s": 300}
CURVED = {"alpha": 3}


async def test_two_cars_share_a_fuse_and_both_get_their_energy(make_rig, version):
    rig = await make_rig(chargers=[{"id": "A", "connectors": 2}], ocpp=QUIET)
    charger = await rig.simulate("A", version)
    cars = [await rig.arrive("A", 8, 2, connector=number) for number in (1, 2)]
    await rig.run(2 * HOUR, step=300)
    for number in (1, 2):
        await charger.unplug(number)
    assert [car.received_kwh for car in cars] == [pytest.approx(8.015, abs=0.015)] * 2
    assert 9 < rig.world.peak_kw <= 10
    assert [(row["state"], row["billed"], row["flags"]) for row in rig.rows()] == [
        ("ended", Decimal("2.40"), [])
    ] * 2


async def test_promises_are_kept_with_the_gateway_dead_and_settled_when_it_returns(
    make_rig, version
):
    rig = await make_rig(ocpp=QUIET)
    for name in "ABC":
        await rig.simulate(name, version)
    cars = [await rig.arrive(name, 12, 3) for name in "AB"]
    await rig.stop()
    uninvited = await rig.arrive("C", 5, 3)
    await rig.run(3 * HOUR, step=300)
    assert min(car.received_kwh for car in cars) >= 12
    assert uninvited.received_kwh == 0
    assert rig.world.peak_kw <= 10
    for charger in rig.chargers.values():
        await charger.unplug(1)
    await rig.start()
    await rig.run(60)
    assert [(row["state"], str(row["billed"]), row["shortfall_kwh"]) for row in rig.rows()] == [
        ("ended", "3.60", 0),
        ("ended", "3.60", 0),
        ("ended", "0.00", 0),
    ]


async def test_a_new_car_charges_on_its_fallback_while_the_gateway_is_down(make_rig, version):
    rig = await make_rig(chargers=[{"id": "A", "fallback_current_a": 8}], ocpp=QUIET)
    charger = await rig.simulate("A", version)
    await rig.stop()
    car = await rig.arrive("A", 5, 3)
    await rig.run(HOUR, step=300)
    await charger.unplug(1)
    await rig.start()
    await rig.run(60)
    assert car.received_kwh == pytest.approx(1.84)
    assert (rig.rows()[0]["billed"], rig.rows()[0]["flags"]) == (0, ["unquoted_energy"])


@pytest.mark.parametrize(
    ("fault", "settings"),
    [
        ("amps-only", {}),
        ("watts-only", {}),
        ("hidden-watts-only", {}),
        ("one-period", {}),
        ("two-periods", {}),
        ("three-periods", {}),
        ("coarse-steps", {"current_steps_a": [6, 8, 10, 13, 16]}),
        ("slow-clock", {}),
        ("fast-clock", {}),
        ("default-only", {}),
        ("default-only", {"preset": "bmw-delta"}),
        ("relative-only", {"preset": "wallbox"}),
        ("cannot-pause", {"preset": "huawei"}),
        ("drops-profiles-offline", {"preset": "go-e-56.2"}),
        ("no-smart-charging", {}),
        ("no-smart-charging", {"smart_charging": False}),
        ("rejects-profiles", {}),
        ("skips-boot", {}),
        ("repeats-messages", {}),
        ("meter-dropouts", {}),
        ("energy-only", {}),
    ],
)
async def test_the_fuse_holds_and_both_quotes_are_kept_beside_a_quirky_charger(
    make_rig, version, fault, settings
):
    rig = await make_rig(
        chargers=[{"id": "A"} | settings, "B"],
        site={"capacity_kw": 12},
        pricing=CURVED,
        tariff={"periods": [{"from": "10:15", "to": "10:45", "price_per_kwh": 0.2}]},
        ocpp=QUIET | {"meter_interval_s": 120},
    )
    quirky = await rig.simulate("A", version, FAULTS[fault])
    await rig.simulate("B")
    cars = [await rig.arrive("B", 4, 1.25), await rig.arrive("A", 4, 1.25)]
    await rig.run(0.5 * HOUR)
    await rig.cut("A", 60)
    await rig.run(0.75 * HOUR)
    await quirky.unplug(1)
    assert rig.world.peak_kw <= 12
    assert min(car.received_kwh for car in cars) >= 3.98
    assert len(rig.rows()) == 2
    assert rig.rows()[1]["delivered_kwh"] == pytest.approx(cars[1].received_kwh, abs=0.002)


@pytest.mark.parametrize("fault", ["ignores-profiles", "loses-limit-on-resume"])
async def test_a_charger_that_overdraws_is_contained_within_a_reading(make_rig, version, fault):
    rig = await make_rig()
    await rig.simulate("A", version, FAULTS[fault])
    await rig.simulate("B")
    patient = await rig.arrive("B", 7, 1.5)
    await rig.arrive("A", 1, 0.5)
    await rig.run(30, step=30)
    assert ("overdraw", "A") in rig.alarms()
    rig.world.peak_kw = 0
    await rig.run(1.5 * HOUR - 30, step=30)
    assert rig.world.peak_kw <= 10
    assert patient.received_kwh >= 6.98


async def test_a_reboot_that_loses_the_profiles_gets_them_back_before_the_next_car(
    make_rig, version
):
    rig = await make_rig()
    charger = await rig.simulate("A", version, FAULTS["forgets-on-reboot"])
    await rig.arrive("A", 5, 2)
    await rig.run(600)
    charger.reboot(60)
    await rig.run(60)
    assert rig.rows()[0]["shortfall_cause"] == "stopped"
    declined = await rig.arrive("A", 5, 2, max_price=0.01)
    await rig.run(600)
    assert declined.received_kwh == 0


@pytest.mark.parametrize(
    "car", [{"max_current_a": 8}, {"phases": 1}, {"battery_kwh": 40, "charge_kwh": 33}]
)
@pytest.mark.parametrize("fault", [None, "energy-only"])
async def test_a_slow_car_is_replanned_and_gets_its_energy_at_its_price(make_rig, car, fault):
    entry = {"id": "A", "phases": 3, "max_current_a": 16}
    rig = await make_rig(chargers=[entry], site={"capacity_kw": 12}, ocpp=QUIET)
    charger = await rig.simulate("A", habits=FAULTS.get(fault))
    slow = await rig.arrive("A", 6, 3, **car)
    await rig.run(3 * HOUR)
    await charger.unplug(1)
    assert 5.98 <= slow.received_kwh <= 6.5
    assert (rig.rows()[0]["price"], rig.rows()[0]["shortfall_kwh"]) == (Decimal("1.80"), 0)
    assert charger.hardware.profile_writes < 15


async def test_a_car_too_slow_for_its_promise_is_told_early_and_billed_its_share(make_rig):
    rig = await make_rig()
    charger = await rig.simulate("A")
    await rig.arrive("A", 7, 1, max_current_a=16)
    await rig.run(180, step=30)
    session = rig.state()["session"]
    assert session["shortfall_cause"] == "car_draws_less"
    assert session["shortfall_kwh"] == pytest.approx(7 - 3.68, abs=0.25)
    await rig.run(HOUR - 180)
    await charger.unplug(1)
    assert rig.rows()[0]["billed"] == Decimal("1.10")


async def test_a_car_that_sleeps_through_its_start_is_reported_and_keeps_a_way_back(make_rig):
    cheap_later = {"periods": [{"from": "11:00", "to": "12:00", "price_per_kwh": 0.01}]}
    rig = await make_rig(tariff=cheap_later, ocpp=QUIET)
    await rig.simulate("A")
    car = await rig.arrive("A", 5, 5, sleeps_after_s=1800)
    await rig.run(1.25 * HOUR, step=300)
    session = rig.state()["session"]
    assert (session["shortfall_kwh"], session["shortfall_cause"]) == (5, "car_not_drawing")
    await rig.run(HOUR, step=300)
    car.sleeps_after_s = 1e9
    await rig.run(2.75 * HOUR, step=300)
    assert car.received_kwh >= 4.98
    assert rig.state()["session"]["shortfall_kwh"] == 0


async def test_an_offline_charger_with_half_a_schedule_is_announced(make_rig):
    dear = {"periods": [{"from": "10:30", "to": "11:00", "price_per_kwh": 0.2}]}
    rig = await make_rig(tariff=dear, ocpp=QUIET)
    await rig.simulate("A", habits=FAULTS["two-periods"])
    await rig.arrive("A", 7, 2)
    await rig.cut("A", 10 * HOUR)
    await rig.run(120)
    session = rig.state()["session"]
    assert session["shortfall_cause"] == "charger_offline"
    assert session["shortfall_kwh"] == pytest.approx(7 - 3.68)


async def test_an_iso_15118_car_is_quoted_on_its_own_needs(make_rig):
    rig = await make_rig(
        site={"capacity_kw": 12},
        chargers=[{"id": "A", "phases": 3}],
        defaults={"max_price_per_kwh": 1},
        ocpp=QUIET,
    )
    await rig.simulate("A", "2.0.1")
    car = await rig.arrive("A", 6.5, 2, speaks_iso15118=True, phases=1, max_current_a=16)
    await rig.run(2 * HOUR, step=300)
    assert rig.state()["session"]["source"] == "car"
    assert car.received_kwh == pytest.approx(6.51, abs=0.01)


async def test_remote_start_and_stop(make_rig, version):
    rig = await make_rig(ocpp={"unknown_tags": "reject"})
    charger = await rig.simulate("A", version)
    visit = Visit(car=Car(), arrival=T0, departure=T0, energy_kwh=1, value=0)
    await charger.plug_in(1, visit)
    assert rig.state()["session"] is None
    for command, state in (("start", "quoted"), ("stop", "ended")):
        reply = await commands.carry_out(rig.gateway, CommandTopic(command, "A", 1), {})
        assert reply == {"ok": True, "error": None}
        await rig.run(1, step=1)
        assert rig.rows()[0]["state"] == state
    offline = await commands.carry_out(rig.gateway, CommandTopic("start", "B", 1), {})
    assert offline == {"ok": False, "error": "the charger is offline"}


async def test_a_leftover_profile_of_a_higher_level_is_cleared_on_adoption(make_rig, version):
    rig = await make_rig()
    await rig.stop()
    charger = await rig.simulate("A", version)
    schedule = {
        "chargingRateUnit": "A",
        "chargingSchedulePeriod": [{"startPeriod": 0, "limit": 20}],
    }
    leftover = {"id": 9, "stackLevel": 5, "chargingProfileKind": "Relative"}
    leftover |= {"chargingProfilePurpose": "TxDefaultProfile", "chargingSchedule": schedule}
    assert charger.hardware.install(Profile.read(1, leftover, 230))
    await rig.start()
    await rig.run(60)
    declined = await rig.arrive("A", 5, 2, max_price=0.01)
    await rig.run(600)
    assert declined.received_kwh == 0


async def test_a_limit_lost_on_resuming_is_sent_again_with_the_preset(make_rig, version):
    rig = await make_rig(chargers=[{"id": "A", "preset": "go-e"}], pricing=AS_QUOTED)
    charger = await rig.simulate("A", version, FAULTS["loses-limit-on-resume"])
    await rig.arrive("A", 5, 4)
    await rig.run(1, step=1)
    assert charger.outlets[0].current_a == 6
    assert rig.alarms() == set()


@pytest.mark.parametrize(
    ("fault", "alarms"), [(None, set()), ("drops-profiles-offline", {("drops_profile", "A")})]
)
async def test_a_backlog_shows_a_profile_that_was_dropped_with_the_link(
    make_rig, version, fault, alarms
):
    rig = await make_rig(pricing=AS_QUOTED)
    charger = await rig.simulate("A", version, FAULTS.get(fault))
    await rig.arrive("A", 5, 4)
    await rig.cut("A", 600)
    await rig.run(660)
    assert rig.alarms() - {("overdraw", "A")} == alarms
    assert charger.outlets[0].current_a == 6


async def test_a_pause_is_a_zero_limit_and_a_days_backlog_is_taken_whole(make_rig, version):
    dear = {"periods": [{"from": "10:30", "to": "11:00", "price_per_kwh": 0.2}]}
    rig = await make_rig(tariff=dear, ocpp={"meter_interval_s": 300})
    charger = await rig.simulate("A", version)
    car = await rig.arrive("A", 7, 2)
    await rig.cut("A", 24 * HOUR)
    await rig.run(24 * HOUR, step=300)
    assert (len(charger.queue), charger.transactions_begun) == (0, 1)
    assert len(rig.state()["session"]["schedule"]) >= 2
    assert rig.state()["session"]["delivered_kwh"] == pytest.approx(car.received_kwh, abs=0.001)
    assert car.received_kwh >= 7


@pytest.mark.parametrize("behind_s", [600, T0 - 1000])
async def test_a_default_is_in_force_on_a_charger_whose_clock_is_behind(
    make_rig, version, behind_s
):
    rig = await make_rig()
    await rig.simulate("A", version, Habits(clock_offset_s=-behind_s))
    declined = await rig.arrive("A", 5, 2, max_price=0.01)
    await rig.run(300)
    assert (declined.received_kwh, rig.world.peak_kw) == (0, 0)

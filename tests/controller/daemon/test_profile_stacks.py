"""Profiles that hold under any reading of OCPP, and over what another back end left."""

from dataclasses import replace

import pytest

from hardware_sim.habits import FAULTS, Habits
from hardware_sim.profiles import Profile
from ocpp_adapter.commands import ClearProfiles, Outcome
from ocpp_adapter.events import Booted
from tests.support.site import HOUR, T0, at

QUIET = {"heartbeat_s": 900, "meter_interval_s": 300}
TWIN = {"id": "A", "connectors": 2}
STANDING = {"max_price_per_kwh": 1}


def leave(charger, connector, amps, *, level, number=9, transaction=None):
    periods = [{"startPeriod": 0, "limit": amps}]
    fields = {
        "id": number,
        "stackLevel": level,
        "chargingProfileKind": "Relative",
        "chargingProfilePurpose": "TxProfile" if transaction else "TxDefaultProfile",
        "chargingSchedule": {"chargingRateUnit": "A", "chargingSchedulePeriod": periods},
    } | ({"transactionId": transaction} if transaction else {})
    assert charger.hardware.install(Profile.read(connector, fields, 230))


def limits_a(charger):
    """What a car would get at each connector."""
    profiles = charger.hardware.profiles
    return [profiles.connector_limit_a(o.number, T0 + 9 * HOUR, T0) for o in charger.outlets]


async def in_mid_session(rig, version, habits, connector=1):
    """With the daemon stopped, a car whose start another back end has confirmed."""
    await rig.stop()
    charger = await rig.simulate("A", version, replace(habits, skips_boot=True))
    await rig.arrive("A", 5, 4, connector=connector)
    charger.queue.clear()
    charger.outlets[connector - 1].transaction.id = "41"
    return charger


@pytest.mark.parametrize(
    ("habits", "settings"),
    [
        (Habits(), {}),
        (Habits(), {"profile_purpose": "default"}),
        (Habits(max_stack_level=1), {}),
        (Habits(max_stack_level=1), {"profile_purpose": "default"}),
        (Habits(hides_settings=True), {}),
        (FAULTS["default-only"], {}),
        (FAULTS["ignores-whole-default"], {}),
        (Habits(rejects_stack_levels=True, profiles_by_connector=True), {}),
        (
            Habits(max_stack_level=0, profiles_by_connector=True),
            {"profile_purpose": "default", "profiles_by_connector": True},
        ),
    ],
)
async def test_two_connectors_keep_their_schedules_and_defaults(make_rig, habits, settings):
    rig = await make_rig(chargers=[TWIN | settings], site={"capacity_kw": 7.4}, ocpp=QUIET)
    charger = await rig.simulate("A", "1.6", habits)
    cars = [await rig.arrive("A", 1.5, 1, connector=number) for number in (1, 2)]
    await rig.run(10, step=1)
    await rig.run(HOUR, step=300)
    assert min(car.received_kwh for car in cars) >= 1.48
    for number in (1, 2):
        await charger.unplug(number)
    await rig.stop()
    charger.reboot(60)
    assert limits_a(charger) == [0, 0]
    assert rig.world.peak_kw <= 7.4


@pytest.mark.parametrize("purpose", ["transaction", "default"])
async def test_with_one_shared_level_the_fuse_comes_first_and_the_driver_is_told(make_rig, purpose):
    rig = await make_rig(chargers=[TWIN | {"profile_purpose": purpose}], site={"capacity_kw": 7.4})
    await rig.simulate("A", "1.6", Habits(max_stack_level=0))
    cars = [await rig.arrive("A", 3, 1, connector=number) for number in (1, 2)]
    await rig.run(HOUR, step=120)
    assert rig.world.peak_kw <= 7.4
    for number, car in enumerate(cars, start=1):
        told_kwh = rig.state("A", number)["session"]["shortfall_kwh"]
        assert told_kwh == pytest.approx(max(3 - car.received_kwh, 0), abs=0.3)


@pytest.mark.parametrize("by_connector", [False, True])
async def test_the_last_releases_profiles_are_replaced_with_no_moment_unguarded(
    make_rig, by_connector
):
    rig = await make_rig(chargers=[TWIN], defaults=STANDING)
    charger = await in_mid_session(rig, "1.6", Habits(profiles_by_connector=by_connector), 2)
    for connector, number in ((1, 1), (2, 3)):
        leave(charger, connector, 0, level=0, number=number)
    leave(charger, 2, 10, level=0, number=4, transaction=41)
    seen = [limits_a(charger)]
    rig.world.observers.append(lambda _: seen.append(limits_a(charger)))
    await rig.start()
    await rig.run(120, step=30)
    for history in zip(*seen, strict=True):
        assert list(history) == sorted(history, reverse=True)
    assert (seen[-1], rig.state("A", 2)["session"]["state"]) == ([0, 0], "accepted")
    assert charger.outlets[1].current_a == 32


@pytest.mark.parametrize("level", [0, 5])
async def test_leftovers_on_a_busy_charger_go_without_freeing_its_car(make_rig, version, level):
    rig = await make_rig(chargers=[TWIN])
    charger = await in_mid_session(rig, version, Habits())
    leave(charger, 0, 16, level=level, number=8)
    leave(charger, 1, 12, level=level, transaction=41)
    rig.world.refresh()
    rig.world.peak_kw = 0
    await rig.start()
    await rig.run(120, step=10)
    assert (limits_a(charger), rig.alarms()) == ([0, 0], set())
    assert rig.world.peak_kw <= 16 * 0.23


async def test_a_charger_that_cannot_be_cleared_yet_is_budgeted_at_its_rating(make_rig, version):
    rig = await make_rig(chargers=["A", "B"], ocpp=QUIET)
    charger = await in_mid_session(rig, version, Habits(hides_settings=True))
    leave(charger, 1, 32, level=5)
    await rig.start()
    await rig.simulate("B")
    await rig.run(600, step=100)
    assert rig.alarms() == {("uncontrolled", "A")}
    await rig.arrive("B", 4, 2)
    assert 0 < rig.state("B")["limit_kw"] <= 10 - 7.36
    await charger.unplug(1)
    await rig.run(100, step=100)
    assert (limits_a(charger), rig.alarms()) == ([0], set())


def clears(bench):
    return sum(command == ClearProfiles() for _, command in bench.sent)


def test_a_clear_is_repeated_until_it_is_confirmed_also_across_a_restart(make_bench):
    bench = make_bench(connect=False, chargers=["A"])
    bench.replies["A"] = lambda c: Outcome.NO_ANSWER if c == ClearProfiles() else Outcome.ACCEPTED
    bench.connect("A")
    bench.wait(60)
    bench.restart()
    bench.flush()
    assert (clears(bench), bench.booked_kw()[0]) == (2, 7.36)
    bench.replies.clear()
    for _ in range(2):
        bench.connect("A")
    assert (clears(bench), bench.booked_kw()[0]) == (3, 0)


def test_a_charger_that_drops_the_link_between_clear_and_default_is_budgeted(make_bench):
    bench = make_bench(connect=False, chargers=["A"])
    bench.replies["A"] = lambda command: Outcome.ACCEPTED if command == ClearProfiles() else None
    bench.connect("A")
    bench.disconnect("A")
    assert bench.booked_kw()[0] == 7.36


def test_only_a_new_serial_number_is_cleared_again(make_bench):
    bench, counts = make_bench(connect=False, chargers=["A"]), []
    for serial in ("1", "1", None, "2"):
        bench.tell("A", Booted(serial))
        bench.connect("A")
        bench.core.commit(everything=True)
        bench.restart()
        counts.append(clears(bench))
    assert counts == [1, 1, 1, 2]


async def test_a_charger_that_refuses_a_fraction_gets_whole_amps_at_once(make_rig, version):
    entry = {"id": "A", "phases": 3, "max_current_a": 16, "current_step_a": 0.1}
    rig = await make_rig(chargers=[entry], site={"capacity_kw": 16}, ocpp=QUIET)
    charger = await rig.simulate("A", version, FAULTS["whole-amps"])
    car = await rig.arrive("A", 4, 1)
    rig.gateway.station.set_limit(T0, 5.3, None)
    rig.gateway.commit()
    await rig.gateway.idle()
    assert charger.outlets[0].current_a == 7
    await rig.run(HOUR, step=300)
    assert (car.received_kwh, rig.alarms()) == (pytest.approx(4.03, abs=0.04), set())


@pytest.mark.parametrize(("amps", "status"), [(32, "Accepted"), (80, "Rejected")])
async def test_a_cars_schedule_must_fit_its_profile(make_rig, amps, status):
    rig = await make_rig(defaults=STANDING)
    charger = await rig.script(version="2.0.1")
    start = {"eventType": "Started", "idToken": {"idToken": "T"}, "timestamp": at(0)}
    await charger.call("TransactionEvent", start | {"transactionInfo": {"transactionId": "t"}})
    before, periods = len(charger.profiles()), [{"startPeriod": 0, "limit": amps}]
    schedule = {"chargingRateUnit": "A", "duration": 3600, "chargingSchedulePeriod": periods}
    wish = {"evseId": 1, "timeBase": at(0), "chargingSchedule": schedule}
    assert await charger.call("NotifyEVChargingSchedule", wish) == {"status": status}
    assert (len(charger.profiles()) > before) == (status == "Rejected")

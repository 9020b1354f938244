"""Test this charger, on each charger that the simulator can act out."""

from dataclasses import replace

import pytest

from controller.errors import CommandError
from hardware_sim.habits import FAULTS, Habits
from tests.support.pages import plug_in, session_at, web_section
from tests.support.site import HOUR
from tests.support.trials import names, run_test, states, with_a_car

THREE_PHASE = {"id": "A", "phases": 3, "max_current_a": 16}
UNLIMITED, FORGETS = {"smart_charging": False}, {"keeps_profile_offline": False}
# For each of the simulator's faults: its finding, if that has another name, and the settings.
EXPECTED = {
    "total-current": ("", {"reports_total_current": True}),
    "hidden-watts-only": ("hides_settings watts_only", {"rate_unit": "W"}),
    "two-periods": ("few_periods", {}),
    "three-periods": ("few_periods", {}),
    "coarse-steps": ("", {"current_steps_a": [6, 8, 10, 13, 16]}),
    "no-smart-charging": ("", UNLIMITED),
    "rejects-profiles": ("", UNLIMITED),
    "ignores-profiles": ("", UNLIMITED),
    "default-only": ("", {"profile_purpose": "default"}),
    "relative-only": ("", {"profile_kind": "relative"}),
    "cannot-pause": ("", {"can_pause": False}),
    "loses-limit-on-resume": ("", {"resend_on_resume": True}),
    "drops-profiles-offline": ("", FORGETS),
    "forgets-on-reboot": ("", FORGETS),
    "resumes-unlimited": ("", FORGETS),
    "edge-registers-unset": ("", {"set_up_metering": True}),
}
ONLY_IN_201 = ("ends-at-unplug", "status-by-event", "edge-registers-unset")


@pytest.fixture
def make(make_rig):
    def made(*chargers, capacity_kw=12, **sections):
        site = {"capacity_kw": capacity_kw}
        return make_rig(
            chargers=chargers or [THREE_PHASE], site=site, web=web_section(), **sections
        )

    return made


@pytest.mark.parametrize(("number", "fault"), list(enumerate(FAULTS)))
async def test_it_finds_each_quirk_and_no_other(make, number, fault):
    # The daemon's own set-up cures this one.
    rig = await make(THREE_PHASE | {"set_up_metering": fault != "edge-registers-unset"})
    await with_a_car(rig, "2.0.1" if number % 2 or fault in ONLY_IN_201 else "1.6", FAULTS[fault])
    report = await run_test(rig)
    found, settings = EXPECTED.get(fault, ("", {}))
    assert (report["state"], report["settings"]) == ("done", settings)
    assert names(report) == set((found or fault.replace("-", "_")).split())
    assert rig.world.overloads() == []


@pytest.mark.parametrize(
    ("entry", "car", "version"),
    [
        (THREE_PHASE, {}, "1.6"),
        (THREE_PHASE | {"connectors": 2}, {"phases": 1}, "1.6"),
        ({"id": "A", "connectors": 2}, {"max_current_a": 10}, "2.0.1"),
        ({"id": "A", "max_power_kw": 24}, {}, "2.0.1"),
    ],
)
async def test_a_good_charger_passes_each_step_and_bills_nobody(make, entry, car, version):
    sections = {"standby": {}, "defaults": {"max_price_per_kwh": 9}}
    rig = await make(entry, capacity_kw=30, ocpp={"unknown_tags": "reject"}, **sections)
    connector = entry.get("connectors", 1)
    await with_a_car(rig, version, connector=connector, **car)
    report = await run_test(rig, connector=connector)
    assert (report["findings"], set(states(report).values())) == ([], {"passed"})
    assert report["summary"] == "This charger works, and needs no settings."
    assert [(row["state"], row["billed"]) for row in rig.rows()] == [("ended", 0)]
    assert (rig.alarms(), rig.gateway.operations.cards.listed()) == (set(), [])


@pytest.mark.parametrize("fault", ["relative-only", "cannot-pause", "default-only"])
async def test_with_its_settings_applied_a_charger_works(make, fault):
    rig = await make(THREE_PHASE | EXPECTED[fault][1])
    await with_a_car(rig, habits=FAULTS[fault])
    report = await run_test(rig, restart=False)
    assert (report["state"], report["findings"], states(report)["higher"]) == ("done", [], "passed")


async def test_a_charger_that_keeps_only_a_schedules_first_step_is_found(make):
    rig = await make()
    await with_a_car(rig)
    profiles = rig.chargers["A"].hardware.profiles
    install = profiles.install
    profiles.install = lambda p: install(replace(p, offsets_s=(0,), limits_a=p.limits_a[:1]))
    assert (await run_test(rig, restart=False))["settings"] == {"max_periods": 1}


async def test_a_full_car_is_no_verdict_on_the_charger(make):
    rig = await make()
    await with_a_car(rig, full_after_kwh=0)
    report = await run_test(rig)
    assert (report["state"], report["findings"]) == ("stopped", [])
    assert "the car took no current" in report["summary"]
    assert session_at(rig) is None


@pytest.mark.parametrize("standby", [{}, None])
async def test_it_takes_only_unpromised_capacity_and_keeps_its_own_cars_promise(make, standby):
    rig = await make("A", "B", capacity_kw=11, standby=standby)
    await rig.simulate("B")
    await rig.simulate("A", habits=Habits(drops_profiles_offline=True))
    cars = [await rig.arrive("B", 7, 1), await rig.arrive("A", 4, 2)]
    report = await run_test(rig)
    assert [states(report)[name] for name in ("higher", "offline")] == ["passed", "skipped"]
    await rig.run(2 * HOUR, step=300)
    assert [car.received_kwh >= kwh - 0.05 for car, kwh in zip(cars, (7, 4), strict=True)] == [
        True
    ] * 2
    assert rig.world.overloads() == []
    assert [session_at(rig, name).shortfall for name in "AB"] == [None, None]


async def test_standby_makes_room_for_a_charger_that_lets_go(make):
    rig = await make(
        "A", "B", capacity_kw=10, standby={}, defaults={"max_price_per_kwh": 0.3, "energy_kwh": 0.1}
    )
    await rig.simulate("B")
    await plug_in(rig, "B")
    await with_a_car(rig, habits=FAULTS["drops-profiles-offline"])
    await rig.run(1200)
    assert rig.state("B")["power_kw"] > 7
    assert names(await run_test(rig)) == {"drops_profiles_offline"}
    assert rig.world.overloads() == []
    await rig.run(120)
    assert rig.state("B")["power_kw"] > 7


@pytest.mark.parametrize("cause", ["sale", "limit", "unplug", "operator", "daemon"])
async def test_it_gives_way_and_leaves_nothing_behind(make, cause):
    rig = await make("A", "B", capacity_kw=8)
    await rig.simulate("B")
    await with_a_car(rig)
    trials = rig.gateway.operations.trials
    trials.start("A", 1, with_restart=False)
    while states(trials.report("A"))["higher"] != "running":
        await rig.run(10, step=10)
    if cause == "sale":
        await rig.arrive("B", 7, 1)
        assert session_at(rig, "B").state == "accepted"
    elif cause == "limit":
        rig.gateway.station.set_limit(rig.gateway.now(), 1, None)
    elif cause == "unplug":
        await rig.chargers["A"].unplug(1)
    elif cause == "operator":
        trials.stop("A")
    else:
        await rig.stop()
        await rig.start()
    await rig.run(30, step=10)
    report = rig.gateway.operations.trials.report("A")
    assert (report["state"], report["findings"]) == ("stopped", [])
    assert (session_at(rig), rig.gateway.station.connector("A", 1).favour) == (None, None)
    assert rig.world.overloads() == []


async def test_it_is_refused_with_no_room_or_no_time(make):
    rig = await make("A", "B", capacity_kw=8)
    for name in "AB":
        await rig.simulate(name)
    await rig.arrive("A", 7, 1)
    for name, why in (("A", "leaves no time"), ("B", "no room")):
        with pytest.raises(CommandError, match=why):
            rig.gateway.operations.trials.start(name, 1, with_restart=False)

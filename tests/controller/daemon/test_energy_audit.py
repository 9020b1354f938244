"""The register against the limit in force, and a bill that only real energy moves."""

import pytest

from hardware_sim.habits import FAULTS, Habits
from ocpp_adapter.commands import Outcome
from ocpp_adapter.events import Booted, Status, StatusChanged
from tests.support.site import AS_QUOTED, HOUR, T0, at


def entry(seconds, wh, context=None):
    sample = {"value": wh} | ({"context": f"Transaction.{context}"} if context else {})
    return {"timestamp": at(seconds / HOUR), "sampledValue": [sample]}


def event(kind, seconds, *entries, **more):
    info = {"transactionId": "t"}
    fields = {"eventType": kind, "timestamp": at(seconds / HOUR), "transactionInfo": info}
    return fields | {"meterValue": list(entries)} | more


def draw(bench, kwh, amps, seconds, every=30, resolution=0.001):
    """Samples of the register alone. Returns the register, and stops at the first alarm."""
    for _ in range(seconds // every):
        bench.wait(every)
        kwh += amps * 0.23 * every / HOUR
        bench.meter("A", round(kwh // resolution * resolution, 3))
        if bench.alarms():
            break
    return kwh


@pytest.fixture
def at_14_a(make_bench):
    bench = make_bench(site={"capacity_kw": 3.3})
    bench.book("A", 12, 4)
    assert bench.amps("A") == [14]
    return bench


@pytest.mark.parametrize(("amps", "within_s"), [(29, 210), (18, 1500)])
def test_a_register_alone_shows_an_overdraw_once_it_is_certain(at_14_a, amps, within_s):
    draw(at_14_a, 100, amps, within_s)
    assert at_14_a.alarms() >= {("overdraw", "A")}


@pytest.mark.parametrize("resolution", [0.001, 0.1, 1])
def test_a_coarse_register_on_a_high_voltage_raises_no_alarm(at_14_a, resolution):
    draw(at_14_a, 100, 14 * 1.1, HOUR, every=60, resolution=resolution)
    assert at_14_a.heard("alarm") == []


def test_a_register_that_obeys_again_is_trusted_again(at_14_a):
    kwh = draw(at_14_a, 100, 29, 210)
    for _ in range(6):
        kwh = draw(at_14_a, kwh, 0, 30)
    assert at_14_a.alarms() == set()


@pytest.mark.parametrize(("amps", "alarms"), [(14, set()), (32, {("drops_profile", "A")})])
def test_the_register_shows_what_was_drawn_while_the_gateway_was_away(at_14_a, amps, alarms):
    bench = at_14_a
    kwh = draw(bench, 100, 14, 90)
    bench.core.commit(everything=True)
    bench.clock.advance(140)
    bench.restart()
    bench.tell("A", Booted())
    bench.connect("A")
    kwh += amps * 0.23 * 140 / HOUR
    bench.meter("A", round(kwh, 3), 14)
    assert bench.alarms() == alarms
    assert bench.session("A")["delivered_kwh"] == pytest.approx(kwh - 100, abs=0.001)


async def test_a_reboot_that_resumes_with_no_limit_is_found_out(make_rig, version):
    rig = await make_rig(pricing=AS_QUOTED)
    habits = Habits(
        reboot_resumes_transaction=True, forgets_profiles_on_reboot=True, samples_energy_only=True
    )
    charger = await rig.simulate("A", version, habits)
    await rig.arrive("A", 5, 4)
    await rig.run(120)
    charger.reboot(140)
    await rig.run(240, step=20)
    assert rig.alarms() == {("drops_profile", "A")}
    assert (rig.rows()[0]["flags"], charger.outlets[0].current_a) == (["overdraw"], 6)


async def test_a_car_that_pauses_in_silence_is_not_taken_to_charge(make_rig, version):
    rig = await make_rig()
    await rig.simulate("A", version, FAULTS["silent-while-paused"])
    await rig.arrive("A", 7, 2, full_after_kwh=1)
    await rig.run(1200)
    session = rig.state()["session"]
    assert session["shortfall_cause"] == "car_not_drawing"
    assert session["shortfall_kwh"] == pytest.approx(6, abs=0.15)
    assert rig.alarms() == set()


@pytest.mark.parametrize("sample", [None, lambda s: 100 + s * 2e-6, lambda s: 100 + s * 2.0])
def test_silence_or_a_wrong_unit_raises_an_alarm_and_reserves_the_rating(make_bench, sample):
    bench = make_bench(ocpp={"meter_interval_s": 30}, pricing=AS_QUOTED)
    bench.book("A", 6, 2)
    bench.tell("A", StatusChanged(1, Status.CHARGING))
    while not bench.alarms() and bench.now() < T0 + HOUR:
        bench.wait(30)
        if sample:
            bench.meter("A", sample(bench.now() - T0))
    assert (bench.alarms(), bench.booked_kw()[0]) == ({("no_readings", "A")}, 7.36)
    assert bench.now() - T0 <= (1200 if sample else 300)
    bench.wait(T0 + 2 * HOUR - bench.now(), step=60)
    assert bench.shortfalls("A") == [pytest.approx(6, abs=0.3)]
    bench.meter("A", amps=0)
    assert bench.alarms() == set()


def test_a_charger_that_is_away_at_the_promised_time_has_its_shortfall_announced(bench):
    bench.book("A", 3, 1)
    bench.disconnect("A")
    bench.wait(HOUR - 60, step=60)
    assert bench.shortfalls("A") == [0]
    bench.wait(60)
    assert (bench.shortfalls("A"), bench.session("A")["shortfall_cause"]) == (
        [3],
        "charger_offline",
    )


@pytest.mark.parametrize("ahead_s", [0, 600])
async def test_older_samples_in_an_end_add_nothing(make_rig, ahead_s):
    rig = await make_rig(defaults={"max_price_per_kwh": 1})
    charger = await rig.script(version="2.0.1")
    start = event("Started", 0, entry(0, 100_000, "Begin"), idToken={"idToken": "T"})
    await charger.call("TransactionEvent", start)
    await rig.run(200, step=200)
    await charger.call("TransactionEvent", event("Updated", 200, entry(200 + ahead_s, 100_302)))
    older = [entry(20 * n, wh) for n, wh in enumerate((100_408, 100_000, 100_128, 100_147), 1)]
    end = entry(200 + ahead_s, 100_302, "End")
    await charger.call("TransactionEvent", event("Ended", 200, *older, end))
    assert (rig.rows()[0]["delivered_kwh"], rig.rows()[0]["flags"]) == (0.302, [])


@pytest.mark.parametrize(
    ("start", "stop", "delivered"), [(0, 0.107, 0.38), (800, 0.107, 0.38), (800, 800.107, 0.273)]
)
def test_a_register_that_falls_at_a_reboot_takes_nothing_off(bench, start, stop, delivered):
    bench.ask("A", 7, 1, max_price_per_kwh=9)
    bench.start("A", kwh=start)
    bench.wait(140)
    bench.meter("A", start + 0.273)
    bench.wait(60)
    bench.tell("A", Booted())
    bench.restart()
    bench.connect("A")
    bench.stop("A", stop)
    assert (bench.rows()[0]["delivered_kwh"], bench.rows()[0]["flags"]) == (
        delivered,
        ["meter_reset"],
    )


@pytest.mark.parametrize("opening_wh", [0, 20_000])
async def test_an_opening_register_that_was_not_the_meters_is_not_billed(make_rig, opening_wh):
    rig = await make_rig(defaults={"max_price_per_kwh": 1}, ocpp={"heartbeat_s": 3600})
    charger = await rig.script(version="2.0.1")
    await charger.call("TransactionEvent", event("Started", 0, entry(0, opening_wh), offline=True))
    for _ in range(9):
        await rig.run(HOUR, step=HOUR)
        await charger.call("Heartbeat", {})
    card = event("Updated", 9 * HOUR, entry(9 * HOUR, 60_000), idToken={"idToken": "T"})
    await charger.call("TransactionEvent", card)
    await rig.run(200, step=200)
    assert rig.state()["limit_kw"] == 7.36
    later = 9 * HOUR + 200
    await charger.call("TransactionEvent", event("Ended", later, entry(later, 60_400)))
    assert (rig.rows()[0]["delivered_kwh"], rig.rows()[0]["flags"]) == (0.4, ["reading_ignored"])


def test_a_jump_that_the_currents_speak_against_is_not_billed(at_14_a):
    for kwh in (100.02, 102, 102.02, 102.04, 102.06):
        at_14_a.wait(30)
        at_14_a.meter("A", kwh, 14)
    assert (at_14_a.session("A")["delivered_kwh"], at_14_a.alarms()) == (0.08, set())


def test_a_profile_whose_reply_was_lost_still_explains_the_register_after_restarts(bench):
    bench.replies["A"] = Outcome.NO_ANSWER
    bench.book("A", 3, 1)
    bench.disconnect("A")
    for _ in range(2):
        bench.wait(HOUR)
        bench.rooms.journal.save_charger(bench.rooms.site.chargers["A"])
        bench.commit()
        bench.restart()
    bench.replies.clear()
    bench.connect("A")
    bench.meter("A", 103)
    assert bench.alarms() == set()


async def test_a_sum_of_phases_raises_no_alarm_live_or_from_a_backlog(make_rig, version):
    rig = await make_rig(chargers=[{"id": "A", "phases": 3}], site={"capacity_kw": 7})
    await rig.simulate("A", version, Habits(samples_total_current=True))
    await rig.arrive("A", 6.5, 1)
    await rig.run(120, step=30)
    await rig.cut("A", 120)
    await rig.run(240, step=30)
    assert (rig.alarms(), rig.state()["power_kw"]) == (set(), 6.9)

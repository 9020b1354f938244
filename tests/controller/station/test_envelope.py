import pytest

from controller.station.control.window import rolling_window
from controller.station.records import IDLE, Schedule
from ocpp_adapter.commands import ClearProfiles, Outcome, SetProfile, SetUpMetering, StopRemotely
from ocpp_adapter.events import Reading, Stage, Status, StatusChanged, TransactionReport
from tests.support.site import AS_QUOTED, HOUR, T0


def stops(bench, charger):
    return [c for name, c in bench.sent if name == charger and isinstance(c, StopRemotely)]


def test_foreign_profiles_are_cleared_once_and_defaults_come_before_anything_else(make_bench):
    bench = make_bench(chargers=[{"id": "A", "connectors": 2}])
    kinds = [type(command) for _, command in bench.sent]
    assert kinds == [ClearProfiles, SetProfile, SetProfile, SetUpMetering]
    assert [(p.connector, p.transaction, p.steps[0][1]) for p in bench.profiles("A")] == [
        (1, None, 0),
        (2, None, 0),
    ]
    bench.wait(60)
    bench.restart()
    bench.connect("A")
    *profiles, metering = (command for _, command in bench.sent[4:])
    assert [type(command) for command in profiles] == [SetProfile, SetProfile]
    assert metering == SetUpMetering(30, only_if_lost=True)


def test_a_car_that_follows_its_schedule_costs_one_write(bench):
    bench.book("A", 7.36, 3)
    for minute in range(1, 90):
        bench.wait(60)
        bench.meter("A", 100 + 7.36 * min(minute, 60.1) / 60, 32 if minute <= 60 else 0)
    assert [profile.transaction for profile in bench.profiles("A")] == [None, "1"]


@pytest.mark.parametrize("reply", [None, Outcome.NO_ANSWER, Outcome.REJECTED])
def test_capacity_is_not_resold_until_its_reduction_is_confirmed(bench, reply):
    bench.book("A", 14, 2)
    bench.replies["A"] = reply
    bench.ask("A", 1, 2, max_price_per_kwh=1)
    assert bench.book("B", 10, 2)["state"] == "refused"
    del bench.replies["A"]
    bench.wait(1)
    assert bench.ask("B", 10, 2)["ok"]


def test_an_increase_that_timed_out_counts_as_applied(bench):
    bench.replies["A"] = Outcome.NO_ANSWER
    bench.book("A", 14, 2)
    bench.ask("A", 1, 2, max_price_per_kwh=1)
    assert bench.booked_kw()[:7] == [7.36] * 7


def test_what_an_offline_charger_holds_is_not_resold_after_a_restart(bench):
    bench.book("A", 14, 2)
    bench.replies["A"] = None
    bench.ask("A", 1, 2, max_price_per_kwh=1)
    bench.restart()
    bench.connect("B")
    assert bench.book("B", 10, 2)["state"] == "refused"


def test_an_increase_waits_for_the_reduction_that_makes_room_for_it(bench):
    bench.book("A", 7, 1)
    bench.replies["A"] = None
    bench.ask("A", 0.3, 1, max_price_per_kwh=1)
    bench.start("B")
    # A planner that overlooks what A may still hold: the envelope alone must catch it.
    allocation = bench.rooms.delivery.at(bench.rooms.site.connector("B", 1))
    allocation.schedule = Schedule.of([(T0, 32), (T0 + 2 * HOUR, 0)])
    bench.ask("B", 500, 1)
    assert bench.steps("B") == [(None, 11), (2700, 16), (HOUR, 32), (2 * HOUR, 0)]
    del bench.replies["A"]
    bench.flush()
    assert bench.steps("B") == [(None, 32), (2 * HOUR, 0)]


def test_a_charger_that_takes_no_default_is_budgeted_at_its_rating_until_it_does(make_bench):
    bench = make_bench(connect=False)
    bench.replies["A"] = Outcome.REJECTED
    bench.connect("A", "B")
    assert bench.alarms() == {("uncontrolled", "A")}
    assert set(bench.booked_kw()) == {7.36}
    bench.book("B", 5, 4)
    assert bench.steps("B")[0] == (None, 11)
    del bench.replies["A"]
    bench.wait(2)
    assert bench.alarms() == set()
    assert max(bench.booked_kw()) == 2.53


def test_an_unknown_unit_is_changed_after_a_rejection_but_a_stated_one_is_not(make_bench):
    bench = make_bench(connect=False, chargers=["A", {"id": "B", "rate_unit": "A"}])
    for charger in "AB":
        bench.replies[charger] = lambda command: (
            Outcome.REJECTED if getattr(command, "rate_unit", "W") == "A" else Outcome.ACCEPTED
        )
    bench.connect("A", unit=None)
    bench.connect("B", unit="W")
    bench.wait(30, step=1)
    assert [p.rate_unit for p in bench.profiles("A")] == ["A", "W"]
    assert {p.rate_unit for p in bench.profiles("B")} == {"A"}


def test_a_fallback_is_the_default_and_is_never_sold_to_another(make_bench):
    bench = make_bench(chargers=[{"id": "A", "fallback_current_a": 20}, "B"])
    assert bench.steps("A") == [(None, 20)]
    bench.book("B", 5, 4)
    assert bench.steps("B")[0] == (None, 23)
    bench.start("A")
    assert (bench.steps("A"), bench.profiles("A")[-1].transaction) == ([(None, 0)], "2")


def test_fallbacks_that_do_not_fit_are_not_installed(make_bench):
    bench = make_bench(chargers=[{"id": name, "fallback_current_a": 20} for name in "ABC"])
    assert [bench.steps(name)[0][1] for name in "ABC"] == [20, 20, 0]
    assert ("over_capacity", None) in bench.alarms()


def test_a_lone_period_is_budgeted_for_ever_until_its_end_is_confirmed(make_bench):
    bench = make_bench(chargers=[{"id": "A", "max_periods": 1}, "B"])
    bench.book("A", 3.68, 4)
    assert bench.steps("A") == [(None, 32)]
    assert set(bench.booked_kw()) == {7.36}
    bench.restart()
    bench.wait(HOUR)
    assert set(bench.booked_kw()) == {7.36}
    bench.meter("A", 107.36)
    bench.connect("A")
    assert bench.steps("A") == [(None, 0)]
    assert set(bench.booked_kw()) == {0}


def test_an_overdraw_is_resent_then_made_room_for_then_stopped(bench):
    bench.book("A", 14, 2)
    bench.book("B", 4, 2)
    bench.wait(60)
    bench.meter("B", amps=11.4)
    assert bench.alarms() == set()
    writes = len(bench.profiles("B"))
    bench.meter("B", amps=32)
    assert len(bench.profiles("B")) > writes
    assert ("overdraw", "B") in bench.alarms()
    assert bench.steps("A")[0] == (None, 11)
    assert bench.session("A")["shortfall_cause"] == "capacity_lost"
    bench.wait(30)
    bench.meter("B", amps=32)
    assert stops(bench, "B") == []
    bench.wait(30)
    bench.meter("B", amps=32)
    assert stops(bench, "B") == [StopRemotely("2")]
    bench.stop("B", 100.5)
    assert bench.steps("A")[0] == (None, 32)
    assert bench.session("A")["shortfall_kwh"] == 0
    assert bench.alarms() == set()


def test_an_overdraw_that_harms_nobody_is_not_stopped(make_bench):
    bench = make_bench(site={"capacity_kw": 30}, pricing=AS_QUOTED)
    bench.book("A", 6, 4)
    for _ in range(5):
        bench.wait(30)
        bench.meter("A", amps=32)
    assert bench.alarms() == {("overdraw", "A")}
    assert stops(bench, "A") == []


def test_current_that_has_not_yet_settled_after_a_reduction_is_no_overdraw(bench):
    bench.book("A", 0.2, 2)
    ends = bench.steps("A")[1][0]
    bench.wait(ends + 10)
    bench.meter("A", amps=6)
    assert bench.alarms() == set()
    bench.wait(10)
    bench.meter("A", amps=6)
    assert bench.alarms() == {("overdraw", "A")}


def test_a_charger_that_cannot_pause_gets_no_zero_and_is_stopped_instead(make_bench):
    cheap_later = {"periods": [{"from": "12:00", "to": "14:00", "price_per_kwh": 0.01}]}
    bench = make_bench(chargers=[{"id": "A", "can_pause": False}], tariff=cheap_later)
    session = bench.book("A", 10, 4)
    assert session["schedule"][0]["start"].endswith("10:00:00+00:00")
    assert min(amps for profile in bench.profiles("A") for _, amps in profile.steps) == 6
    assert stops(bench, "A") == []
    bench.wait(4 * HOUR, step=300)
    assert stops(bench, "A")


def test_a_rejection_while_the_car_negotiates_is_retried_with_no_alarm(bench):
    bench.replies["A"] = Outcome.NOT_YET
    bench.book("A", 5, 4)
    bench.wait(40, step=1)
    del bench.replies["A"]
    bench.wait(10, step=1)
    assert bench.heard("alarm") == []
    assert bench.limiter("A").applied.at(bench.now()) == 32


STAIRS = Schedule.of([(T0, 16), (T0 + 900, 20), (T0 + 1800, 8), (T0 + 2700, 0)])


@pytest.mark.parametrize(
    ("periods", "after_s", "expected"),
    [
        (4, 0, [(0, 16), (T0 + 900, 20), (T0 + 1800, 8), (T0 + 2700, 0)]),
        (3, 0, [(0, 16), (T0 + 900, 20), (T0 + 1800, 0)]),
        (3, 900, [(0, 20), (T0 + 1800, 8), (T0 + 2700, 0)]),
        (2, 0, [(0, 16), (T0 + 1800, 0)]),
        (2, 1750, [(0, 8), (T0 + 2700, 0)]),
        (2, -100, [(0, 0)]),
        (1, 900, [(0, 20)]),
    ],
)
def test_rolling_windows_end_on_zero_and_never_exceed_the_schedule(periods, after_s, expected):
    window = rolling_window(STAIRS, periods, T0 + after_s)
    assert list(window.steps) == expected
    if periods > 1:
        assert IDLE.then(T0 + after_s, window).upper(STAIRS) == STAIRS


def test_current_with_no_session_is_budgeted_until_the_connector_is_free(bench):
    def draws():
        reading = Reading(bench.now(), current_a=32)
        bench.tell("A", TransactionReport(stage=Stage.UPDATED, connector=1, readings=(reading,)))
        return ("overdraw", "A") in bench.alarms(), bench.booked_kw()[0]

    bench.book("A", 14, 2)
    bench.wait(600)
    bench.stop("A", 101)
    assert draws() == (False, 0)  # A reading that trails its session.
    bench.wait(60)
    assert draws() == (True, 7.36)
    bench.tell("A", StatusChanged(1, Status.AVAILABLE))
    assert (bench.alarms(), bench.booked_kw()[0]) == (set(), 0)


def test_an_open_quote_that_no_longer_fits_is_withdrawn_and_one_that_fits_is_left(make_bench):
    bench = make_bench(connect=False)
    bench.connect("A", "B")
    bench.book("A", 7, 1)
    bench.replies |= {"A": Outcome.REJECTED, "C": Outcome.REJECTED}
    bench.ask("A", 1, 1, max_price_per_kwh=1)
    bench.wait(10, step=1)
    bench.ask("A", 1, 6)
    bench.start("B")
    bench.connect("C")
    assert ("over_capacity", None) in bench.alarms()
    assert "2-1" in [event["quote_id"] for event in bench.heard("withdrawn")]
    assert max(block["kw"] for block in bench.session("B")["schedule"]) <= 10 - 7.36


def test_a_profile_that_overtakes_its_start_is_retried_and_a_long_one_is_shortened(make_bench):
    bench = make_bench(pricing=AS_QUOTED)
    bench.book("B", 1, 0.5)
    bench.replies["A"] = lambda c: Outcome.REJECTED if len(c.steps) > 2 else Outcome.ACCEPTED
    bench.book("A", 9, 2)
    bench.wait(3, step=1)
    first, retried, shortened = (len(profile.steps) for profile in bench.profiles("A")[1:])
    assert first == retried > shortened == 2
    assert bench.steps("A")[-1][1] == 0


@pytest.mark.parametrize(
    ("is_sum", "power_kw", "alarms"),
    [(False, 6.9, 0), (False, 11, 1), (True, 6.9, 0), (True, 11, 1)],
)
def test_a_current_that_is_a_sum_of_phases_is_judged_by_its_power(
    make_bench, is_sum, power_kw, alarms
):
    charger = {"id": "A", "phases": 3, "reports_total_current": is_sum}
    bench = make_bench(chargers=[charger], site={"capacity_kw": 7})
    bench.book("A", 6.5, 1)
    bench.wait(30)
    bench.meter("A", 100.04, amps=power_kw / 0.23, power_kw=power_kw)
    assert bench.alarms() & {("overdraw", "A")} == set([("overdraw", "A")] * alarms)

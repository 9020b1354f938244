"""Sessions that no limit holds back are stopped when their readings pass a limit."""

from ocpp_adapter.commands import Outcome, SetProfile, StopRemotely


def stopped(bench):
    return list(dict.fromkeys(name for name, c in bench.sent if isinstance(c, StopRemotely)))


def refuse_profiles(command):
    return Outcome.REJECTED if isinstance(command, SetProfile) else Outcome.ACCEPTED


def draw(bench, **amps):
    bench.wait(30, step=5)
    for name, drawn_a in amps.items():
        bench.meter(name, amps=drawn_a)


def unlimited_pair(make_bench):
    """Each draws 3.7 of its 7.4 kW, and so they fit a limit of 10 kW."""
    chargers = [{"id": name, "smart_charging": False} for name in "AB"]
    bench = make_bench(chargers=chargers, site={"capacity_kw": 15})
    for name in "AB":
        bench.book(name, 7, 4)
    draw(bench, A=16, B=16)
    bench.limit(10)
    assert stopped(bench) == []
    return bench


def test_the_reading_that_passes_the_limit_stops_the_newest_promise(make_bench):
    bench = unlimited_pair(make_bench)
    draw(bench, A=32, B=16)
    assert stopped(bench) == ["B"]
    bench.stop("B", 100.1)
    assert bench.heard("shortfall")[-1]["shortfall_kwh"] == 6.9
    for _ in range(4):
        draw(bench, A=32)
    assert stopped(bench) == ["B"]


def test_the_next_is_stopped_if_a_stop_has_no_effect(make_bench):
    bench = unlimited_pair(make_bench)
    draw(bench, A=32, B=16)
    draw(bench, A=32, B=16)
    assert stopped(bench) == ["B"]
    draw(bench, A=32, B=16)
    assert stopped(bench) == ["B", "A"]


def test_a_car_with_no_promise_goes_first_and_at_once(make_bench):
    chargers = [{"id": name, "smart_charging": False} for name in "AB"]
    bench = make_bench(chargers=chargers, site={"capacity_kw": 15})
    bench.book("A", 7, 4)
    draw(bench, A=32)
    bench.ask("B", 7, 4)
    bench.start("B")
    bench.limit(10)
    assert stopped(bench) == ["B"]


def test_a_charger_that_refuses_a_reduction_is_stopped(bench):
    bench.book("A", 7, 1)
    draw(bench, A=32)
    bench.replies["A"] = refuse_profiles
    bench.limit(3)
    assert stopped(bench) == []
    draw(bench, A=32)
    assert stopped(bench) == ["A"]


def test_promises_made_before_the_refusals_were_known_give_way_too(make_bench):
    bench = make_bench(connect=False, chargers=["A", "B"])
    bench.replies = dict.fromkeys("AB")
    bench.connect("A", "B")
    for name in "AB":
        bench.book(name, 4, 4)
    bench.replies = dict.fromkeys("AB", refuse_profiles)
    draw(bench, A=32, B=32)
    assert stopped(bench) == ["B"]


def test_a_dead_link_costs_no_session(bench):
    bench.book("A", 7, 1)
    draw(bench, A=32)
    bench.wait(90)
    bench.replies["A"] = Outcome.NO_ANSWER
    bench.limit(3)
    bench.wait(30, step=1)
    assert ("profile_refused", "A") in bench.alarms()
    assert stopped(bench) == []

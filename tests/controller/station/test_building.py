import pytest

from ocpp_adapter.events import Disconnected, Status, StatusChanged
from tests.support.site import T0

EVENING = {"base_load_kw": 2, "periods": [{"from": "11:10", "to": "12:00", "load_kw": 7}]}


def charge(bench, name, kwh=20, hours=6):
    """A car that has drawn its limit for long enough to have said so."""
    bench.book(name, kwh, hours)
    bench.wait(30)
    (amps,) = bench.amps(name)
    bench.meter(name, amps=amps)
    return amps * 0.23


def test_quotes_use_what_the_base_load_and_the_margin_leave(make_bench):
    bench = make_bench(building=EVENING | {"margin_percent": 10})
    assert bench.station.view.plan()["capacity_kw"][:9] == [7] * 4 + [2] * 4 + [7]
    refusal = bench.book("A", 12, 2)["refusal"]
    assert refusal["max_energy_kwh"] == pytest.approx(6.9 + 1.84, abs=0.3)


def test_a_larger_connection_leaves_the_chargers_their_own_capacity(make_bench):
    bench = make_bench(building=EVENING | {"connection_kw": 15})
    assert bench.station.view.plan()["capacity_kw"][:5] == [10] * 4 + [8]


def test_the_chargers_give_way_at_once_and_come_back_a_minute_after(bench):
    car_kw = charge(bench, "A")
    bench.grid(car_kw + 1)
    assert bench.amps("A") == [32]
    bench.grid(car_kw + 6)
    assert bench.amps("A") == [17]
    for _ in range(2):
        bench.wait(25)
        bench.meter("A", amps=17)
        bench.grid(17 * 0.23 + 1)
    assert bench.amps("A") == [17]
    bench.wait(25)
    bench.grid(17 * 0.23 + 1)
    bench.wait(30)
    assert bench.amps("A") == [32]
    assert bench.heard("shortfall") == []


def test_a_car_that_is_slow_to_follow_is_not_counted_twice(bench):
    car_kw = charge(bench, "A")
    for _ in range(5):
        bench.grid(car_kw + 6)
        bench.wait(2)
    assert bench.amps("A") == [17]


def test_a_car_that_was_just_turned_down_does_not_hide_a_rise_of_the_building(make_bench):
    bench = make_bench(site={"capacity_kw": 15})
    charge(bench, "A")
    charge(bench, "B")
    bench.ask("A", 0.3, 6, max_price_per_kwh=9)
    bench.wait(T0 + bench.steps("A")[-1][0] + 5 - bench.now())
    assert bench.amps("A", "B") == [0, 32]
    bench.grid(7.36 + 10)
    assert bench.amps("A", "B") == [0, 21]


@pytest.mark.parametrize("amps", [16, None])
def test_a_car_on_one_of_three_phases_hides_no_rise_after_it_was_turned_down(make_bench, amps):
    chargers = [{"id": "A", "phases": 3, "max_current_a": 16}]
    bench = make_bench(chargers=chargers, site={"capacity_kw": 20})
    bench.book("A", 30, 3)
    bench.wait(30)
    assert bench.amps("A") == [16]
    bench.meter("A", amps=amps, power_kw=3.68)
    bench.limit(5.6)
    bench.wait(30)
    assert bench.amps("A") == [8]
    bench.grid(19 + 8 * 0.23)
    assert bench.station.view.utilization()["building_kw"] == 19


@pytest.mark.parametrize("news", [Disconnected(), StatusChanged(1, Status.PAUSED_BY_CAR)])
def test_a_car_that_may_have_stopped_since_its_reading_hides_no_rise(bench, news):
    charge(bench, "A")
    bench.tell("A", news)
    bench.grid(11)
    assert bench.station.view.utilization()["building_kw"] == 11


def test_a_car_that_the_meter_sees_before_its_own_reading_is_not_taken_for_the_building(bench):
    bench.grid(2)
    bench.book("A", 20, 6)
    bench.wait(5)
    bench.grid(2 + 7.36)
    assert bench.station.view.utilization()["building_kw"] == 2
    assert bench.amps("A") == [32]


def test_over_the_limit_only_what_a_charger_has_reported_is_put_down_to_it(bench):
    bench.book("A", 20, 6)
    bench.grid(11)
    assert bench.amps("A") == [0]


def test_export_adds_no_capacity(bench):
    bench.grid(-8)
    assert bench.station.view.utilization()["capacity_kw"] == 10


def test_only_the_chargers_on_a_loaded_phase_give_way(make_bench):
    chargers = [{"id": "A", "wiring": ["L1"]}, {"id": "B", "wiring": ["L2"]}]
    bench = make_bench(chargers=chargers, site={"capacity_kw": 25}, building={"max_current_a": 35})
    charge(bench, "A")
    charge(bench, "B")
    bench.grid(amps=(32 + 20, 32 + 2, 4))
    assert bench.amps("A", "B") == [15, 32]


def test_an_overload_on_one_phase_moves_no_car_onto_the_unseen_load_of_another(make_bench):
    chargers = [{"id": name, "wiring": [line]} for name, line in (("A", "L1"), ("B", "L2"))]
    bench = make_bench(chargers=chargers, site={"capacity_kw": 25}, building={"max_current_a": 35})
    charge(bench, "A")
    bench.book("B", 20, 6)
    # B has yet to report, so the 25 A on its phase may be its car's or the building's.
    bench.grid(amps=(32 + 20, 25, 0))
    assert bench.amps("A", "B") == [15, 10]


def two_cars_and_room_for_one(make_bench, **building):
    """A holds all there is, and B is to get that when A's promise is withdrawn."""
    bench = make_bench(building={"base_load_kw": 2} | building)
    bench.grid(2)
    bench.book("A", 20, 6)
    bench.start("B")
    assert bench.amps("A", "B") == [32, 0]
    return bench


def hand_over(bench):
    bench.ask("A", 0.001, 6, max_price_per_kwh=9)
    bench.wait(15)
    bench.ask("B", 7, 1.1, max_price_per_kwh=1000)
    bench.wait(15)


def test_a_car_that_may_not_have_been_drawing_frees_only_what_the_meter_shows(make_bench):
    bench = two_cars_and_room_for_one(make_bench)
    # A has yet to report, so these 5 kW more may be its car's or the building's.
    bench.grid(7)
    hand_over(bench)
    assert bench.amps("A", "B") == [0, 13]
    assert bench.steps("B")[1] == (900, 32)
    bench.grid(2 + 13 * 0.23)
    assert bench.amps("A", "B") == [0, 32]
    bench.wait(30)
    assert bench.shortfalls("B") == [0]


def test_a_car_that_has_reported_its_draw_frees_it_at_once(make_bench):
    bench = two_cars_and_room_for_one(make_bench, meter_timeout_s=120)
    bench.wait(30)
    bench.meter("A", amps=32)
    bench.grid(2 + 7.36)
    hand_over(bench)
    assert bench.amps("A", "B") == [0, 32]


def test_a_reading_holds_no_car_back_once_the_meter_counts_as_silent(make_bench):
    bench = two_cars_and_room_for_one(make_bench)
    bench.grid(7)
    hand_over(bench)
    bench.wait(30)
    assert bench.amps("B") == [13]
    bench.wait(1)
    assert bench.amps("B") == [32]


def test_a_silent_meter_leads_to_the_safe_value_and_an_alarm_also_after_a_restart(make_bench):
    bench = make_bench(building={"safe_kw": 3, "meter_timeout_s": 45})
    car_kw = charge(bench, "A", 10)
    bench.grid(car_kw)
    bench.wait(45)
    assert (bench.amps("A"), bench.alarms()) == ([32], set())
    bench.wait(1)
    assert (bench.amps("A"), bench.alarms()) == ([13], {("meter_silent", None)})
    bench.restart()
    bench.connect("A")
    bench.wait(30)
    assert bench.amps("A") == [13]
    bench.grid(3)
    bench.wait(30)
    assert (bench.amps("A"), bench.alarms()) == ([32], set())


def test_a_meter_is_missed_from_the_start_only_where_one_is_configured(make_bench, tmp_path):
    without = make_bench(site={"state_dir": tmp_path / "other"})
    configured = make_bench(building={"safe_kw": 3})
    for bench in (without, configured):
        bench.wait(61)
    assert (without.alarms(), configured.alarms()) == (set(), {("meter_silent", None)})

import pytest

from ocpp_adapter.commands import Outcome
from tests.support.site import HOUR, T0

STEEP = {"alpha": 4}


def drive(bench, name, minutes, meter_kwh=100.0, *, takes=True):
    """A car that draws what it is offered, or nothing. Returns its register."""
    for _ in range(minutes):
        amps = bench.amps(name)[0] * takes
        bench.wait(60)
        meter_kwh += amps * 0.23 / 60
        bench.meter(name, meter_kwh, bench.amps(name)[0] * takes)
    return meter_kwh


@pytest.mark.parametrize(("hold", "after_an_hour_kwh"), [(False, 7.36), (True, 2.3)])
def test_idle_capacity_charges_a_car_ahead_unless_schedules_are_held(
    make_bench, hold, after_an_hour_kwh
):
    bench = make_bench(pricing=STEEP | {"hold_schedules": hold})
    price = bench.book("A", 10, 8)["price"]
    meter_kwh = drive(bench, "A", 60)
    assert meter_kwh - 100 == pytest.approx(after_an_hour_kwh, abs=0.01)
    assert drive(bench, "A", 240, meter_kwh) - 100 == pytest.approx(10, abs=0.15)
    assert (bench.session("A")["price"], bench.heard("shortfall")) == (price, [])


def test_a_loan_is_renewed_with_one_write_a_slot_and_no_dip(make_bench):
    bench = make_bench(pricing=STEEP)
    bench.book("A", 20, 11)
    drive(bench, "A", 60)
    assert len(bench.profiles("A")) == 1 + 5
    assert [block["kw"] for block in bench.session("A")["schedule"]] == [7.36, 2.3]


def test_no_car_is_charged_ahead_on_dearer_energy(make_bench):
    dear = {"periods": [{"from": "10:00", "to": "11:00", "price_per_kwh": 0.2}]}
    bench = make_bench(pricing=STEEP, tariff=dear)
    bench.book("A", 5, 8)
    assert drive(bench, "A", 60) == 100
    assert bench.amps("A") == [32]


def test_what_is_lent_stays_for_sale_at_the_same_price_and_is_called_in(make_bench, tmp_path):
    quotes = []
    for hold in (True, False):
        site = {"state_dir": tmp_path / str(hold)}
        bench = make_bench(site=site, pricing=STEEP | {"hold_schedules": hold})
        bench.book("A", 10, 8)
        bench.book("B", 3.5, 0.5)
        quotes.append(bench.heard("accepted")[-1]["session"])
    assert quotes[0] == quotes[1]
    assert bench.amps("A", "B") == [12, 31]
    assert bench.planned_kwh("A") == pytest.approx(10, abs=0.05)


def test_a_car_is_not_charged_ahead_at_the_cost_of_a_pause_too_many(make_bench):
    bench = make_bench(site={"capacity_kw": 7.4}, pricing={"max_pauses": 0})
    bench.book("A", 7, 1)
    bench.book("B", 7, 3)
    bench.stop("A", 100)
    bench.wait(60)
    assert bench.amps("B") == [0]


@pytest.mark.parametrize(("hold", "state"), [(False, "accepted"), (True, "refused")])
def test_schedules_move_within_their_windows_before_a_request_is_refused(make_bench, hold, state):
    bench = make_bench(site={"capacity_kw": 7.4}, pricing={"hold_schedules": hold})
    before = bench.book("A", 14, 4)
    assert bench.book("B", 10, 1.5)["state"] == state
    assert bench.planned_kwh("A") == pytest.approx(14, abs=0.05)
    assert (bench.session("A")["price"], bench.heard("shortfall")) == (before["price"], [])


def test_nothing_moves_for_a_quote_that_is_declined_or_an_offline_charger(make_bench):
    bench = make_bench(site={"capacity_kw": 7.4})
    before = bench.book("A", 14, 4)
    bench.ask("B", 10, 1.5, max_price_per_kwh=0.01)
    bench.start("B")
    assert (bench.session("B")["state"], bench.session("A")) == ("declined", before)
    bench.disconnect("A")
    assert bench.ask("B", 10, 1.5)["reason"] == "site_full"


def test_a_full_cars_booking_is_released_and_it_has_a_way_back(make_bench):
    bench = make_bench(site={"capacity_kw": 9})
    bench.book("A", 28, 4)
    meter_kwh = drive(bench, "A", 10, drive(bench, "A", 20), takes=False)
    assert bench.session("A")["shortfall_cause"] == "car_not_drawing"
    assert set(bench.booked_kw()) == {0}
    drive(bench, "A", 40, meter_kwh, takes=False)
    assert bench.amps("A") == [6]
    drive(bench, "A", 2, meter_kwh)
    assert bench.amps("A") == [32]
    assert bench.booked_kw()[:11] == [7.36] * 11


def test_a_car_that_has_not_begun_keeps_its_booking(make_bench):
    bench = make_bench()
    bench.book("A", 28, 4)
    drive(bench, "A", 30, takes=False)
    assert bench.booked_kw()[:13] == [7.36] * 13


def test_a_slow_car_moves_others_but_takes_nothing_from_them(make_bench):
    bench = make_bench(site={"capacity_kw": 7.4})
    bench.book("A", 7, 2.25)
    bench.book("B", 14, 6)
    for minute in (1, 2):
        bench.wait(60)
        bench.meter("A", 100 + 16 * 0.23 * minute / 60, 16)
    assert bench.shortfalls("A", "B") == [0, 0]
    assert bench.steps("A")[-1][0] > 1.8 * HOUR


def test_a_sessions_energy_is_costed_at_the_prices_of_its_slots(make_bench):
    dear = {"periods": [{"from": "10:30", "to": "12:00", "price_per_kwh": 0.2}]}
    bench = make_bench(tariff=dear)
    bench.book("A", 7.3, 1)
    bench.wait(HOUR)
    session = bench.station.connector("A", 1).session
    first_half = session.schedule.amp_hours(T0, T0 + HOUR / 2) * 0.23
    bench.stop("A", 107.3)
    assert session.record.energy_cost == pytest.approx(
        0.1 * first_half + 0.2 * (7.3 - first_half), abs=0.01
    )
    assert bench.station.view.utilization()["sessions"] == 0


def test_a_loan_that_goes_unanswered_as_the_link_dies_is_no_shortfall(make_bench):
    """The charger holds one of two schedules, and each brings all the energy."""
    bench = make_bench(pricing=STEEP)
    bench.book("A", 15, 11)
    drive(bench, "A", 13)
    bench.replies["A"] = Outcome.NO_ANSWER
    bench.wait(60)
    bench.disconnect("A")
    bench.wait(1800, step=60)
    assert bench.heard("shortfall") == []

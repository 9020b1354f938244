import math

import pytest

from tests.support.site import AS_QUOTED

THREE = {"phases": 3, "max_current_a": 16, "circuit": "garage"}
GARAGE = {"circuits": [{"id": "garage", "max_current_a": 16}], "site": {"capacity_kw": 50}}
ROTATED = [
    THREE | {"id": "A", "wiring": ["L1", "L2", "L3"]},
    THREE | {"id": "B", "wiring": ["L2", "L3", "L1"]},
]


def on(name, *wiring):
    return {"id": name, "circuit": "garage", "wiring": wiring or None}


def booked_a(bench):
    return [row["booked"] for row in bench.station.view.constraints() if row["phase"]]


def show_phases(bench, charger, *amps, times=2):
    for _ in range(times):
        bench.wait(30)
        bench.meter(charger, amps=max(a or 0 for a in amps), phase_currents_a=amps)


@pytest.mark.parametrize(
    ("wiring", "state"),
    [(["L1"], "refused"), (["L2"], "accepted"), (["L2-L1"], "refused"), ([], "refused")],
)
def test_a_full_phase_refuses_only_cars_that_may_load_it(make_bench, wiring, state):
    bench = make_bench(chargers=[on("A", "L1"), on("B", *wiring)], **GARAGE)
    bench.book("A", 3.6, 1)
    assert booked_a(bench) == [16, 0, 0]
    assert bench.book("B", 3, 1)["state"] == state


def test_a_parent_limits_its_branches_together(make_bench):
    circuits = [
        {"id": "main", "capacity_kw": 5},
        *({"id": side, "parent": "main", "max_current_a": 16} for side in ("left", "right")),
    ]
    chargers = [{"id": "A", "circuit": "left"}, {"id": "B", "circuit": "right"}]
    bench = make_bench(chargers=chargers, circuits=circuits)
    bench.book("A", 3.4, 1)
    assert bench.book("B", 3, 1)["refusal"]["reason"] == "site_full"
    assert bench.ask("B", 4, 1)["reason"] == "too_fast"
    assert bench.ask("B", 1, 1, max_price_per_kwh=9)["ok"]
    assert sum(bench.amps("A", "B")) * 0.23 <= 5


def test_connectors_share_their_stations_supply(make_bench):
    station = {"id": "A", "connectors": 2, "supply_current_a": 32}
    bench = make_bench(chargers=[station], site={"capacity_kw": 50})
    bench.book("A", 5, 1)
    bench.start("A", connector=2)
    assert bench.ask("A", 4, 1, connector=2)["reason"] == "site_full"
    assert bench.ask("A", 2, 1, connector=2, max_price_per_kwh=9)["ok"]


def test_a_quote_is_priced_on_its_tightest_constraint(make_bench):
    """20 A on a 25 A phase is 80%, while the site is at 9%."""
    garage = GARAGE | {"circuits": [{"id": "garage", "max_current_a": 25}]}
    steady = on("A", "L1") | {"min_current_a": 20, "max_current_a": 20}
    bench = make_bench(chargers=[steady, {"id": "B"}], pricing={"alpha": 2}, **garage)
    on_the_curve = 0.2 * math.exp(2 * 0.8 - 1) + 0.1
    assert bench.book("A", 10, 4)["price"] == math.ceil(1000 * on_the_curve) / 100
    assert bench.book("B", 10, 4)["price"] == 3


def test_a_slack_circuit_changes_neither_price_nor_schedule(make_bench, tmp_path):
    def quotes(name, **sections):
        bench = make_bench(site={"state_dir": tmp_path / name}, pricing=AS_QUOTED, **sections)
        return [bench.book(charger, 6, 3) for charger in "AB"]

    wide = [{"id": "garage", "max_current_a": 1000}]
    assert quotes("a", chargers=[on("A", "L1"), on("B")], circuits=wide) == quotes("b")


def test_a_car_is_booked_on_all_phases_until_two_readings_show_its_own(make_bench):
    bench = make_bench(chargers=ROTATED, **GARAGE)
    bench.book("B", 10, 4)
    show_phases(bench, "B", 16, 0, 0, times=1)
    assert booked_a(bench) == [16, 16, 16]
    show_phases(bench, "B", 16, 0, 0, times=1)
    assert booked_a(bench) == [0, 16, 0]
    assert bench.planned_kwh("B") == pytest.approx(10, abs=0.2)
    assert bench.station.view.utilization()["scheduled_kw"] == 3.68
    bench.restart()
    assert booked_a(bench) == [0, 16, 0]
    bench.connect("B")
    show_phases(bench, "B", 16, 16, 0, times=1)
    assert booked_a(bench) == [0, 16, 16]


@pytest.mark.parametrize(
    ("entry", "amps"),
    [
        ({}, (16, None, None)),
        ({}, (2, 0, 0)),
        ({"wiring": None}, (16, 0, 0)),
        ({"profile_purpose": "default"}, (16, 0, 0)),
    ],
)
def test_phases_stay_booked_where_there_is_doubt(make_bench, entry, amps):
    """One is not reported, the car hardly draws, the wiring is unknown, or the next car could
    inherit the profile."""
    bench = make_bench(chargers=[ROTATED[0] | entry], **GARAGE)
    bench.book("A", 10, 1)
    show_phases(bench, "A", *amps, times=3)
    assert len(set(booked_a(bench))) == 1
    assert booked_a(bench)[0] >= 6


def test_the_fallback_stays_reserved_on_phases_that_this_car_leaves_alone(make_bench):
    bench = make_bench(chargers=[ROTATED[0] | {"fallback_current_a": 6}], **GARAGE)
    bench.book("A", 10, 4)
    show_phases(bench, "A", 16, 0, 0)
    assert booked_a(bench) == [16, 6, 6]
    bench.stop("A", 101)
    assert booked_a(bench) == [6, 6, 6]


def test_a_dc_charger_is_limited_in_watts_and_booked_with_its_loss(make_bench):
    dc = {"id": "A", "max_power_kw": 60, "efficiency": 0.9}
    bench = make_bench(chargers=[dc], site={"capacity_kw": 100})
    bench.book("A", 55, 1)
    profile = bench.profiles("A")[-1]
    output_kw = profile.steps[0][1] * profile.voltage * profile.phases / 1000
    assert (profile.dc, profile.rate_unit) == (True, "W")
    assert 59.9 < output_kw <= 60
    assert bench.station.view.constraints()[0]["booked"] == round(output_kw / 0.9, 2)
    for _ in range(3):
        bench.wait(30)
        bench.meter("A", amps=150, power_kw=59.9)
    assert bench.alarms() == set()

import random

import numpy as np
import pytest
from scipy.optimize import linprog

from controller.errors import CommandError
from ocpp_adapter.commands import StopRemotely
from ocpp_adapter.events import Connected, Ready
from tests.support.site import HOUR, at


def test_a_limit_acts_at_once_enters_quotes_survives_a_restart_and_ends(bench):
    bench.book("A", 7, 4)
    bench.limit(3, hours=1.1)
    assert bench.amps("A") == [13]
    assert bench.shortfalls("A") == [0]
    bench.restart()
    bench.connect("A", "B")
    assert bench.station.view.plan()["capacity_kw"][:6] == [3] * 5 + [10]
    assert bench.book("B", 5, 1)["refusal"]["reason"] == "site_full"
    bench.wait(1.1 * HOUR, step=60)
    assert bench.station.view.utilization()["capacity_kw"] == 10
    assert [(e["kw"], e["until"]) for e in bench.heard("limit")] == [(3, at(1.1)), (None, None)]


def test_a_lifted_limit_is_put_to_use_at_once(bench):
    bench.book("A", 7, 4)
    bench.limit(3)
    bench.wait(10)
    bench.limit(None)
    assert bench.amps("A") == [32]


@pytest.mark.parametrize("standby", [{"standby": {}}, {}])
def test_others_give_way_for_a_charger_whose_new_link_is_still_silent(make_bench, standby):
    bench = make_bench(site={"capacity_kw": 15}, **standby)
    bench.book("A", 14, 2)
    bench.book("B", 14, 2)
    bench.disconnect("B")
    bench.tell("B", Connected())
    bench.limit(7.4)
    assert bench.amps("A", "B") == [0, 32]
    bench.wait(10)
    bench.tell("B", Ready("A", 48, resumed=True))
    assert bench.amps("A", "B") == [32, 0]


def test_an_older_schedule_moves_so_that_a_newer_promise_is_kept(make_bench):
    bench = make_bench(site={"capacity_kw": 15}, pricing={"hold_schedules": True})
    bench.book("A", 14, 8)
    bench.book("B", 7, 1.1)
    bench.limit(7.4)
    assert bench.amps("A", "B")[1] >= 26
    assert bench.heard("shortfall") == []
    assert [bench.planned_kwh(name) for name in "AB"] == pytest.approx([14, 7], abs=0.2)


def test_what_cannot_be_kept_falls_on_the_newest_and_comes_back_when_lifted(make_bench):
    bench = make_bench(site={"capacity_kw": 23})
    for name in "ABC":
        bench.book(name, 10, 2)
    bench.limit(7.4)
    kept, part, none = bench.shortfalls("A", "B", "C")
    assert (kept, none) == (0, pytest.approx(10, abs=0.5))
    assert part + none == pytest.approx(30 - 14.72, abs=0.5)
    told = [(event["charger"], event["cause"]) for event in bench.heard("shortfall")]
    assert sorted(told) == [("B", "capacity_lost"), ("C", "capacity_lost")]
    bench.limit(None)
    assert bench.shortfalls("A", "B", "C") == [0, 0, 0]


def test_an_older_promise_takes_from_a_newer_one_what_a_limit_took_from_it(make_bench):
    bench = make_bench(site={"capacity_kw": 7.4}, pricing={"hold_schedules": True})
    bench.book("A", 7, 2)
    bench.book("B", 7, 2)
    bench.limit(0, hours=1)
    assert bench.shortfalls("A", "B") == [0, pytest.approx(7, abs=0.4)]


def test_a_limit_acts_with_the_disk_down_and_is_not_confirmed(bench):
    bench.book("A", 7, 4)
    bench.store.connection.execute("PRAGMA query_only = ON")
    for _ in range(2):
        bench.station.set_limit(bench.now(), 0, None)
        assert not bench.commit()
        bench.flush()
        assert bench.amps("A") == [0]


def test_a_limit_that_has_ended_already_is_refused(bench):
    with pytest.raises(CommandError, match="until is not after"):
        bench.limit(3, hours=-1)


def test_a_charger_out_of_reach_keeps_its_share_and_is_an_alarm(bench):
    bench.book("A", 7, 1)
    bench.book("B", 2, 1)
    bench.disconnect("A")
    bench.limit(5)
    assert bench.amps("B") == [0]
    assert ("over_capacity", None) in bench.alarms()


@pytest.mark.parametrize(
    ("quirk", "kw", "stopped"),
    [
        ({"smart_charging": False}, 15, []),
        ({"smart_charging": False}, 8, ["B"]),
        ({"can_pause": False}, 3, []),
        ({"can_pause": False}, 0, ["A", "B"]),
    ],
)
def test_cars_that_cannot_be_paused_are_stopped_from_the_newest(make_bench, quirk, kw, stopped):
    bench = make_bench(chargers=[{"id": name} | quirk for name in "ABC"], site={"capacity_kw": 23})
    for name in "AB":
        bench.book(name, 7, 4)
    bench.limit(kw)
    assert sorted(name for name, c in bench.sent if isinstance(c, StopRemotely)) == stopped


@pytest.mark.parametrize("purpose", ["transaction", "default"])
def test_a_running_car_does_not_keep_its_fallback_current_under_a_limit(make_bench, purpose):
    entry = {"fallback_current_a": 6, "profile_purpose": purpose}
    bench = make_bench(chargers=[{"id": name} | entry for name in "AB"])
    bench.book("A", 7, 4)
    bench.limit(0)
    bench.start("B")
    assert bench.amps("A", "B") == [0, 0]


def test_a_large_site_is_replanned_in_turns_and_sells_nothing_meanwhile(make_bench):
    names = [f"c{number}" for number in range(60)]
    bench = make_bench(chargers=names, site={"capacity_kw": 450})
    for name in names:
        bench.book(name, 7, 3)
    bench.station.set_limit(bench.now(), 160, None)
    assert bench.station.has_work
    with pytest.raises(CommandError, match="planning anew"):
        bench.ask("c0", 20, 3)
    assert sum(bench.amps(*names)) * 0.23 <= 160
    assert bench.heard("shortfall") == []


def least_limit_kw(needs):
    """The lowest steady limit under which any rates up to 7.36 kW keep every promise."""
    cars, slots = len(needs), max(hours for _, hours in needs)
    bounds = [(0, 7.36 * (slot < hours)) for _, hours in needs for slot in range(slots)]
    found = linprog(
        [0] * cars * slots + [1],
        A_ub=np.hstack([np.tile(np.eye(slots), cars), -np.ones((slots, 1))]),
        b_ub=np.zeros(slots),
        A_eq=np.hstack([np.repeat(np.eye(cars), slots, axis=1), np.zeros((cars, 1))]),
        b_eq=[kwh for kwh, _ in needs],
        bounds=[*bounds, (0, None)],
    )
    return found.fun


@pytest.mark.parametrize("seed", range(12))
def test_every_promise_is_kept_under_a_limit_a_tenth_over_the_least_possible(make_bench, seed):
    rng = random.Random(seed)
    stays = [rng.randint(1, 9) for _ in range(rng.randint(5, 12))]
    needs = [(round(rng.uniform(0.2, 0.9) * 7.36 * hours, 1), hours) for hours in stays]
    names = [f"c{number}" for number in range(len(needs))]
    bench = make_bench(chargers=names, site={"capacity_kw": 100})
    for name, need in zip(names, needs, strict=True):
        bench.book(name, *need)
    bench.limit(1.1 * least_limit_kw(needs))
    assert bench.heard("shortfall") == []
    assert sum(bench.amps(*names)) * 0.23 <= 1.1 * least_limit_kw(needs)

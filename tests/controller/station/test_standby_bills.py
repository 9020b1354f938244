"""Each kWh is billed once, as standby or as promised."""

from decimal import Decimal

import pytest

from controller.policy import site_policy


@pytest.fixture
def bench(make_bench):
    bench = make_bench(standby={"price_per_kwh": 0.25})
    bench.start("A")
    return bench


def flow(bench, kwh):
    bench.wait(900, step=60)
    bench.meter("A", 100 + kwh)


def bill(bench):
    (row,) = bench.rows()
    return [str(row[key]) for key in ("delivered_kwh", "billed", "standby_kwh", "standby_billed")]


def test_standby_alone(bench):
    flow(bench, 1.5)
    bench.stop("A", 102)
    assert bill(bench) == ["2.0", "0.50", "2.0", "0.50"]
    assert (bench.rows()[0]["price_per_kwh"], bench.rows()[0]["flags"]) == (0.25, [])
    assert bench.heard("ended")[0]["session"]["standby"]["delivered_kwh"] == 2


@pytest.mark.parametrize("kill_at", range(4))
def test_before_and_after_a_promise_across_a_kill(bench, kill_at):
    steps = [
        lambda: flow(bench, 1),
        lambda: bench.ask("A", 3, 3, max_price_per_kwh=1, then_standby=True),
        lambda: flow(bench, 2.5),
        lambda: flow(bench, 4),
    ]
    for number, step in enumerate(steps):
        step()
        if number == kill_at:
            bench.core.commit(everything=number == 0)
            bench.restart()
            bench.connect("A")
    bench.stop("A", 105)
    # 1 kWh on standby, 2 promised at 0.30, and 2 more on standby.
    assert bench.rows()[0]["price"] == Decimal("0.85")
    assert bill(bench) == ["5.0", "1.35", "3.0", "0.75"]
    assert bench.rows()[0]["price_per_kwh"] == 0.27


def test_a_driver_who_leaves_early_pays_for_the_part_of_the_promise_that_came(bench):
    flow(bench, 1)
    bench.ask("A", 5, 3, max_price_per_kwh=1)
    bench.stop("A", 102)
    assert bill(bench) == ["2.0", "0.55", "1.0", "0.25"]


@pytest.mark.parametrize(("price_per_kwh", "billed"), [(0.25, "0.88"), (0.9, "0.90")])
def test_energy_that_came_while_the_quote_was_open_never_raises_its_price(
    make_bench, price_per_kwh, billed
):
    bench = make_bench(standby={"price_per_kwh": price_per_kwh})
    bench.ask("A", 3, 3)
    bench.start("A")
    bench.wait(240)
    bench.meter("A", 100.4)
    assert bench.answer("A")["session"]["price"] == 0.9
    flow(bench, 2)
    bench.stop("A", 103)
    assert bill(bench)[1:3] == [billed, "0.4"]


def test_a_late_stop_completes_the_bill_once(bench):
    flow(bench, 1)
    first = bench.transactions["A"]
    bench.start("A", "NEXT", kwh=102)
    bench.transactions["A"] = first
    for _ in range(2):
        bench.stop("A", 102)
        row = bench.rows()[0]
        assert (row["standby_kwh"], row["billed"]) == (2, Decimal("0.50"))


def test_an_acceptance_that_was_not_stored_leaves_the_car_on_standby(bench):
    flow(bench, 1)
    bench.store.connection.execute("PRAGMA query_only = ON")
    with pytest.raises(Exception, match="cannot write"):
        bench.ask("A", 3, 3, max_price_per_kwh=1)
    assert bench.station.connector("A", 1).session.record.standby.kwh(2) == 2


def test_a_session_keeps_the_price_at_which_it_began(bench):
    config = bench.config.changed("standby", price_per_kwh=0.5)
    bench.station.reconfigure(bench.now(), config, site_policy(config))
    bench.start("B")
    assert [bench.session(name)["standby"]["price_per_kwh"] for name in "AB"] == [0.25, 0.5]

from decimal import Decimal

import pytest
from pydantic import ValidationError

from controller.config.advice import below_cost, warnings
from controller.daemon.assessment import assess
from tests.support.site import at, make_config

TARIFF = {"price_per_kwh": 0.4, "periods": [{"from": "11:00", "to": "13:00", "price_per_kwh": 0.1}]}
BARE = {"min_value_per_kwh": 0, "max_value_per_kwh": None, "alpha": "theorem"}


@pytest.mark.parametrize(
    ("pricing", "per_kwh"),
    [
        (BARE | {"mode": "flat", "min_value_per_kwh": 0.35}, 0.35),
        (BARE | {"mode": "cost_plus"}, 0.1),
        (BARE | {"mode": "cost_plus", "margin_per_kwh": 0.05}, 0.15),
        (BARE | {"mode": "free"}, 0),
    ],
)
def test_the_price_ignores_the_load_and_the_schedule_seeks_cheap_hours(
    make_bench, pricing, per_kwh
):
    bench = make_bench(pricing=pricing, tariff=TARIFF)
    assert bench.command("preview", energy_kwh=4, departure=at(4))["price_per_kwh"] == per_kwh
    for charger in "ABC":
        session = bench.book(charger, 4, 4)
        assert (session["state"], session["price_per_kwh"]) == ("accepted", per_kwh)
        assert session["schedule"][0]["start"] >= at(1)
    assert bench.station.view.plan()["price_per_kwh"][4] == per_kwh
    assert assess(bench.config).bound is None


def test_a_flat_price_holds_above_cost_and_cost_plus_stops_at_zero(make_bench):
    flat = make_bench(pricing={"mode": "flat"}, tariff=TARIFF)
    assert flat.book("A", 5, 1)["price"] == 1.5
    assert "sold at a loss" in below_cost(flat.config, [0.1, 0.4])[0]
    flat.restart(
        flat.config.changed("pricing", mode="cost_plus").changed("tariff", price_per_kwh=-1)
    )
    flat.connect("B")
    assert flat.book("B", 1, 1)["price"] == 0


def test_a_free_site_asks_nobody_and_records_its_cost(make_bench):
    bench = make_bench(pricing=BARE | {"mode": "free"}, standby={})
    bench.start("A")
    assert (bench.session("A")["state"], bench.session("A")["price"]) == ("accepted", 0)
    bench.wait(7200, step=60)
    bench.stop("A", 112)
    row = bench.rows()[0]
    assert (row["billed"], row["energy_cost"], row["standby_kwh"]) == (0, Decimal("1.20"), 2)


@pytest.mark.parametrize(
    ("pricing", "message"),
    [
        (BARE | {"alpha": 2}, 'or set mode = "free"'),
        (BARE | {"min_value_per_kwh": 0.3}, "needs max_value_per_kwh"),
        ({"margin_per_kwh": 0.1}, "cost_plus"),
    ],
)
def test_a_mode_asks_for_the_keys_that_it_uses(tmp_path, pricing, message):
    with pytest.raises(ValidationError, match=message):
        make_config(tmp_path, pricing=pricing)


def test_a_curve_with_its_own_alpha_needs_no_u(tmp_path):
    assert assess(make_config(tmp_path, pricing={"max_value_per_kwh": None})).passes_u_at == []


@pytest.mark.parametrize(
    ("sections", "gets_nothing"),
    [
        ({}, True),
        ({"standby": {}}, False),
        ({"standby": {"automatic": False}}, True),
        ({"standby": {}, "defaults": {"max_price_per_kwh": 0.2}}, True),
        ({"standby": {}, "drivers": [{"tag": "X", "max_price_per_kwh": 0.2}]}, True),
        ({"standby": {}, "chargers": [{"id": "A", "max_periods": 1}]}, True),
        ({"defaults": {"max_price_per_kwh": 0.5}}, False),
        ({"pricing": {"mode": "free"}}, False),
    ],
)
def test_check_warns_where_a_card_alone_gets_no_energy(tmp_path, sections, gets_nothing):
    found = warnings(make_config(tmp_path, **sections))
    assert any("no energy" in line for line in found) == gets_nothing


@pytest.mark.parametrize(
    ("pause", "warning"), [(None, "below cost"), (0.3, ""), (0.05, "no standby")]
)
def test_check_warns_of_standby_below_cost(tmp_path, pause, warning):
    config = make_config(tmp_path, tariff=TARIFF, standby={"pause_above_per_kwh": pause})
    found = below_cost(config, [0.1, 0.4])
    assert [warning in line for line in found] == [True] * bool(warning)


def test_a_card_has_its_own_values_and_else_the_defaults(tmp_path):
    drivers = [{"tag": "A", "max_price_per_kwh": 0}, {"tag": "B", "energy_kwh": 3}]
    config = make_config(tmp_path, defaults={"max_price_per_kwh": 0.5}, drivers=drivers)
    found = map(config.defaults_for, (*config.drivers, None))
    assert [(d.energy_kwh, d.max_price_per_kwh) for d in found] == [(10, 0), (3, 0.5), (10, 0.5)]


@pytest.mark.parametrize(
    ("mode", "posted", "price"),
    [("congestion", None, 0.3), ("flat", None, 0.3), ("free", None, 0), ("cost_plus", 0.2, 0.2)],
)
def test_check_warns_by_the_standby_price_that_the_station_asks(make_bench, mode, posted, price):
    bench = make_bench(pricing={"mode": mode}, standby={"price_per_kwh": posted})
    assert bench.station.view.standby_price_per_kwh == price
    said = " ".join(below_cost(bench.config, [0.9]))
    assert (f"Standby sells at {price:g} a kWh" in said) == (mode != "free")

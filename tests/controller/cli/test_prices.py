import json

import pytest
from typer.testing import CliRunner

from controller.cli import app
from controller.errors import InputError
from controller.tariffs import PriceRow
from tests.support.bench import Bench
from tests.support.site import HOUR, T0, make_config

FILE = """start,end,price (EUR/MWh)
2030-01-07 11:00,2030-01-07 11:15,-100
2030-01-07 11:15,2030-01-07 11:30,300
2030-01-07 11:30,2030-01-07 12:45,50
"""
SPAN = ("--from", "2030-01-07T11:00", "--to", "2030-01-07T13:30+01:00")


@pytest.fixture
def site(tmp_path):
    (tmp_path / "prices.csv").write_text(FILE)
    (tmp_path / "site.toml").write_text(
        """
        [site]
        id = "test"
        timezone = "Europe/Berlin"
        currency = "EUR"
        capacity_kw = 20
        slot_minutes = 30
        [pricing]
        min_value_per_kwh = 0.3
        max_value_per_kwh = 1.2
        alpha = 1.0
        [tariff]
        price_per_kwh = 0.2
        file = "prices.csv"
        surcharge_per_kwh = 0.01
        """
    )
    return tmp_path / "site.toml"


def run(command, site, *options):
    arguments = [command, "--config", str(site), *map(str, options)]
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def prices(site, *options):
    return [
        row["price_per_kwh"] for row in json.loads(run("prices", site, "--json", *options).stdout)
    ]


def test_it_shows_each_slot_with_its_source_and_warns_of_a_gap(site):
    shown = run("prices", site, *SPAN)
    assert [line[11:16] + line[51:] for line in shown.stdout.splitlines()[1:]] == [
        *("11:00,0.11,file", "11:30,0.06,file", "12:00,0.06,file"),
        *("12:30,0.13,file+periods", "13:00,0.2,periods"),
    ]
    assert '3 prices of "price (EUR/MWh)" in EUR/MWh' in shown.stderr
    assert "warning: energy prices are missing from 2030-01-07T12:45:00+01:00" in shown.stderr
    assert "warning" not in run("prices", site, *SPAN[:3], "2030-01-07T12:30").stderr
    assert not (site.parent / "state").exists()


@pytest.mark.parametrize("form", [(), ("--json",)])
def test_what_it_prints_is_a_price_file(site, form):
    expected = prices(site, *SPAN)
    (site.parent / "prices.csv").write_text(run("prices", site, *SPAN, *form).stdout)
    site.write_text(site.read_text().replace("surcharge", "# surcharge"))
    assert prices(site, *SPAN) == expected


def test_prices_sent_to_a_running_daemon_win_and_carry_no_surcharge(site):
    bench = Bench(make_config(site.parent / "state"))
    bench.station.push_prices(T0, [PriceRow(T0 + HOUR, T0 + 2 * HOUR, 0.9)])
    bench.commit()
    assert prices(site, *SPAN) == [0.11, 0.06, 0.9, 0.9, 0.2]
    bench.store.close()


def test_days_with_a_clock_change_have_their_true_length(site):
    assert len(prices(site, "--from", "2030-03-31", "--to", "2030-04-01")) == 46
    assert len(prices(site, "--from", "2030-10-27", "--to", "2030-10-28")) == 50
    with pytest.raises(InputError, match=r"Add its offset, as in 2030-10-27T02:30\+02:00"):
        prices(site, "--from", "2030-10-27T02:30")


def test_check_reads_the_file(site):
    assert json.loads(run("check", site, "--json").stdout)["energy_prices"] == [-0.09, 0.31]
    (site.parent / "prices.csv").write_text(FILE.replace("EUR", "USD"))
    with pytest.raises(InputError, match=r"site\.currency is EUR"):
        run("check", site)


@pytest.mark.parametrize("mode", [(), ("--realistic",)])
def test_the_back_test_buys_at_the_files_prices(site, mode):
    log = site.parent / "log.csv"
    log.write_text("arrival,departure,energy_kwh,value\n2030-01-07 11:00,2030-01-07 12:30,2,2\n")
    found = json.loads(run("backtest", site, log, "--policy", "opa", "--json", *mode).stdout)
    assert found["policies"]["opa"]["welfare"] == pytest.approx(2 - 2 * 0.06, abs=0.001)

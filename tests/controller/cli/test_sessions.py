import csv
import io
import json
import sqlite3
from decimal import Decimal
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from typer.testing import CliRunner

from controller.backtest.log import read_log
from controller.cli import app
from controller.cli.spreadsheet import csv_line
from controller.errors import InputError
from controller.store import database
from tests.support.bench import Bench
from tests.support.process import write_site
from tests.support.site import HOUR, make_config

RELEASED = (
    "id,charger,connector,state,energy_kwh,price,delivered_kwh,billed,currency,arrival,departure,"
    "promised_by,shortfall_kwh,shortfall_cause,flags"
)
DRIVERS = """drivers = [
    { tag = "AAAA0001", name = "Zoë, van 2" }, { tag = "AAAA0002", name = "Zoë, van 2" },
    { tag = "AAAA0003", name = "=1+1" }, { tag = "AAAA0004", name = "Idle" },
]"""
# Each asks for 1 kWh at 0.30, six hours after the one before. Energy earns 0.016 a kWh.
VISITS = (
    *(("AAAA0001", 1), ("aaaa0002", 0.35), ("04A1B2C3", 0.35), ("99A1B2C3", 0.35)),
    *(("04a1b2c3", 0.35), ("AAAA0003", 0.1), ("AAAA0001", 0.35)),
)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bills")
    sections = {"tariff": {"price_per_kwh": -0.016}}
    bench = Bench(make_config(folder / "state", **sections))
    for number, (tag, kwh) in enumerate(VISITS):
        if number == 6:
            bench.restart(make_config(folder / "state", site={"currency": "CHF"}, **sections))
        bench.connect("A")
        bench.ask("A", 1, 6 * number + 3, max_price_per_kwh=1)
        bench.start("A", tag, kwh=100 + number)
        bench.wait(HOUR)
        bench.stop("A", 100 + number + kwh)
        bench.wait(5 * HOUR)
    bench.start("A", "04A1B2C3", kwh=200)
    bench.store.close()
    path = write_site(folder, 9000, extra=DRIVERS)
    path.write_text(path.read_text().replace('"UTC"', '"Asia/Tokyo"'))
    return path


def sessions(site, *options):
    command = ["sessions", "--config", str(site), *options]
    return CliRunner().invoke(app, command, catch_exceptions=False).stdout


def table(site, *options):
    return list(csv.DictReader(io.StringIO(sessions(site, *options))))


def ids(site, *options):
    return [row["id"] for row in json.loads(sessions(site, "--json", *options))]


def test_the_released_columns_come_first_in_csv_and_json(site):
    header = sessions(site).splitlines()[0]
    assert header == f"{RELEASED},driver,energy_cost,price_per_kwh,standby_kwh,standby_billed"
    text = sessions(site, "--json")
    assert ",".join(json.loads(text)[0]) == header
    assert text == json.dumps(json.loads(text), indent=2) + "\n"


def test_no_tag_is_whole_and_tags_that_end_alike_stay_apart(site):
    drivers = [row["driver"] for row in json.loads(sessions(site, "--json"))]
    assert drivers[:6] == [
        *["Zoë, van 2"] * 2,
        "tag ***C3 #3",
        "tag ***C3 #4",
        "tag ***C3 #3",
        "=1+1",
    ]
    assert table(site, "--from", "2030-01-08T19:00")[0]["driver"] == "tag ***C3 #3"
    for options in ((), ("--json",), ("--totals",)):
        assert not any(tag.upper() in sessions(site, *options).upper() for tag, _ in VISITS)


def test_totals_are_sums_of_the_rounded_rows_and_keep_currencies_apart(site):
    rows, totals = table(site), table(site, "--totals")
    assert [(row["billed"], row["energy_cost"]) for row in rows[:3] + rows[5:6]] == [
        *(("0.30", "-0.02"), ("0.11", "-0.01"), ("0.11", "-0.01"), ("0.03", "0.00")),
    ]
    keys = ("driver", "currency", "sessions", "running", "delivered_kwh", "billed", "energy_cost")
    assert [tuple(total[key] for key in keys) for total in totals] == [
        ("'=1+1", "EUR", "1", "0", "0.1", "0.03", "0.00"),
        ("tag ***C3 #3", "CHF", "1", "1", "0.0", "0.00", "0.00"),
        # Unrounded, these would be 0.21 and -0.01.
        ("tag ***C3 #3", "EUR", "2", "0", "0.70", "0.22", "-0.02"),
        ("tag ***C3 #4", "EUR", "1", "0", "0.35", "0.11", "-0.01"),
        ("Zoë, van 2", "CHF", "1", "0", "0.35", "0.11", "-0.01"),
        ("Zoë, van 2", "EUR", "2", "0", "1.35", "0.41", "-0.03"),
    ]


def test_dates_are_the_sites_and_each_session_is_in_one_of_two_periods(site):
    assert ids(site, "--to", "2030-01-08") == [1]
    assert ids(site, "--from", "2030-01-08", "--to", "2030-01-09") == [2, 3, 4, 5]
    assert ids(site, "--to", "2030-01-07T16:00Z") + ids(site, "--from", "2030-01-07T16:00Z") == ids(
        site
    )
    assert ids(site, "--from", "2031-01-01") == []


@pytest.mark.parametrize(
    ("driver", "expected"),
    [
        ("zoë, van 2", [1, 2, 7]),
        ("aaaa0002", [1, 2, 7]),
        ("04A1B2C3", [3, 5, 8]),
        ("tag ***C3 #4", [4]),
        ("#4", [4]),
        ("Idle", []),
    ],
)
def test_a_driver_is_found_by_name_tag_or_number(site, driver, expected):
    assert ids(site, "--driver", driver) == expected


def test_repeated_drivers_and_words_add_up(site):
    assert ids(site, "--driver", "aaaa0002", "--driver", "#4") == [1, 2, 4, 7]
    assert ids(site, "--search", "van", "--search", "ended") == [1, 2, 7]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--driver", "Zoe van 2"), 'Did you mean "Zoë, van 2"'),
        (("--driver", "DEADBEEF"), "^(?!.*DEADBEEF)--driver: no drivers"),
        (("--from", "01/02/2030"), "--from: .* is not a time"),
        (("--from", "2030-01-08", "--to", "2030-01-08"), "--to is not after --from"),
        (("--json", "--excel"), "are for CSV"),
    ],
)
def test_wrong_options_are_refused(site, options, message):
    with pytest.raises(InputError, match=message):
        sessions(site, *options)


def test_for_a_spreadsheet_with_decimal_commas(site):
    header, first, *_ = sessions(site, "--decimal-comma").splitlines()
    assert header.startswith("\ufeffid;charger;")
    assert first.startswith("1;A;1;ended;1,0;0,30;1,0;0,30;EUR;2030-01-07 19:00:00;")
    assert first.endswith(';"Zoë, van 2";-0,02;0,3;0,0;0,00')


@pytest.mark.parametrize("options", [(), ("--excel",), ("--decimal-comma",), ("--json",)])
def test_every_form_is_a_log_for_the_back_test(site, tmp_path, options):
    (tmp_path / "log").write_text(sessions(site, *options))
    log = read_log(tmp_path / "log", ZoneInfo("Asia/Tokyo"))
    assert [session.energy_kwh for session in log.sessions] == [1] * 7
    assert log.sessions[0].arrival.isoformat() == "2030-01-07T19:00:00+09:00"


def test_sessions_of_the_first_format_have_no_energy_cost(tmp_path):
    (tmp_path / "state").mkdir()
    connection = sqlite3.connect(tmp_path / "state" / database.FILE_NAME)
    connection.executescript((Path(__file__).parents[1] / "store/format_1.sql").read_text())
    connection.close()
    site = write_site(tmp_path, 9000)
    rows = table(site)
    assert {row["energy_cost"] for row in rows} == {""}
    assert sum(int(total["without_cost"]) for total in table(site, "--totals")) == len(rows)


@pytest.mark.parametrize(
    ("value", "cell"),
    [
        ("=1+1", "'=1+1"),
        ("-5", "'-5"),
        ("\t@SUM(A1)", "' @SUM(A1)"),
        ("\uff1d1", "'\uff1d1"),
        ("a;=1+1", '"a;\'=1+1"'),
        ('a,"+1', '"a,\'""+1"'),
        ("a\n=1", "a =1"),
        ("bay-01", "bay-01"),
        (Decimal("-0.50"), "-0.50"),
        (1e-05, "0.00001"),
    ],
)
def test_text_never_starts_a_formula_and_numbers_stay_numbers(value, cell):
    assert csv_line([value], decimal_comma=False) == cell

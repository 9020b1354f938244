"""Files in the forms of real exports, with invented values, and what each must be read as."""

from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from controller.backtest.log import read_log
from controller.errors import InputError
from controller.slots import SlotGrid
from controller.tariffs import Tariff
from controller.tariffs.price_file import read_price_file
from tests.support.site import make_config

EXPORTS = Path(__file__).parent / "exports"
SESSIONS = [
    ("01 08:05", "01 16:30", 18.512),
    ("01 21:15", "02 06:00", 10.254),
    ("02 07:45", "02 17:10", 30.401),
    ("02 22:20", "03 03:40", 12.127),
    ("15 18:00", "16 05:30", 41.933),
    ("15 23:00", "16 03:00", 8.756),
]
BERLIN = ZoneInfo("Europe/Berlin")


@pytest.mark.parametrize(
    ("name", "zone", "mapping"),
    [
        ("gmt-offset-log.csv", "Europe/Paris", {}),
        ("zone-column.csv", "America/Los_Angeles", {}),
        ("three-decimals.csv", "Europe/Berlin", {}),
        ("meter-start-stop.csv", "Europe/Berlin", {}),
        ("meter-start-stop.csv", "Europe/Berlin", {"energy_wh": "stop_value-start_value"}),
        ("french-titles.csv", "Europe/Paris", {}),
    ],
)
def test_each_log_holds_the_same_six_sessions(name, zone, mapping):
    def local(moment):
        return moment.astimezone(ZoneInfo(zone)).strftime("%Y-%m-%d %H:%M").removeprefix("2030-07-")

    log = read_log(EXPORTS / name, ZoneInfo(zone), mapping)
    assert (
        sorted((local(s.arrival), local(s.departure), s.energy_kwh) for s in log.sessions)
        == SESSIONS
    )
    assert log.skipped == []


@pytest.mark.parametrize("role", ["energy_kwh", "energy_wh"])
def test_one_meter_reading_is_not_taken_for_energy(role):
    with pytest.raises(InputError, match=r"more than a car holds.*LAST-FIRST"):
        read_log(EXPORTS / "meter-start-stop.csv", BERLIN, {role: "stop_value"})


def test_a_year_out_of_range_is_called_that():
    log = read_log(EXPORTS / "year-0030.csv", ZoneInfo("America/New_York"))
    assert (log.sessions, len(log.skipped)) == ([], 6)
    assert log.skipped[0][1] == 'the year of "0030-07-01 08:05:10" is out of the range 1990 to 2200'


def test_a_message_names_only_the_column_that_is_missing(tmp_path):
    (tmp_path / "log").write_text((EXPORTS / "french-titles.csv").read_text().replace("dem", "x"))
    with pytest.raises(
        InputError, match=r"no column for arrival among: .*\(Wh\)\. Give --column arrival=TITLE\.$"
    ):
        read_log(tmp_path / "log", BERLIN)
    with pytest.raises(
        InputError, match=r'no column is called "Date fni". Did you mean "Date fin"'
    ):
        read_log(tmp_path / "log", BERLIN, {"arrival": "Date xarrage", "departure": "Date fni"})


def read_prices(folder, name, zone, currency, **tariff):
    site = {"timezone": zone, "currency": currency}
    config = make_config(folder, site=site, tariff={"file": EXPORTS / name, **tariff})
    return config, read_price_file(config)


@pytest.mark.parametrize(
    ("name", "zone", "currency", "column", "when", "price"),
    [
        ("gmt-offset-prices.csv", "Europe/Paris", "EUR", [], "07-01 04:00+02", 0.09),
        ("interval-end.csv", "Australia/Brisbane", "AUD", [], "01-14 00:30+10", 0.3),
        ("interval-end.csv", "Australia/Sydney", "AUD", ["RRP"], "01-14 00:45+10", 0.045),
        ("area-in-a-column.csv", "America/New_York", "USD", ["LBMP", "ALPHA"],
            "07-15 01:00-04", 0.0225),
        ("area-in-a-column.csv", "America/Chicago", "USD", ["1002"], "07-15 01:00-04", 0.03125),
        ("nested-price.json", "Europe/Amsterdam", "EUR", [], "07-01 01:00Z", 0.071),
        ("nested-price.json", "Europe/Amsterdam", "EUR", ["base"], "07-01 01:00Z", 0.071),
        ("two-time-columns.json", "Europe/Madrid", "EUR", [], "10-27 01:00Z", 0.1305),
        ("two-time-columns.json", "Europe/Madrid", "EUR", ["tz_time"], "10-27 01:00Z", 0.1305),
        ("hour-ranges.json", "Europe/Madrid", "EUR", [], "07-15 01:00+02", 0.15125),
        ("hour-ranges.json", "Europe/Madrid", "EUR", ["CYM"], "07-15 01:00+02", 0.15225),
        ("hours-across.txt", "Europe/Madrid", "EUR", [], "07-15 01:00+02", 0.1015),
        ("hours-across.txt", "Europe/Madrid", "EUR", ["español"], "07-15 01:00+02", 0.1015),
        ("hours-across.txt", "Europe/Lisbon", "EUR", [], "07-15 01:00+02", 0.1065),
    ],
)  # fmt: skip
def test_each_price_is_at_its_time(tmp_path, name, zone, currency, column, when, price):
    config, file = read_prices(tmp_path, name, zone, currency, column=column)
    tariff = Tariff(config.tariff, config.site.zone, grid := SlotGrid(900))
    tariff.load(file.rows)
    slot = grid.index(datetime.fromisoformat(f"2030-{when}").timestamp())
    assert (tariff.price(slot), file.warnings) == (price, [])


def test_areas_under_any_heading_are_offered(tmp_path):
    with pytest.raises(
        InputError, match=r'values of "Name". Set tariff.column to one of: "ALPHA", "BRAVO"'
    ):
        read_prices(tmp_path, "area-in-a-column.csv", "America/New_York", "USD")

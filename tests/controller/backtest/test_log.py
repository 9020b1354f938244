import gzip
import io
import json
from datetime import date, time, timedelta
from zoneinfo import ZoneInfo

import pytest
from openpyxl import Workbook

from controller.backtest.log import read_log
from controller.errors import InputError
from controller.textfile.cells import DateOrder
from controller.textfile.numbers import DecimalMark

HEADER = "arrival,departure,energy_kwh\n"
CLEAN = HEADER + "2030-01-17T09:00:00+01:00,2030-01-17T17:30:00+01:00,12.5\n"
ACN_CSV = (
    "arrival,departure,requested_energy (kWh),delivered_energy (kWh),estimated_departure\n"
    "2030-01-17 09:00:00+01:00,2030-01-17 17:30:00+01:00,40,12.5,2030-01-17 10:00:00+01:00\n"
)
ACN_ITEM = {
    "connectionTime": "Thu, 17 Jan 2030 08:00:00 GMT",
    "disconnectTime": "Thu, 17 Jan 2030 16:30:00 GMT",
    "kWhDelivered": 12.5,
}


@pytest.fixture
def read(tmp_path):
    def write_and_read(data, mapping=None, order=None, decimal=None):
        (tmp_path / "log").write_bytes(data if isinstance(data, bytes) else data.encode())
        return read_log(tmp_path / "log", ZoneInfo("Europe/Berlin"), mapping, order, decimal)

    return write_and_read


@pytest.mark.parametrize(
    "data",
    [
        gzip.compress(CLEAN.encode(), mtime=0),
        json.dumps({"_items": [ACN_ITEM]}),
        CLEAN.encode("utf-16"),
        "Sessions in Köln\n\nArrival;Departure;Energy (kWh)\n"
        "17.01.2030 09:00;17.01.2030 17:30;12,5\n;;\n".encode("cp1252"),
        HEADER + "1/17/2030 9:00 AM, 1/17/2030 5:30 PM, 12.5",
        HEADER + "2030/01/17 08:00:00+00,2030-01-17 16:30Z,1.25e1",
        CLEAN.replace("12.5", "\uff11\uff12.5\u00a0kWh"),
    ],
    ids=["gzip", "json", "utf-16", "german", "american", "utc", "typed"],
)
def test_a_log_reads_the_same_however_it_was_saved(read, data):
    assert read(data) == read(CLEAN)
    assert read(data).sessions[0].energy_kwh == 12.5


def test_each_row_is_used_or_listed_with_its_reason(read):
    stay = "2030-01-17 09:00,2030-01-17 10:00"
    log = read(
        CLEAN.replace("12.5", "12")
        + f'{stay},0\n{stay},lots\n{stay},"1,500"\n{stay}\nsoon,later,1\n'
        "2030-01-17 09:00,2030-01-17 08:00,1\n"
    )
    assert [session.row for session in log.sessions] == [1]
    reasons = [
        "not from",
        "not a number",
        "two ways",
        "is empty",
        "not a date",
        "after the arrival",
    ]
    for (row, reason), expected in zip(log.skipped, enumerate(reasons, start=2), strict=True):
        assert row == expected[0]
        assert expected[1] in reason


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (HEADER + "01/02/2030 09:00,01/02/2030 10:00,5", "the day or the month first"),
        (HEADER + "2030-01-17 09:00,2030-01-17 10:00,12,5", "row 1 has more cells"),
        ("a,b,c\n1,2,3", "found no columns"),
        ("arrival,arrival,departure,energy_kwh", "two columns"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "gzip data is damaged"),
        ("[" * 100_000, "not valid JSON"),
    ],
    ids=range(6),
)
def test_an_ambiguous_or_broken_log_is_refused(read, data, message):
    with pytest.raises(InputError, match=message):
        read(data)


@pytest.mark.parametrize(
    "data",
    [
        "Start Date,Start Time,End Date,End Time,Total kWh\n17/01/2030,09:00,17/01/2030,17:30,12.5",
        "Date,From,To,Energy (Wh),Price per kWh\n2030-01-17,9:00,17:30,12500,0.3",
        "Plug in,Duration (hh:mm:ss),Charging duration,Consumption\n"
        '"Jan 17, 2030 9:00 AM",8:30:00,1:00:00,12.5',
        "UTCTransactionStart|UTCTransactionStop|MeterStart (Wh)|TotalEnergy\n"
        "2030-01-17 08:00|2030-01-17 16:30|5|12.5",
        "started_at\tDuration (min)\tkwhTotal\n1894867200000\t510\t12.5",
        'Beginn;Ende;Energie [Wh];value\n17-Jan-2030 09:00 CET;17.01.30 17:30;"12.500,0";',
        '{"start": "20300117T090000", "end": "2030-01-17T08:30:00-0800", "kWh": 12.5}\n' + "{}",
        "Start;End;Energy (Wh)\n2030-01-17 09:00;2030-01-17 17:30;12.500",
        "Meter start;Start;Start time;End;El k Wh\n45000;47500;09:00;47500,729166667;12,5",
    ],
    ids=range(9),
)
def test_the_usual_columns_are_recognised(read, data):
    assert read(data) == read(CLEAN)


def test_a_workbook_with_a_cover_sheet_and_a_title_row(read):
    book, saved = Workbook(), io.BytesIO()
    book.active.append(["Monthly report"])
    sheet = book.create_sheet()
    sheet.append(["All sessions"])
    sheet.append(["Start date", "Start time", "Duration", "Energy (kWh)"])
    sheet.append([date(2030, 1, 17), time(9), timedelta(hours=8.5), 12.5])
    book.save(saved)
    assert read(saved.getvalue()) == read(CLEAN)
    assert read(saved.getvalue()).columns["arrival"] == "Start date + Start time"


def test_a_mapping_names_the_rest_and_one_date_may_serve_an_overnight_stay(read):
    data = "Tag,Rein,Raus,Menge\n2030-01-17,22:00,06:00,12500"
    with pytest.raises(InputError, match=r"among: Tag, Rein, Raus, Menge.*--column"):
        read(data)
    (session,) = read(
        data, {"arrival": "tag+rein", "departure": "Tag + Raus", "energy_wh": "Menge"}
    ).sessions
    assert (session.departure.isoformat(), session.energy_kwh) == (
        "2030-01-18T06:00:00+01:00",
        12.5,
    )


def test_energy_with_no_unit_that_is_too_large_for_kwh_is_not_guessed_at(read):
    with pytest.raises(InputError, match="energy_wh=Energy"):
        read("Start,End,Energy\n2030-01-17 09:00,2030-01-17 10:00,7000")


@pytest.mark.parametrize(("order", "month"), [(DateOrder.DAY_FIRST, 2), (DateOrder.MONTH_FIRST, 1)])
def test_an_option_settles_ambiguous_dates(read, order, month):
    log = read(HEADER + "01/02/2030 09:00,01/02/2030 10:00,5", order=order)
    assert log.sessions[0].arrival.month == month


def test_an_export_that_swapped_day_and_month_gets_a_message_and_can_be_mended(read):
    data = CLEAN + "2030-02-03 23:50,2030-03-03 07:00,5"
    assert "look swapped" in read(data).skipped[0][1]
    assert "--dates swapped" in read(data).notes[0]
    mended = read(data, order=DateOrder.SWAPPED).sessions
    assert [s.arrival.date().isoformat() for s in mended] == ["2030-01-17", "2030-03-02"]


def test_a_bare_time_in_the_repeated_hour_gets_a_note(read):
    assert "clock change" in read(HEADER + "2030-10-27 02:30,2030-10-27 09:00,5").notes[0]


def test_what_a_driver_stated_is_kept_apart_from_what_happened(read):
    inputs = [
        {
            "kWhRequested": 40,
            "requestedDeparture": "Thu, 17 Jan 2030 09:00:00 GMT",
            "WhPerMile": 400,
        }
    ]
    for data in (ACN_CSV, json.dumps([ACN_ITEM | {"userInputs": inputs}])):
        (session,) = read(data).sessions
        assert (session.energy_kwh, session.stated_energy_kwh) == (12.5, 40)
        assert session.stated_departure - session.arrival == timedelta(hours=1)


@pytest.mark.parametrize(
    "data",
    [
        "Start (UTC-3),End,kWh\n2030-01-17 05:00,2030-01-17 13:30,12.5",
        "Start,End,kWh,Time zone\n2030-01-17 10:00,2030-01-17 18:30,12.5,Europe/Helsinki",
        "Start,End,kWh,UTC offset\n2030-01-17 10:00,2030-01-17 18:30,12.5,+02:00",
        "Start,End,kWh,Time zone\n2030-01-17 09:00,2030-01-17 17:30,12.5,CEST",
        "Start,End,kWh,Time zone\n2030-01-17 08:00Z,2030-01-17 16:30Z,12.5,MST",
        "Start UTC,End UTC,kWh,tz\n2030-01-17 08:00,2030-01-17 16:30,12.5,Europe/Berlin",
        "All times are in UTC\nStart,End,kWh\n2030-01-17 08:00,2030-01-17 16:30,12.5",
        "Start (local),Start (UTC),End (local),End (UTC),kWh\n"
        "2030-01-17 03:00,2030-01-17 08:00,2030-01-17 11:30,2030-01-17 16:30,12.5",
        '{"timezone": "UTC", "data": {"sessions": [{"start": "2030-01-17 08:00", '
        '"end": "2030-01-17 16:30", "energy": {"kwh": 12.5}}]}}',
    ],
    ids=range(9),
)
def test_what_a_file_says_of_its_zone_is_used(read, data):
    assert read(data).sessions == read(CLEAN).sessions


def test_a_row_whose_zone_is_not_known_is_not_read_as_local(read):
    log = read("Start,End,kWh,Time zone\n2030-01-17 10:00,2030-01-17 18:30,12.5,120")
    assert (log.sessions, 'zone "120" is not known' in log.skipped[0][1]) == ([], True)


@pytest.mark.parametrize(
    ("rows", "decimal", "energy_kwh"),
    [
        (['Start,End,kWh,Cost', '{},{},"1,250","0,38"'], None, 1.25),
        (['Start;End;kWh', '{};{};1,250'], None, 1.25),
        (['Start;End;kWh;Cost', '{};{};1.250;0,38'], None, 1.25),
        (['Start,End,kWh', '{},{},"1,250"'], DecimalMark.COMMA, 1.25),
        (['Start,End,Wh', '{},{},"1,250"'], None, 1.25),
        (['Von;Bis;Anfangszählerstand;Endzählerstand', '{};{};5000,5;5001,75'], None, 1.25),
        (['Start,End,Energy', ',,[Wh]', '{},{},1250'], None, 1.25),
        (['Start,End,start_value,stop_value', '{},{},"5,000,250","5,001,500"'], None, 1.25),
        (['Start,End,meterStart,meterStop', '{},{},100.5,101.75'], None, 1.25),
    ],
)  # fmt: skip
def test_decimal_marks_and_meter_readings(read, rows, decimal, energy_kwh):
    data = "\n".join(rows).format("2030-01-17 09:00", "2030-01-17 17:30")
    assert [s.energy_kwh for s in read(data, decimal=decimal).sessions] == [energy_kwh]


def test_energy_that_no_charger_could_give_is_questioned(read):
    assert "over 400 kW" in read(HEADER + "2030-01-17 09:00,2030-01-17 09:01,50").notes[0]
    assert "very little" in read(CLEAN.replace("_kwh", "_wh")).notes[0]
    with pytest.raises(InputError, match=r"typical session 12,500 kWh.*energy_wh=energy_kwh"):
        read(CLEAN.replace("12.5", "12500"))
    in_wh = read(CLEAN.replace("12.5", "12500"), {"energy_wh": "energy_kwh"})
    assert in_wh.sessions == read(CLEAN).sessions


def test_a_log_that_memory_cannot_hold_is_refused_in_one_line(read, monkeypatch):
    monkeypatch.setattr("controller.backtest.log._BYTES_A_SESSION", 2**60)
    with pytest.raises(InputError, match="log: too large for this machine's memory"):
        read(CLEAN)

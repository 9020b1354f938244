"""Logs with several columns that could be meant, in the forms of real exports."""

import json
from datetime import UTC
from zoneinfo import ZoneInfo

import pytest

from controller.backtest.log import read_log
from controller.cli.log_options import load_log
from controller.errors import InputError
from tests.support.site import make_config

BERLIN = ZoneInfo("Europe/Berlin")
IN, OUT = "2030-07-15T08:00:00", "2030-07-15T10:30:00"
IN_UTC, OUT_UTC = "2030-07-15T06:00:00", "2030-07-15T08:30:00"
BETWEEN, LATER = "2030-07-15T09:00:00", "2030-07-15T09:30:00"
SESSION = ("06:00", "08:30", 12.5)


def written(folder, data):
    (folder / "log").write_text(data if isinstance(data, str) else json.dumps(data))
    return folder / "log"


def sessions(log):
    return [
        (f"{s.arrival.astimezone(UTC):%R}", f"{s.departure.astimezone(UTC):%R}", s.energy_kwh)
        for s in log.sessions
    ]


FORMS = {
    "stay beside charging": "ChargingEnd,ChargingStart,ConsumedEnergy,SessionEnd,SessionStart\n"
    f"{LATER},{BETWEEN},12.5,{OUT},{IN}",
    "connection end first": f"ConnectionEnd,ConnectionStart,Energy\n{OUT},{IN},12.5",
    "record made later": f"created_at,started_at,ended_at,kWh\n{LATER}Z,{IN},{OUT},12.5",
    "only created": f"Erstellt;Beendet;Energie (kWh)\n{IN};{OUT};12,5",
    "starting and ending": "Date,Starting Time,Ending Time,kWh added\n2030-07-15,8:00,10:30,12.5",
    "two durations": "Start,Charge Duration (min),Connected Duration (min),kWh\n"
    f"{IN},20,150,12.5",
    "a stay after charging": f"Start;Ladedauer;Dauer;kWh\n{IN};0:20;2:30;12,5",
    "a time of connection": f"Connection time,Duration,kWh\n{IN},2:30,12.5",
    "minutes and seconds": f"Start,Duration (mm:ss),kWh\n{IN},150:00,12.5",
    "days first": f"Start,Duration (dd:hh:mm),kWh\n{IN},00:02:30,12.5",
    "hours and minutes": f"Start,Duration (hh:mm),kWh\n{IN},02:30,12.5",
    "only a charging time": f"Startzeit;Energie in kWh;Ladedauer in Sekunden\n{IN};12,5;9000",
    "solar share": f"Start,End,Charged PV (kWh),Charged grid (kWh),Total (kWh)\n"
    f"{IN},{OUT},2,10.5,12.5",
    "unit in a column": f"Start,End,Energy,Unit\n{IN},{OUT},0.0125,MWh",
    "nested unit": [{"start": f"{IN_UTC}Z", "end": OUT, "energy": {"value": 12500, "unit": "Wh"}}],
    "unit in words": [{
        "carConnected": f"{IN_UTC}Z", "carDisconnected": f"{OUT_UTC}Z", "kiloWattHours": 12.5,
        "firstEnergyTransferPeriodStarted": BETWEEN, "lastEnergyTransferPeriodEnd": LATER,
    }],
    "a longer list": {
        "chargers": [{"id": 1}, {"id": 2}],
        "sessions": [{"start": f"{IN_UTC}Z", "end": f"{OUT_UTC}Z", "kwh": 12.5}],
    },
    "Zaptec": [
        {"StartDateTime": IN_UTC, "EndDateTime": OUT_UTC, "Energy": 12.5, "CommitEndDateTime": OUT}
    ],
    "OCPI": [{
        "start_date_time": IN_UTC, "end_date_time": OUT_UTC, "total_energy": 12.5,
        "last_updated": OUT,
    }],
}  # fmt: skip


@pytest.mark.parametrize("form", FORMS)
def test_each_form_holds_the_same_session(tmp_path, form):
    log = read_log(written(tmp_path, FORMS[form]), BERLIN)
    assert (sessions(log), log.notes) == ([SESSION], [])


@pytest.mark.parametrize(
    ("data", "note"),
    [
        ([{"start": IN, "end": OUT, "kwh": 12.5}], "If they are UTC, give --zone UTC."),
        (f"Start,End,Energy,CommitEndDateTime\n{IN},{OUT},12.5,{OUT}", "give --zone UTC."),
        (f"Start,End,energy_added,energy_used\n{IN},{OUT},11,12.5", 'and not "energy_added"'),
        (f"Start,End,imported_at_start,imported_at_end\n{IN},{OUT},1000,13500", "they are in Wh"),
    ],
)
def test_a_choice_that_the_file_leaves_open_is_noted(tmp_path, data, note):
    log = read_log(written(tmp_path, data), BERLIN)
    assert sessions(log) == [SESSION]
    assert note in log.notes[0]


def test_the_zone_option_is_for_times_that_name_none(tmp_path):
    config = make_config(tmp_path, site={"timezone": "Europe/Berlin"})
    path = written(tmp_path, [{"start": IN_UTC, "end": f"{OUT}+02:00", "kwh": 12.5}])
    assert sessions(load_log(path, config, None, None, zone="UTC")) == [SESSION]
    with pytest.raises(InputError, match='--zone: the zone "Mars" is not known'):
        load_log(path, config, None, None, zone="Mars")


def test_dates_without_their_times_are_noted(tmp_path):
    data = "Start date,Time,Duration,kWh\n" + "2030-07-15 00:00:00,18:00,2:00,5\n" * 3
    assert "arrival=DATE+TIME" in read_log(written(tmp_path, data), BERLIN).notes[0]


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (f"start,charging_time,kWh\n{IN},1:00,5", "departure=TITLE or --column duration=TITLE"),
        ("txstart: socket 1, 2030-07-15 08:00:00 12.5kWh\n", "one row for each session"),
        (
            "Start,Slut,kWh\n"
            + "".join(f"30-07-{d} 8:00,30-07-{d} 9:00,5\n" for d in range(10, 20)),
            'log: dates such as "30-07-10" seem to start with the year',
        ),
    ],
)
def test_a_refusal_names_what_would_help(tmp_path, data, reason):
    with pytest.raises(InputError, match=reason):
        read_log(written(tmp_path, data), BERLIN)


@pytest.mark.parametrize(
    "text",
    [
        "Date,Start time,AM/PM,End time,,kWh\n2030-07-15,8:00,AM,2:30,PM,12.5",
        "Start,End,kWh,End period,Start period\n2030-07-15 8:00,2030-07-15 02:30,12.5,p.m.,a.m.",
        "Start,End,Shift,kWh\n2030-07-15 8:00,2030-07-15 14:30,PM,12.5",
    ],
)
def test_am_and_pm_may_have_a_column_of_their_own(tmp_path, text):
    assert sessions(read_log(written(tmp_path, text), BERLIN)) == [("06:00", "12:30", 12.5)]


@pytest.mark.parametrize(("duration", "hours"), [("50:30", 50.5), ("1:00", 2.5), ("", 2.5)])
def test_with_one_date_for_both_times_a_duration_counts_the_days(tmp_path, duration, hours):
    text = f"Date,Start time,End time,Duration,kWh\n2030-07-15,8:00,10:30,{duration},12.5"
    (session,) = read_log(written(tmp_path, text), BERLIN).sessions
    assert (session.departure - session.arrival).total_seconds() == hours * 3600


def test_with_one_date_and_cars_that_stay_the_night_the_doubt_is_told(tmp_path):
    text = "Date,Start time,End time,kWh\n2030-07-15,18:00,7:30,12.5"
    (note,) = read_log(written(tmp_path, text), BERLIN).notes
    assert "under 24 hours" in note

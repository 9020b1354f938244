"""The ways in which a price file tells its times, across both clock changes."""

import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from controller.errors import InputError
from tests.support.price_files import in_utc, lines, read

BERLIN = ZoneInfo("Europe/Berlin")
UNIT = "price (EUR/MWh)"


def periods(day, minutes):
    """Each period of a local day, as its number from 1, its start and its end."""
    start = datetime.fromisoformat(day).replace(tzinfo=BERLIN)
    edges = range(
        int(start.timestamp()), int((start + timedelta(days=1)).timestamp()), minutes * 60
    )
    return [
        (n, datetime.fromtimestamp(at, BERLIN), datetime.fromtimestamp(at + minutes * 60, BERLIN))
        for n, at in enumerate(edges, start=1)
    ]


FORMS = {
    "true ends": ("interval end", 15, lambda n, a, b: f"{b:%F %R}"),
    "ends by the clock before": (
        "interval ending",
        15,
        lambda n, a, b: f"{a + timedelta(minutes=15):%F %R}",
    ),
    "hour ending": ("date,hour ending", 60, lambda n, a, b: f"{a:%F},{a.hour + 1:02}:00"),
    "up to 24:00": ("date,time", 60, lambda n, a, b: f"{a:%F},{a.hour + 1:02}:00"),
    "counted from 1": ("date,hour", 60, lambda n, a, b: f"{a:%F},{n}"),
    "by the clock from 1": ("date,hour", 60, lambda n, a, b: f"{a:%F},{a.hour + 1}"),
    "by the clock from 0": ("date,hour", 60, lambda n, a, b: f"{a:%F},{a.hour}"),
    "ranges": ("date,hours", 60, lambda n, a, b: f"{a:%F},{a.hour:02} - {(a.hour + 1) % 24:02}"),
    "counted ranges": ("date,hora", 60, lambda n, a, b: f"{a:%F},{n - 1:02}-{n:02}"),
    "half hours": ("date,settlement period", 30, lambda n, a, b: f"{a:%Y%m%d},{n}"),
    "hour and quarter": (
        "date,hour,interval",
        15,
        lambda n, a, b: f"{a:%F},{a.hour + 1},{a.minute // 15 + 1}",
    ),
    "zone column": ("time,time zone", 60, lambda n, a, b: f"{a:%F %R},{a:%Z}"),
    "local and UTC": ("local,GMT", 60, lambda n, a, b: f"{a:%F %R},{a.astimezone(UTC):%F %R}"),
}
DAYS = ["2030-03-31", "2030-07-15", "2030-10-27"]


def expected(day, minutes):
    return [(a.timestamp(), b.timestamp(), n / 1000) for n, a, b in periods(day, minutes)]


@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_instants(tmp_path, form, day):
    heading, minutes, write = FORMS[form]
    rows = (f"{write(*period)},{period[0]}" for period in periods(day, minutes))
    assert read(tmp_path, lines(f"{heading},{UNIT}", *rows)).rows == expected(day, minutes)


@pytest.mark.parametrize("day", DAYS)
def test_hours_across(tmp_path, day):
    hours = periods(day, 60)
    prices = ";".join(str(n) for n, _, _ in hours)
    counted = ";".join(f"Hour {n}" for n in range(1, 26))
    clocks = ";".join(f"{a:%R}" for _, a, _ in hours)
    quarters = periods(day, 15)
    named = ";".join(f"H{(n + 3) // 4}Q{(n - 1) % 4 + 1}" for n, _, _ in quarters)
    for text, minutes in (
        (lines("Prices in EUR/MWh", f"Day;{counted};Mean", f"{day};{prices}"), 60),
        (lines("Prices in EUR/MWh", f"Day;{clocks}", f"{day};{prices}"), 60),
        (
            lines(f"Market;{day}", f";{named}", f"{UNIT};{';'.join(str(q[0]) for q in quarters)}"),
            15,
        ),
    ):
        assert read(tmp_path, text).rows == expected(day, minutes)


def test_a_documents_date_and_zone_serve_its_entries(tmp_path):
    hours = [{"hour": hour, UNIT: 100} for hour in (0, 1)]
    text = json.dumps({"date": "2030-01-07", "timezone": "Asia/Tokyo", "hours": hours})
    assert in_utc(read(tmp_path, text)) == [("01-06 15:00", 60, 0.1), ("01-06 16:00", 60, 0.1)]


def test_hours_that_could_be_starts_or_ends_need_the_key(tmp_path):
    text = lines(f"date,hour,{UNIT}", "2030-01-07,1,100", "2030-01-07,2,100")
    with pytest.raises(InputError, match=r"starts or ends at 01:00. Set tariff.times_are"):
        read(tmp_path, text)
    assert in_utc(read(tmp_path, text, times_are="starts"))[0][0] == "01-07 00:00"
    assert in_utc(read(tmp_path, text, times_are="ends"))[0][0] == "01-06 23:00"


@pytest.mark.parametrize(("minutes", "first"), [(15, "01-06 23:00"), (60, "01-07 00:00")])
def test_times_that_run_as_ends_do_get_a_warning_until_the_key_is_set(tmp_path, minutes, first):
    text = lines(f"time,{UNIT}", *(f"{b:%F %R},1" for _, _, b in periods("2030-01-07", minutes)))
    file = read(tmp_path, text)
    assert (in_utc(file)[0][0], "tariff.times_are" in file.warnings[0]) == (first, True)
    file = read(tmp_path, text, times_are="ends")
    assert (in_utc(file)[0][0], file.warnings) == ("01-06 23:00", [])


@pytest.mark.parametrize(
    ("rows", "tariff", "price"),
    [
        ([f"start;end;{UNIT}", "{};{};1,250"], {}, 0.00125),
        ([f"start;end;{UNIT}", "{};{};1.250"], {}, 0.00125),
        ([f"start;end;{UNIT};load", "{};{};1.250;7,5"], {}, 1.25),
        ([f"start,end,{UNIT},load", '{},{},"1,250",7.5'], {}, 1.25),
        ([f"start,end,{UNIT}", '{},{},"1,250"'], {"decimal": "comma"}, 0.00125),
    ],
)
def test_the_whole_file_settles_the_decimal_mark(tmp_path, rows, tariff, price):
    text = lines(*rows).format("2030-01-07 10:00", "2030-01-07 11:00")
    assert read(tmp_path, text, **tariff).rows[0].price_per_kwh == price


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lines("start,amount", "2030-01-07 10:00,1"), "found times but no prices"),
        (lines(f"hour,{UNIT}", "1,1"), "found prices but no dates"),
        (lines(f"start,{UNIT}", "0030-01-07 10:00,1"), "line 2: the year .* out of the range"),
        (lines(f"start,tz,{UNIT}", "2030-01-07 10:00,IST,1"), 'line 2: the zone "IST"'),
        (lines(f"date,hour,{UNIT}", "2030-01-07,25,1"), 'line 2: 2030-01-07 has no "25"'),
        (lines(f"date,period,{UNIT}", "2030-01-07,7,1"), "does not show how long"),
    ],
)
def test_a_message_names_what_is_wrong(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_a_nodal_price_is_taken_and_not_one_of_its_parts(tmp_path):
    wide = lines("start,end,system_energy_price,total_lmp,loss_price", "{0},{1},20,21,1")
    long = lines("start,end,LMP_TYPE,MW", "{0},{1},MCC,1", "{0},{1},LMP,21")
    for text, column in ((wide, []), (long, ["MW", "LMP"])):
        text = text.format("2030-01-07 10:00", "2030-01-07 11:00")
        assert read(tmp_path, text, unit="EUR/MWh", column=column).rows[0].price_per_kwh == 0.021

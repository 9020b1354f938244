import gzip
import json
import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from pydantic import ValidationError

from controller.errors import InputError
from tests.support.price_files import in_utc, lines, read
from tests.support.site import HOUR, T0, make_config

HEAD = "start,end,price_per_kwh"
FIRST = "2030-01-07T10:00+01:00,2030-01-07T11:00+01:00"
SECOND = "2030-01-07T11:00+01:00,2030-01-07T12:00+01:00"
OWN = lines(HEAD, f"{FIRST},0.125", f"{SECOND},-0.05")
ROWS = [("01-07 09:00", 60, 0.125), ("01-07 10:00", 60, -0.05)]
ENTRIES = [
    dict(zip(HEAD.split(","), (*span.split(","), price), strict=True))
    for span, price in ((FIRST, 0.125), (SECOND, -0.05))
]


@pytest.mark.parametrize(
    "content",
    [
        OWN,
        OWN.replace("+01:00", "").replace("T", " "),
        OWN.replace("\n", "\r\n").encode("utf-16"),
        OWN.replace(",", ";").replace(".", ",").replace("-0,05", "\u22120,05"),
        gzip.compress(OWN.encode(), mtime=0),
        f"Our prices\n\n{OWN},,\nSource: the supplier\n",
        OWN + OWN,
        lines(HEAD, f"{SECOND},-€0.05", f"{FIRST},0.125 EUR"),
        lines("Date,Time,Price (ct/kWh)", "7.1.2030,10:00-11:00,12.5", "7.1.2030,11:00-12:00,-5"),
        json.dumps({"id": "a", "prices": ENTRIES}),
        json.dumps([{"start": e["start"], "price_per_kwh": e["price_per_kwh"]} for e in ENTRIES]),
    ],
    ids=lambda content: "",
)
def test_the_simple_form_as_people_save_it(tmp_path, content):
    assert in_utc(read(tmp_path, content)) == ROWS


@pytest.mark.parametrize(
    "zone", ["UTC", "America/Los_Angeles", "America/St_Johns", "Asia/Kathmandu"]
)
@pytest.mark.parametrize(
    "form", ["%FT%T%:z", "%FT%R%:z", "%F %T%z", "%FT%T.000%:z", "%F %R %:z", "%Y%m%dT%H%M%S%z"]
)
def test_an_offset_is_read_as_one_on_both_sides_of_utc(tmp_path, zone, form):
    moments = [datetime.fromtimestamp(T0 + n * HOUR, ZoneInfo(zone)) for n in (-1, 0, 1)]
    a, b, c = (m.strftime(form.replace("%:z", m.isoformat()[-6:])) for m in moments)
    assert in_utc(read(tmp_path, lines(HEAD, f"{a},{b},0.125", f"{b},{c},-0.05"))) == ROWS


@pytest.mark.parametrize(
    ("title", "currency", "tariff", "price"),
    [
        ("price_eur_per_mwh", "EUR", {}, 0.05),
        ("Price [Currency/MWh]", "PLN", {}, 0.05),
        ("Preis (Cent/kWh)", "EUR", {}, 0.5),
        ("Preis EUR ct/kWh", "EUR", {}, 0.5),
        ("Price (P/K Wh)", "GBP", {}, 0.5),
        ("centsPerKwh", "USD", {}, 0.5),
        ("c/kWh", "USD", {}, 0.5),
        ("Pris öre/kWh", "SEK", {}, 0.5),
        ("SEK_per_kWh", "SEK", {}, 50),
        ("Region C price per kWh", "GBP", {}, 50),
        ("LMP ($/MWh)", "USD", {}, 0.05),
        ("price", "GBP", {"unit": "p/kWh"}, 0.5),
        ("price", "KES", {"unit": "KES/MWh"}, 0.05),
        ("SpotPriceDKK", "DKK", {"unit": "DKK/MWh"}, 0.05),
        ("Zone 7b", "EUR", {"unit": "€/MWh", "column": "zone 7b"}, 0.05),
        ("EUR/MWh", "EUR", {"factor": 1.2, "surcharge_per_kwh": 0.1}, 0.16),
    ],
)
def test_units(tmp_path, title, currency, tariff, price):
    file = read(tmp_path, lines(f"start,end,{title}", f"{FIRST},50"), currency, **tariff)
    assert file.rows[0].price_per_kwh == price
    assert ("Check its unit" in "".join(file.warnings)) == (price == 50)


@pytest.mark.parametrize(
    ("content", "tariff", "message"),
    [
        ("", {}, "found no rows of times and prices under: nothing"),
        (lines(HEAD), {}, "no rows of times and prices under: start, end, price_per_kwh"),
        (lines(HEAD, f"{FIRST},"), {}, 'no prices in "price_per_kwh"'),
        ('{"data": []}', {}, "it holds no prices"),
        (json.dumps(ENTRIES)[:-9], {}, "not valid JSON"),
        ("[" * 100_000, {}, "not valid JSON"),
        ("<!doctype html><p>Sign in", {}, "a web page"),
        ("<a><Reason><text>No matching data</text></Reason></a>", {}, '"No matching data"'),
        (OWN.replace("_per_kwh", ""), {}, '"price" does not say its unit. Set tariff.unit'),
        (OWN, {"unit": "EUR/MWh"}, 'says "price_per_kwh", but tariff.unit is "EUR/MWh"'),
        (OWN, {"unit": "USD/kWh"}, "in USD, but site.currency is EUR"),
        (OWN.replace("_per_kwh", " [XAF/kWh]"), {}, "in XAF, but"),
        (OWN.replace("0.125", "£0.125"), {}, "in GBP, but"),
        (lines(f"{HEAD},currency", f"{FIRST},1,EUR", f"{SECOND},1,KES"), {}, "in KES, but"),
        (OWN.replace("-0.05", "cheap"), {}, 'line 3: "cheap" is not a price'),
        (OWN.replace("-0.05", "(€0.05)"), {}, "line 3: .* is not a price"),
        (OWN.replace("-0.05", "5-"), {}, 'line 3: "5-" is not a price'),
        (OWN.replace("-0.05", "1e999"), {}, "line 3: .* is not a number"),
        (OWN.replace("-0.05", "1e9"), {}, "line 3: .* too large"),
        (OWN.replace("-0.05", "\x1b[2J"), {}, r'line 3: "\?\[2J" is not a price'),
        (json.dumps([ENTRIES[0] | {"price_per_kwh": True}]), {}, 'entry 1: "True" is not a price'),
        (OWN.replace("0.125", "0,125"), {}, "line 2 has more cells than the heading"),
        (lines(HEAD, f'{FIRST},"1,250"'), {}, "line 2: .* could be read two ways"),
        (OWN[:-12], {}, "line 3 is cut short"),
        (OWN.replace("T12:00", "T25:00"), {}, "line 3: .* is not a date and time"),
        (lines(HEAD, "2030-01-07 10:00,soon,1"), {}, 'line 2: "soon" is not a date'),
        (OWN.replace("T12:00", "T10:30"), {}, "line 3: it does not end after it starts"),
        (f"{OWN}{FIRST},0.2\n", {}, "line 4: line 2 has another price for 2030-01-07T10:00"),
        (lines("start,price_per_kwh", "2030-01-07 10:00,1"), {}, "how long it lasts"),
        (OWN.replace("2030-01-07", "07/01/2030"), {}, "day or the month first. Set tariff.dates"),
        (lines(HEAD, "2030-03-31 02:00,2030-03-31 03:00,1"), {}, "Set tariff.timezone"),
        (lines(f"{HEAD},price_per_kwh", f"{FIRST},1,2"), {}, "two columns are called"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_what_is_wrong_or_ambiguous_is_refused_with_its_place(tmp_path, content, tariff, message):
    with pytest.raises(InputError, match=rf"prices\.txt: .*{message}"):
        read(tmp_path, content, **tariff)


@pytest.mark.parametrize(
    ("tariff", "message"),
    [
        ({"surcharge_per_kwh": 0.1}, "surcharge_per_kwh applies only to a file's prices"),
        ({"file": "a", "unit": "cents"}, "should be money per energy"),
    ],
)
def test_keys_that_could_have_no_effect_are_refused(tmp_path, tariff, message):
    with pytest.raises(ValidationError, match=message):
        make_config(tmp_path, tariff=tariff)


def test_the_keys_settle_what_a_file_does_not_say_and_nothing_that_it_does(tmp_path):
    bare = OWN.replace("2030-01-07T", "07/01/2030 ").replace("+01:00", "")
    assert in_utc(read(tmp_path, bare, dates="month-first", timezone="UTC"))[0][0] == "07-01 10:00"
    assert in_utc(read(tmp_path, OWN, timezone="Asia/Tokyo")) == ROWS
    in_heading = bare.replace("start", "start (UTC+1)")
    assert in_utc(read(tmp_path, in_heading, dates="day-first", timezone="Asia/Tokyo")) == ROWS


@pytest.mark.parametrize("form", ["{day:02}/02/2030", "02/{day:02}/2030"])
def test_hours_that_run_on_into_the_next_day_show_the_order_of_a_date(tmp_path, form):
    rows = (f"{form.format(day=day)} {hour}:00,1" for day in (3, 4) for hour in range(24))
    found = in_utc(read(tmp_path, lines("time,price_per_kwh", *rows), site_zone="UTC"))
    assert (found[0][0], found[-1][0]) == ("02-03 00:00", "02-04 23:00")


def test_a_row_with_no_end_lasts_to_the_next_but_not_over_missing_ones(tmp_path):
    times = ("08:00", "09:00", "10:00", "10:15", "10:30", "11:00", "11:15")
    text = lines("start,price_per_kwh", *(f"2030-01-07T{time}Z,1" for time in times))
    assert [minutes for _, minutes, _ in in_utc(read(tmp_path, text))] == [60, 60, *[15] * 5]


def test_long_rows_and_midnight_in_its_three_spellings(tmp_path):
    text = lines(
        HEAD,
        "2030-10-26 22:00,24:00,1",
        "2030-10-27,2030-10-27 24:00,2",
        "2030-10-28 00:00,00:00,3",
    )
    expected = [("10-26 20:00", 120, 1), ("10-26 22:00", 25 * 60, 2), ("10-27 23:00", 24 * 60, 3)]
    assert in_utc(read(tmp_path, text)) == expected


@pytest.mark.parametrize(
    ("zone", "days"),
    [
        ("Europe/Berlin", ("2030-03-30", "2030-10-26")),
        ("Europe/London", ("2030-03-30", "2030-10-26")),
        ("America/Los_Angeles", ("2030-03-10", "2030-11-03")),
        ("America/Santiago", ("2030-04-06", "2030-09-07")),
    ],
)
@pytest.mark.parametrize("minutes", [15, 30, 60])
@pytest.mark.parametrize("form", ["no end", "true end", "end by the wall", "newest first"])
def test_instants_survive_being_written_in_local_time(tmp_path, zone, days, minutes, form):
    step, rng = minutes * 60, random.Random(1)
    expected, rows = [], []
    for day in days:
        first = datetime.fromisoformat(f"{day}T06:00").replace(tzinfo=UTC).timestamp()
        for start in range(int(first), int(first) + 26 * 3600, step):
            expected.append((start, start + step, price := rng.randrange(-100, 900) / 1000))
            begins, ends = (
                datetime.fromtimestamp(t, ZoneInfo(zone)) for t in (start, start + step)
            )
            if form == "end by the wall":
                ends = begins + timedelta(seconds=step)
            rows.append(f"{begins:%F %R},{'' if form == 'no end' else f'{ends:%F %R}'},{price}")
    text = lines(HEAD, *(rows[::-1] if form == "newest first" else rows))
    assert read(tmp_path, text, site_zone=zone).rows == expected

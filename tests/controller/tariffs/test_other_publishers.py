"""One summer day in the forms of other publishers, with invented prices."""

import json
from datetime import datetime, timedelta

import pytest

from controller.errors import InputError
from tests.support.price_files import in_utc, lines, read

HOURS = range(24)


def at(minutes):
    return datetime.fromisoformat("2030-07-15") + timedelta(minutes=minutes)


def day(step=60, first=-120):
    """From 50 a MWh upwards. Berlin's midnight is 120 minutes before that of UTC."""
    return [
        (f"{at(first + n * step):%m-%d %H:%M}", step, (50 + n) / 1000) for n in range(1440 // step)
    ]


def hourly(header, row):
    return lines(header, *(row(h) for h in HOURS))


def by_quarter(header, row):
    return lines(header, *(row(q) for q in range(96)))


def pse(q):
    start, end = 15 * q, 15 * q + 15
    return {
        "dtime": str(at(end)),
        "period": f"{at(start):%R} - {at(end):%R}",
        "dtime_utc": str(at(end - 120)),
        "period_utc": f"{at(start - 120):%R} - {at(end - 120):%R}",
        "business_date": "2030-07-15",
        "publication_ts_utc": "2030-07-14 11:44:06",
        "EUR/MWh": 50 + q,
    }


HOURLY = {
    "an end in two zones": hourly("Interval,GMTIntervalEnd,EUR/MWh",
        lambda h: f"{at(60 * h + 60)},{at(60 * h - 60)},{50 + h}"),
    "an end in one word": hourly("INTERVALENDTIME_GMT,INTERVALSTARTTIME_GMT,EUR/MWh",
        lambda h: f"{at(60 * h - 60)},{at(60 * h - 120)},{50 + h}"),
    "a start beside a range in UTC": hourly("Time (UTC+1),Period (UTC),EUR/MWh",
        lambda h: f"{at(60 * h - 60)},{at(60 * h - 120):%R} - {at(60 * h - 60):%R},{50 + h}"),
    "a local date beside UTC": hourly("Date,Time (UTC),Time (CEST),EUR/MWh",
        lambda h: f"2030-07-15,{at(60 * h - 120):%R},{h}:00,{50 + h}"),
    "a time of publication": hourly("Date,Period,PublishDateTime,IsProxyPrice,EurosPerMegawattHour",
        lambda h: f"2030-07-15,{h + 1},{at(60 * h + 24)}Z,N,{50 + h}"),
    "an hour after its date": hourly("Date (HE),EUR/MWh",
        lambda h: f"07/15/2030 {h + 1:02},{50 + h}"),
    "a range with no spaces": hourly("Tid,EUR/MWh",
        lambda h: f"{at(60 * h):%F %R}-{at(60 * h + 60):%R},{50 + h}"),
    "a range of hours": hourly("Tid,EUR/MWh",
        lambda h: f"2030-07-15 Kl. {h:02}-{h + 1:02},{50 + h}"),
    "hours in any language": hourly("Den;Hodina;Cena (EUR/MWh)",
        lambda h: f"15.07.2030;{h + 1};{50 + h}"),
    "a date in three columns": hourly("Year,Month,Day,Hour,EUR/MWh",
        lambda h: f"2030,7,15,{h},{50 + h}"),
    "hours with a point": hourly("Date,Hour,EUR/MWh", lambda h: f"2030-07-15,{h + 1}.0,{50 + h}"),
    "marginalpdbc": hourly("MARGINALPDBC;",
        lambda h: f"2030;07;15;{h + 1};9.5;{50 + h}.0;") + "*\n",
    "types and a count": hourly("H,Date,Hour Ending,EUR/MWh\nH,Date,HE,Number",
        lambda h: f"D,07/15/2030,{h + 1},{50 + h}") + "T,24 lines\n",
    "French cents": hourly("Date;Prix (c€/kWh)", lambda h: f"{at(60 * h)};{5 + h // 10},{h % 10}"),
    "pairs": json.dumps({"unit": "EUR/MWh", "data": [[str(at(60 * h)), 50 + h] for h in HOURS]}),
    "beside gas": json.dumps({
        "pricesGas": [{"from": str(at(60 * h)), "EUR/MWh": 900} for h in range(30)],
        "pricesElectricity": [{"from": str(at(60 * h)), "EUR/MWh": 50 + h} for h in HOURS],
    }),
    "any XML": '<Reply xmlns="urn:x"><Result>' + "".join(
        f"<Item><Date>2030-07-15</Date><Hour>{h + 1}</Hour><EurPerMWh>{50 + h}</EurPerMWh></Item>"
        for h in HOURS) + "</Result></Reply>",
}  # fmt: skip
QUARTERS = {
    "ends beside ranges": json.dumps({"value": [pse(q) for q in range(96)]}),
    "minutes": by_quarter("Date,Hour,Minute,EUR/MWh",
        lambda q: f"2030-07-15,{q // 4},{q % 4 * 15},{50 + q}"),
    "periods beside hours": by_quarter("Data;Ora;Periodo;€/MWh",
        lambda q: f"15/07/2030;{q // 4 + 1};{q + 1};{50 + q}"),
}  # fmt: skip


@pytest.mark.parametrize("form", [*HOURLY, *QUARTERS])
def test_each_form_holds_the_same_day(tmp_path, form):
    file = read(tmp_path, (HOURLY | QUARTERS)[form], site_zone="Europe/Madrid")
    assert (in_utc(file), file.warnings) == (day(60 if form in HOURLY else 15), [])


@pytest.mark.parametrize(
    ("rows", "first"),
    [
        (["27.10.2030;02:00;CEST;02:00;CET;5", "27.10.2030;02:00;CET;03:00;CET;6"], "10-27 00:00"),
        (
            ["31.03.2030;01:00;CET;03:00;CEST;5", "31.03.2030;03:00;CEST;04:00;CEST;6"],
            "03-31 00:00",
        ),
    ],
)
def test_an_end_has_its_own_column_of_zones(tmp_path, rows, first):
    file = read(tmp_path, lines("Datum;von;Zeitzone von;bis;Zeitzone bis;Preis in ct/kWh", *rows))
    assert in_utc(file) == [(first, 60, 0.05), (first.replace(" 00", " 01"), 60, 0.06)]


def test_ontario_has_no_summer_time(tmp_path):
    text = hourly("Date,Hour,HOEP,Hour 1 Predispatch", lambda h: f"2030-07-15,{h + 1},{50 + h},9")
    assert in_utc(read(tmp_path, text, "CAD", "America/Toronto")) == day(first=300)


def test_new_york_stamps_parts_of_hours_at_their_end(tmp_path):
    text = lines("Time Stamp,PTID,LBMP ($/MWHr)", "07/15/2030 00:15,1,50", "07/15/2030 00:30,1,51")
    assert in_utc(read(tmp_path, text, "USD", "America/New_York")) == day(15, 240)[:2]


@pytest.mark.parametrize(
    ("more", "column", "price"),
    [({"nemTime": "", "channelType": "general"}, [], 0.0025), ({}, ["perKwh"], 0.25)],
)
def test_only_ambers_own_replies_are_in_cents(tmp_path, more, column, price):
    entries = [
        {"startTime": f"{at(m)}"[:-1] + "1Z", "endTime": f"{at(m + 30)}Z", "perKwh": 0.25}
        | {"spotPerKwh": 0.1, "tariff": "peak", **more}
        for m in (0, 30)
    ]
    first, second = read(tmp_path, json.dumps(entries), "AUD", column=column).rows
    assert (first.price_per_kwh, first.end) == (price, second.start)


def test_milliseconds_under_a_zones_name_are_times(tmp_path):
    entries = [{"millisUTC": f"{1910304000 + 300 * n}000", "ct/kWh": 5} for n in (1, 0)]
    assert in_utc(read(tmp_path, json.dumps(entries)))[0] == ("07-15 00:00", 5, 0.05)


@pytest.mark.parametrize(
    ("title", "currency", "price"),
    [
        ("Cena [gr/kWh]", "PLN", 0.005),
        ("GR (EUR/MWh)", "EUR", 0.0005),
        ("senttiä/kWh", "EUR", 0.005),
    ],
)
def test_small_coins(tmp_path, title, currency, price):
    file = read(tmp_path, hourly(f"Date,{title}", lambda h: f"{at(60 * h)},0.5"), currency)
    assert file.rows[0].price_per_kwh == price


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (hourly("Date,EUR/MWh", lambda h: f"20300715{h:02},50"), "only seconds apart"),
        (hourly("Date,PTF (TL/MWh)", lambda h: f"{at(60 * h)},50"), "its prices are in TRY"),
        (
            hourly("Report,,\nDate,Hour,Pool", lambda h: f"2030-07-15,{h},5"),
            "under: Date, Hour, Pool",
        ),
    ],
    ids=range(3),
)
def test_a_refusal_names_the_cause(tmp_path, text, reason):
    with pytest.raises(InputError, match=reason):
        read(tmp_path, text)

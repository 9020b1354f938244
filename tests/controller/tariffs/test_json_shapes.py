"""The shapes of JSON replies, with invented prices."""

import json

import pytest

from controller.errors import InputError
from tests.support.price_files import in_utc, read

TIMES = [f"2030-01-07T{hour}:00:00.000+01:00" for hour in (10, 11, 12)]
SECONDS = [1894006800 + 3600 * n for n in range(3)]
ROWS = [("01-07 09:00", 60, 0.1), ("01-07 10:00", 60, -0.2), ("01-07 11:00", 60, 0.3)]


def home(name, totals=(0.1, -0.2, 0.3), today=2):
    entries = [
        {"total": total, "energy": 0.01, "tax": 0.02, "startsAt": time, "currency": "EUR"}
        for time, total in zip(TIMES, totals, strict=True)
    ]
    info = {"current": entries[0], "today": entries[:today], "tomorrow": entries[today:]}
    return {"id": "1", "appNickname": name, "currentSubscription": {"priceInfo": info}}


def tibber(*homes):
    return json.dumps({"data": {"viewer": {"homes": homes}}})


@pytest.mark.parametrize("unit", ["EUR / MWh", "No Unit"])
def test_lists_side_by_side(tmp_path, unit):
    reply = {"unix_seconds": SECONDS, "price": [100, -200, 300], "unit": unit, "deprecated": False}
    assert in_utc(read(tmp_path, json.dumps(reply))) == ROWS
    assert in_utc(read(tmp_path, json.dumps(reply | {"price": [100, None, 300]}))) == ROWS[::2]


@pytest.mark.parametrize("today", [1, 2, 3])
def test_tomorrow_carries_on_from_today(tmp_path, today):
    unused = {"id": "2", "currentSubscription": None}
    assert in_utc(read(tmp_path, tibber(unused, home("Flat", today=today)))) == ROWS


def test_homes_need_a_choice_only_if_their_prices_differ(tmp_path):
    assert in_utc(read(tmp_path, tibber(home("Flat"), home("Cabin")))) == ROWS
    differing = tibber(home("Flat", (1, 1, 1)), home("Cabin"))
    with pytest.raises(InputError, match='one of: "Flat", "Cabin"'):
        read(tmp_path, differing)
    assert in_utc(read(tmp_path, differing, column="Cabin")) == ROWS


def test_a_publishers_complaint_is_passed_on(tmp_path):
    reply = {"errors": [{"message": "invalid token", "locations": [{"line": 1}]}], "data": None}
    with pytest.raises(InputError, match='no prices, but "invalid token"'):
        read(tmp_path, json.dumps(reply))


@pytest.mark.parametrize(("currency", "factor"), [("EUR", 1), ("DKK", 7)])
def test_of_prices_in_two_currencies_the_sites_is_taken(tmp_path, currency, factor):
    records = [
        {
            "TimeUTC": f"2030-01-07T{hour:02}:00:00",
            "TimeDK": f"2030-01-07T{hour + 1}:00:00",
            "PriceArea": "DK1",
            "DayAheadPriceEUR": price,
            "DayAheadPriceDKK": price * 7,
        }
        for hour, price in ((11, 300), (10, -200), (9, 100))
    ]
    file = read(tmp_path, json.dumps({"total": 3, "records": records}), currency, "UTC")
    assert in_utc(file) == [(*row[:2], pytest.approx(row[2] * factor)) for row in ROWS]


def test_lists_for_the_same_times_are_chosen_by_name_and_a_selection_is_passed_over(tmp_path):
    def entries(prices):
        return [
            {"start": time, "price": {"value": str(price), "unit": "EUR/kWh"}}
            for time, price in zip(TIMES, prices, strict=False)
        ]

    reply = {"cheapest": entries([9]), "base": entries([0.1, -0.2, 0.3])}
    assert in_utc(read(tmp_path, json.dumps(reply))) == ROWS
    reply["all_in"] = entries([1, 1, 1])
    with pytest.raises(InputError, match='one of: "base", "all_in"'):
        read(tmp_path, json.dumps(reply))
    assert in_utc(read(tmp_path, json.dumps(reply), column="base")) == ROWS


def test_times_as_keys_or_with_a_point(tmp_path):
    prices = [0.1, -0.2, 0.3]
    for reply in (
        {"prices": dict(zip(TIMES, prices, strict=True))},
        {"time": [float(second) for second in SECONDS], "price": prices},
    ):
        assert in_utc(read(tmp_path, json.dumps(reply), unit="EUR/kWh")) == ROWS

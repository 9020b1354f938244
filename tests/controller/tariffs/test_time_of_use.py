from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from controller.config.tariff import TariffConfig
from controller.slots import SlotGrid, iso
from controller.tariffs import Tariff


def prices(periods, start, count, zone="Europe/Berlin", minutes=60):
    instant = datetime.fromisoformat(start).timestamp()
    grid = SlotGrid.local(minutes, ZoneInfo(zone), instant)
    config = TariffConfig.model_validate({"price_per_kwh": 1, "periods": periods})
    return Tariff(config, ZoneInfo(zone), grid).prices(grid.index(instant), count).tolist()


def period(start, end, price, **rest):
    return {"from": start, "to": end, "price_per_kwh": price} | rest


NIGHT = [period("02:00", "03:00", 2), period("03:00", "04:00", 3)]


def test_the_skipped_hour_of_spring_is_not_priced():
    assert prices(NIGHT, "2030-03-31T00:00+01:00", 4) == [1, 1, 3, 1]


def test_the_repeated_hour_of_autumn_is_priced_twice():
    assert prices(NIGHT, "2030-10-27T00:00+02:00", 6) == [1, 1, 2, 2, 3, 1]


def test_the_last_match_wins():
    periods = [period("08:00", "24:00", 2), period("09:00", "10:00", 3)]
    assert prices(periods, "2030-01-07T07:00+01:00", 4) == [1, 2, 3, 2]


@pytest.mark.parametrize(("day", "expected"), [(4, [1, 2, 2, 1]), (3, [1] * 4), (5, [1] * 4)])
def test_a_period_over_midnight_belongs_to_the_day_it_starts_on(day, expected):
    friday_night = [period("23:00", "01:00", 2, days=["Fri"], months=[1, "feb"])]
    assert prices(friday_night, f"2030-01-0{day}T22:00+01:00", 4) == expected
    assert prices(friday_night, "2030-03-01T22:00+01:00", 4) == [1] * 4


def test_a_slot_that_a_period_cuts_gets_the_mean():
    assert prices([period("08:15", "09:00", 5)], "2030-01-07T08:00+01:00", 1) == [4]


def test_slots_start_on_the_local_hour_in_a_half_hour_zone():
    zone = ZoneInfo("Asia/Kolkata")
    now = datetime.fromisoformat("2030-01-07T08:10+05:30").timestamp()
    grid = SlotGrid.local(60, zone, now)
    assert iso(grid.start(grid.index(now)), zone) == "2030-01-07T08:00:00+05:30"

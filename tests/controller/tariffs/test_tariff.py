import random
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from controller.config.tariff import TariffConfig
from controller.slots import SlotGrid
from controller.tariffs import PriceRow, Tariff
from tests.support.site import HOUR, T0

PERIOD = {"from": "10:20", "to": "11:10", "price_per_kwh": 2}


def tariff(slot_minutes):
    config = TariffConfig.model_validate({"price_per_kwh": 1, "periods": [PERIOD]})
    return Tariff(config, ZoneInfo("UTC"), SlotGrid(slot_minutes * 60))


def row(start_hours, end_hours, price):
    return PriceRow(T0 + start_hours * HOUR, T0 + end_hours * HOUR, price)


@pytest.mark.parametrize("slot_minutes", [1, 5, 12, 15, 20, 30, 60])
def test_a_slot_has_the_mean_over_its_seconds_of_message_file_and_periods(slot_minutes):
    rng, slot_s = random.Random(slot_minutes), slot_minutes * 60
    for _ in range(20):
        subject, by_second = tariff(slot_minutes), np.ones(4 * HOUR)
        by_second[20 * 60 : 70 * 60] = 2
        step = rng.choice((900, 1800, 3600))
        loaded = [(at, at + step) for at in range(0, 4 * HOUR, step) if rng.random() < 0.7]
        pushed = [sorted(rng.sample(range(4 * HOUR), 2)) for _ in range(rng.randrange(4))]
        rows = [PriceRow(T0 + a, T0 + b, rng.uniform(-1, 5)) for a, b in loaded + pushed]
        for start, end, price in rows:
            by_second[int(start - T0) : int(end - T0)] = price
        first, count = int(T0 // slot_s), 4 * HOUR // slot_s
        subject.prices(first, count)
        subject.load(rows[: len(loaded)])
        for message in rows[len(loaded) :]:
            subject.prices(first, count)
            subject.push([message], T0)
        assert subject.prices(first, count) == pytest.approx(by_second.reshape(count, -1).mean(1))
        missing_s = sum(end - start for start, end in subject.gaps(T0, T0 + 4 * HOUR))
        assert missing_s == np.isin(by_second, (1, 2)).sum()


def test_sources_and_the_dropping_of_past_messages():
    subject, slot = tariff(60), int(T0 // HOUR)
    subject.load([row(0, 1.5, 0.1)])
    subject.push([row(-5, -4, 0.2), row(0.5, 1, 0.3)], T0)
    assert subject.pushed == [row(0.5, 1, 0.3)]
    sources = [subject.sources(slot + n) for n in range(3)]
    assert sources == [["message", "file"], ["file", "periods"], ["periods"]]


def push(bench, *rows):
    bench.station.push_prices(bench.now(), rows)
    bench.commit()
    bench.flush()


@pytest.mark.parametrize("new_price", [-0.5, 5.0])
def test_new_prices_change_neither_an_accepted_quote_nor_its_bill(make_bench, new_price):
    bench = make_bench(pricing={"hold_schedules": True})
    push(bench, row(0, 2, 0.25), row(2, 4, 0.01))
    before = bench.book("A", 5, 4)
    push(bench, row(0, 2, 0.01), row(2, 4, new_price))
    bench.station.load_prices(bench.now(), [row(0, 12, new_price)])
    assert bench.session("A") == before
    bench.restart()
    assert bench.session("A") == before
    bench.connect("A")
    bench.wait(4 * HOUR)
    bench.stop("A", 105)
    assert bench.rows()[0]["billed"] == Decimal("1.50")


@pytest.mark.parametrize("seed", range(8))
def test_a_quote_covers_the_cost_of_its_energy_in_a_spike(make_bench, seed):
    rng = random.Random(seed)
    bench = make_bench(pricing={"alpha": rng.choice((1.0, 4.0)), "hold_schedules": True})
    rows = [row(n / 4, (n + 1) / 4, rng.choice((-0.1, 0.29, 0.9, 0.9, 4.0))) for n in range(16)]
    push(bench, *rows)
    for charger in "AB":
        quoted = bench.book(charger, 14, 4)
        session = bench.station.connector(charger, 1).session
        cost = sum(
            amps * 0.23 * max(min(end, r.end) - max(start, r.start), 0) / HOUR * r.price_per_kwh
            for start, end, amps in session.promise.schedule.blocks()
            for r in rows
        )
        assert quoted["price"] > cost
    # The second car had no room outside the spike, so the lowest price would have been a loss.
    assert cost > 14 * 0.3

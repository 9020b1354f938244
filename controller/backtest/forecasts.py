"""The load that a day's cars bring, guessed in several ways for the search to blend."""

import math

import numpy as np

from controller.backtest.practice import Cars, Practice
from controller.pricing.curve import Floats

WAYS = ("evenly", "cheapest_first", "at_once", "whole_day")
"""The first three count only later arrivals. The last counts all, each spread evenly."""

# Cars times the columns of their tables. It bounds time and memory.
_SAMPLE = 1_500_000


def forecasts_kw(practice: Practice, rng: np.random.Generator) -> Floats:
    """By kind of day (weekdays first), hour of arrival, hours ahead and way."""
    width = max(practice.logged.slots.max(), 25 + practice.config.pricing.max_stay_hours)
    days = math.ceil(_SAMPLE / practice.counts.mean() / width)
    tables = []
    for kind in (False, True):
        alike = np.flatnonzero(practice.is_weekend == kind)
        dates = rng.permutation(alike if len(alike) else np.arange(len(practice.counts)))
        cars = practice.draw(np.resize(dates, days), rng)
        tables.append(total_load_kw(cars, practice) / days)
    return np.array(tables)


def total_load_kw(cars: Cars, practice: Practice) -> Floats:
    """By hour of arrival, hours ahead and way."""
    ahead = np.arange(math.ceil(practice.config.pricing.max_stay_hours) + 1)
    slot_of_hour = np.arange(25 + ahead[-1]) * 60 // practice.config.site.slot_minutes
    load_kw = _loads_kw(cars, practice)
    offset = slot_of_hour - cars.first[:, None]
    present = (offset >= 0) & (offset < cars.slots[:, None])
    rows = np.arange(len(offset))[:, None]
    hourly_kw = load_kw[:, rows, offset * present] * present
    # Of the cars that come in the same slot, half are still to come.
    later = (np.sign(cars.first - slot_of_hour[:25, None]) + 1) / 2
    by_clock = np.stack((*(later @ hourly_kw), np.ones_like(later) @ hourly_kw[0]), axis=-1)
    hours = np.arange(25)[:, None]
    return np.asarray(by_clock[hours, hours + ahead])


def _loads_kw(cars: Cars, practice: Practice) -> Floats:
    """By way, car and slot of its stay, as if each had the site to itself."""
    slot = np.arange(max(cars.slots.max(), 1))
    slots, rate_kw = np.maximum(cars.slots, 1)[:, None], cars.rate_kw[:, None]
    full_slots = np.minimum(cars.energy_kwh[:, None] / practice.slot_hours / rate_kw, slots)
    price = practice.energy_price(cars.date[:, None], cars.first[:, None] + slot)
    price = np.where(slot < slots, price, np.inf)
    last = np.maximum(np.ceil(full_slots).astype(np.intp) - 1, 0)
    dearest = np.take_along_axis(np.sort(price), last, axis=1)
    cheaper, level = price < dearest, price == dearest
    rest = (full_slots - cheaper.sum(axis=1, keepdims=True)) / level.sum(axis=1, keepdims=True)
    shares = (full_slots / slots, cheaper + level * rest, np.clip(full_slots - slot, 0, 1))
    return np.asarray(np.stack(np.broadcast_arrays(*shares)) * rate_kw)

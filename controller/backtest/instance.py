"""A log as the paper's model sees it: one instance a day, in whole slots."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from controller.backtest.log import LoggedSession
from controller.config.backtest import ValueModel as ValueModel
from controller.config.model import Config, PricingConfig
from controller.pricing.curve import Floats
from controller.slots import SlotGrid
from controller.tariffs import Tariff
from controller.tariffs.gaps import gap_warning
from controller.tariffs.price_file import FileVersion, PriceFile, file_version, read_price_file

DEFAULT_CURRENT_A = 32
VALUE_NOISE = 0.15

# Fitting a curve lays out the same days many times.
_last_read: dict[FileVersion, PriceFile] = {}


@dataclass(frozen=True, slots=True)
class Car:
    session: LoggedSession
    first: int
    """Its first slot, counted from the day's."""
    slots: int
    """Those that it can be planned in, which end at the longest stay."""
    stay_slots: int
    energy_kwh: float
    rate_kw: float
    value: float


@dataclass(frozen=True)
class Day:
    date: date
    start: float
    slot_s: int
    cars: list[Car]
    """In order of arrival."""
    energy_price: Floats

    @property
    def slot_hours(self) -> float:
        return self.slot_s / 3600

    def edges(self, car: Car) -> Floats:
        slots = np.arange(car.first, car.first + car.slots + 1, dtype=np.float64)
        return self.start + slots * self.slot_s


def default_rate_kw(config: Config) -> float:
    """For a log with no rates: the site's first charger, or 32 A on one phase."""
    amps = next((c.max_current_a * c.phases for c in config.chargers), DEFAULT_CURRENT_A)
    return amps * config.site.voltage / 1000


def charger_rating(rate_kw: float, voltage: float) -> tuple[int, float]:
    """The phases and whole amps of a charger for a car's rate."""
    phases = 1 if rate_kw * 1000 / voltage <= 40 else 3
    return phases, min(max(math.floor(rate_kw * 1000 / voltage / phases + 0.1), 6), 1000)


def days_of(sessions: list[LoggedSession], config: Config) -> list[Day]:
    """A value that the log lacks is NaN until `with_values` draws it."""
    site, rate_kw = config.site, default_rate_kw(config)
    grid = SlotGrid.local(site.slot_minutes, site.zone, sessions[0].arrival.timestamp())
    tariff = _tariff(config, grid)
    longest = math.ceil(config.pricing.max_stay_hours * 3600 / grid.slot_s)
    by_date: dict[date, list[LoggedSession]] = defaultdict(list)
    for session in sessions:
        by_date[session.arrival.astimezone(site.zone).date()].append(session)
    days = []
    for day, logged in sorted(by_date.items()):
        logged.sort(key=lambda session: session.arrival.timestamp())
        origin = grid.index(logged[0].arrival.timestamp())
        cars = [_car(session, grid, origin, longest, rate_kw) for session in logged]
        prices = tariff.prices(origin, max(car.first + car.stay_slots for car in cars) + 1)
        cars.sort(key=lambda car: (car.first, car.session.row))
        days.append(Day(day, grid.start(origin), grid.slot_s, cars, prices))
    return days


def price_file(config: Config) -> PriceFile:
    if (version := file_version(config)) not in _last_read:
        _last_read.clear()
        _last_read[version] = read_price_file(config)
    return _last_read[version]


def price_notes(sessions: list[LoggedSession], config: Config) -> list[str]:
    """What was read from the price file, and which stays it does not cover."""
    if config.tariff.file is None:
        return []
    file, site = price_file(config), config.site
    tariff = _tariff(config, SlotGrid(site.slot_minutes * 60))
    gaps = [tariff.gaps(s.arrival.timestamp(), s.departure.timestamp()) for s in sessions]
    notes = [f"{config.tariff.file}: {file.summary}", *file.warnings]
    if short := [found for found in gaps if found]:
        first = gap_warning(min(short), site.zone)
        notes.append(f"{len(short)} of {len(gaps)} stays meet a gap. In the first, {first}")
    return [f"{note}." for note in notes]


def with_dearest_energy_at(config: Config, price_per_kwh: float) -> Config:
    """The same tariff, scaled so that this is its highest price."""
    tariff = config.tariff
    dearest = max((*tariff.prices, *(row.price_per_kwh for row in price_file(config).rows)))
    if dearest <= 0:
        return config.changed("tariff", price_per_kwh=price_per_kwh, periods=(), file=None)

    def scaled(value: float) -> float:
        return price_per_kwh * value / dearest

    periods = (
        p.model_copy(update={"price_per_kwh": scaled(p.price_per_kwh)}) for p in tariff.periods
    )
    return config.changed(
        "tariff",
        price_per_kwh=scaled(tariff.price_per_kwh),
        periods=tuple(periods),
        factor=scaled(tariff.factor),
        surcharge_per_kwh=scaled(tariff.surcharge_per_kwh),
    )


def _tariff(config: Config, grid: SlotGrid) -> Tariff:
    tariff = Tariff(config.tariff, config.site.zone, grid)
    tariff.load(price_file(config).rows)
    return tariff


def _car(session: LoggedSession, grid: SlotGrid, origin: int, longest: int, rate_kw: float) -> Car:
    arrival, departure = session.arrival.timestamp(), session.departure.timestamp()
    first = grid.index(arrival) + (grid.start(grid.index(arrival)) < arrival)
    stay_slots = max(grid.index(departure) - first, 0)
    if session.energy_kwh > rate_kw * (departure - arrival) / 3600:
        # It did take this energy, so its charger was faster than the default.
        rate_kw = session.energy_kwh * 3600 / (stay_slots * grid.slot_s or departure - arrival)
    return Car(
        session,
        first=first - origin,
        slots=min(stay_slots, longest),
        stay_slots=stay_slots,
        energy_kwh=session.energy_kwh,
        rate_kw=session.max_rate_kw or rate_kw,
        value=math.nan if session.value is None else session.value,
    )


def values_per_kwh(
    stay_hours: Floats, pricing: PricingConfig, model: ValueModel, rng: np.random.Generator
) -> Floats:
    low, high = pricing.value_range
    if model is ValueModel.SKEWED:
        return low * (high / low) ** (rng.random(len(stay_hours)) ** 2)
    span_hours = (pricing.max_stay_hours - pricing.min_stay_hours) or math.inf
    share = (stay_hours - pricing.min_stay_hours) / span_hours
    return low + (high - low) * np.clip(share + rng.normal(0, VALUE_NOISE, len(share)), 0, 1)


def with_values(
    day: Day,
    pricing: PricingConfig,
    model: ValueModel,
    seed: int,
    draw: int = 0,
    *,
    anew: bool = False,
) -> Day:
    """Draw the values that are missing, or with `anew` all. Each day has its own random stream."""
    rng = np.random.default_rng([abs(seed), draw, day.date.toordinal()])
    hours = np.array([car.slots for car in day.cars]) * day.slot_hours
    drawn = values_per_kwh(hours, pricing, model, rng).tolist()
    cars = [
        replace(car, value=each * car.energy_kwh) if anew or math.isnan(car.value) else car
        for car, each in zip(day.cars, drawn, strict=True)
    ]
    return replace(day, cars=cars)


def demand_kw(days: list[Day]) -> float:
    """The median, over weekdays, of the peak if every car charged at its full rate on arrival."""
    weekdays = [day for day in days if day.date.weekday() < 5] or days
    return float(np.median([_uncontrolled_peak_kw(day) for day in weekdays]))


def _uncontrolled_peak_kw(day: Day) -> float:
    load_kw = np.zeros(len(day.energy_price))
    for car in day.cars:
        left_kw = car.energy_kwh / day.slot_hours - car.rate_kw * np.arange(car.slots)
        load_kw[car.first : car.first + car.slots] += np.clip(left_kw, 0, car.rate_kw)
    return float(load_kw.max())

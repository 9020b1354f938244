"""An invented day, with the cars that a site of its kind would see."""

import math
import random
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

from controller.config.model import Config
from controller.demo.installation import varied_specs
from controller.demo.scenario import TURNAROUND_S, Scenario, Stay, value_per_kwh
from controller.tariffs.price_file import read_price_file
from hardware_sim.car import Car, Visit
from hardware_sim.hardware import ChargerSpec

GENERATED_DAY = date(2030, 6, 4)
_OVERNIGHT_HOURS = 10
_LONGEST_ROW_DAYS = 7
# Of what a car could take in its stay, so that a schedule has some room to move.
_MOST_ASKED = 0.7


@dataclass(frozen=True)
class _Pattern:
    """Hours count from the day's first midnight. The regulars are one for each connector."""

    regular_arrives: Callable[[random.Random], float]
    extra_arrives: Callable[[random.Random], float]
    stays_hours: Callable[[random.Random, float], float]
    car: Callable[[random.Random, ChargerSpec], Car]
    wants_kwh: Callable[[random.Random, Car], float]
    open_hours: tuple[float, float]
    pays_any_price: bool = False


def _commuter_stays(rng: random.Random, hour: float) -> float:
    return rng.uniform(2.5, 5) if hour > 10 or rng.random() < 0.25 else rng.uniform(7, 9)


def _commuter_car(rng: random.Random, spec: ChargerSpec) -> Car:
    car = Car(max_current_a=spec.max_current_a, battery_kwh=rng.choice((60, 75, 90)))
    car.charge_kwh = car.battery_kwh * rng.uniform(0.1, 0.28)
    # A car that states its needs also states its limits, so it can be slower than its charger.
    if spec.version == "2.0.1" and rng.random() < 0.5:
        car.speaks_iso15118, car.phases = True, rng.choice((1, 3, 3))
        car.max_current_a = rng.choice((16, 32))
    return car


def _resident_car(rng: random.Random, spec: ChargerSpec) -> Car:
    """Many use fewer phases than their wallbox has, which only its meter gives away."""
    car = _commuter_car(rng, spec)
    if not car.speaks_iso15118:
        car.phases = rng.choice((1, 1, 2, 3, 3))
    return car


def _fleet_car(rng: random.Random, spec: ChargerSpec) -> Car:
    """Trucks at the DC chargers, and vans at the others."""
    battery_kwh = rng.choice((300, 400)) if spec.is_dc else rng.choice((75, 110))
    return Car(
        max_current_a=spec.max_current_a,
        max_dc_kw=rng.choice((150, 250)),
        battery_v=700,
        battery_kwh=battery_kwh,
        charge_kwh=battery_kwh * rng.uniform(0.05, 0.15),
        speaks_iso15118=spec.is_dc and spec.version == "2.0.1",
    )


PATTERNS = {
    "commuters": _Pattern(
        regular_arrives=lambda rng: rng.triangular(7, 10, 8),
        extra_arrives=lambda rng: rng.uniform(11, 15),
        stays_hours=_commuter_stays,
        car=_commuter_car,
        wants_kwh=lambda rng, _: rng.uniform(8, 30),
        open_hours=(7, 20),
    ),
    "residents": _Pattern(
        regular_arrives=lambda rng: rng.triangular(17, 22, 18),
        extra_arrives=lambda rng: rng.uniform(15, 16),
        stays_hours=lambda rng, hour: (
            rng.uniform(2, 3) if hour < 17 else rng.uniform(30, 32) - hour
        ),
        car=_resident_car,
        wants_kwh=lambda rng, _: rng.uniform(12, 40),
        open_hours=(15, 32),
    ),
    "fleet": _Pattern(
        regular_arrives=lambda rng: rng.triangular(16, 21, 17.5),
        extra_arrives=lambda rng: rng.uniform(13, 14),
        stays_hours=lambda rng, hour: (
            rng.uniform(1, 2) if hour < 16 else rng.uniform(28.5, 30) - hour
        ),
        car=_fleet_car,
        wants_kwh=lambda rng, car: car.battery_kwh * rng.uniform(0.45, 0.65),
        open_hours=(13, 30),
        pays_any_price=True,
    ),
}


def likely_traffic(config: Config) -> str:
    if config.defaults.stay_hours < _OVERNIGHT_HOURS:
        return "commuters"
    return "fleet" if any(entry.is_dc for entry in config.chargers) else "residents"


def generated_day(config: Config, seed: int, traffic: str | None = None) -> Scenario:
    rng, pattern = random.Random(seed), PATTERNS[traffic or likely_traffic(config)]
    chargers, pricing = varied_specs(config), config.pricing
    free_at = {(spec, n): 0.0 for spec in chargers for n in range(1, spec.connectors + 1)}
    midnight = _midnight(_priced_day(config, pattern), config)
    hours = [pattern.regular_arrives(rng) for _ in free_at]
    hours += [pattern.extra_arrives(rng) for _ in range(math.ceil(len(free_at) / 4))]
    stays: list[Stay] = []
    for hour in sorted(hours):
        arrival = int(midnight + hour * 3600)
        free = [outlet for outlet, at in free_at.items() if at <= arrival]
        if not free:
            continue
        spec, number = rng.choice(free)
        stay_hours = min(pattern.stays_hours(rng, hour), pricing.max_stay_hours)
        car = pattern.car(rng, spec)
        most_kwh = _MOST_ASKED * _rate_kw(car, spec) * stay_hours
        energy_kwh = max(round(min(pattern.wants_kwh(rng, car), most_kwh), 1), 0.1)
        on_the_dial = round((arrival + stay_hours * 3600) / 300) * 300
        latest = arrival + int(pricing.max_stay_hours * 3600)
        visit = Visit(
            car=car,
            arrival=arrival,
            departure=max(min(on_the_dial, latest), arrival + TURNAROUND_S),
            energy_kwh=energy_kwh,
            value=energy_kwh * value_per_kwh(rng, config, stay_hours),
            tag=f"SIM{len(stays) + 1:05}",
        )
        if pattern.pays_any_price:
            visit.value = math.inf
        free_at[spec, number] = visit.departure + TURNAROUND_S
        stays.append(Stay(spec.id, number, visit))
    return Scenario(config, chargers, stays, seed)


def _priced_day(config: Config, pattern: _Pattern) -> date:
    """With a price file, the day that it covers best: the latest such, and a weekday if it can."""
    rows = read_price_file(config).rows
    covered_s: Counter[date] = Counter()
    for row in rows:
        first, last = (datetime.fromtimestamp(t, config.site.zone).date() for t in row[:2])
        for offset in range(-1, min((last - first).days, _LONGEST_ROW_DAYS) + 1):
            day = first + timedelta(days=offset)
            start, end = (_midnight(day, config) + hour * 3600 for hour in pattern.open_hours)
            covered_s[day] += max(round(min(row.end, end) - max(row.start, start)), 0)
    return max(
        covered_s, key=lambda day: (covered_s[day], day.weekday() < 5, day), default=GENERATED_DAY
    )


def _midnight(day: date, config: Config) -> float:
    return datetime.combine(day, time(), config.site.zone).timestamp()


def _rate_kw(car: Car, spec: ChargerSpec) -> float:
    if spec.is_dc:
        return min(car.max_dc_kw, spec.rating_kw)
    amps = min(car.max_current_a, spec.max_current_a) * min(car.phases, spec.phases)
    return amps * (spec.voltage / 1000)

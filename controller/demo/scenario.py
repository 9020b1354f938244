"""The site, its chargers and the cars that come: generated, or replayed from a log."""

import math
import random
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

import numpy as np
from pydantic import SecretStr

from controller.backtest.instance import ValueModel, charger_rating, values_per_kwh
from controller.backtest.log import LoggedSession
from controller.config.charger import ChargerConfig
from controller.config.model import Config
from hardware_sim.car import Car, Visit
from hardware_sim.habits import Habits
from hardware_sim.hardware import ChargerSpec

GENERATED_DAY = date(2030, 6, 4)
_CARS_AN_OUTLET = 1.25
_TURNAROUND_S = 60
# Every kind of obedient charger that the controller has to find out about by itself.
_HABITS = (Habits(), Habits(), Habits(rate_units=("W",)), Habits(), Habits(max_periods=3))

WORKPLACE = {
    "site": {"id": "demo", "timezone": "Europe/Berlin", "currency": "EUR", "capacity_kw": 40},
    "pricing": {"min_value_per_kwh": 0.30, "max_value_per_kwh": 1.20, "alpha": 2.0},
    "tariff": {
        "price_per_kwh": 0.10,
        "periods": [{"from": "16:00", "to": "21:00", "price_per_kwh": 0.24}],
    },
    "chargers": [
        {"id": f"bay-{number:02}", "password": "demo"}
        | ({"phases": 3, "max_current_a": 16, "connectors": 2} if number > 12 else {})
        for number in range(1, 17)
    ],
}


@dataclass(frozen=True)
class Stay:
    charger: str
    connector: int
    visit: Visit


@dataclass(frozen=True)
class Scenario:
    config: Config
    chargers: list[ChargerSpec]
    stays: list[Stay]


def workplace() -> Config:
    return Config.model_validate(WORKPLACE)


def charger_spec(entry: ChargerConfig, index: int, voltage: float, habits: Habits) -> ChargerSpec:
    """A simulated charger for an entry. Unless they are pinned, the versions alternate."""
    return ChargerSpec(
        id=entry.id,
        password=entry.password.get_secret_value() if entry.password else None,
        version=entry.ocpp_version or ("1.6", "2.0.1")[index % 2],
        connectors=entry.connectors,
        phases=entry.phases,
        max_current_a=entry.max_current_a,
        voltage=voltage,
        habits=habits,
    )


def generated_day(config: Config, seed: int) -> Scenario:
    rng = random.Random(seed)
    chargers = _specs(config)
    free_at = {(spec, n): 0.0 for spec in chargers for n in range(1, spec.connectors + 1)}
    midnight = datetime.combine(GENERATED_DAY, time(), config.site.zone).timestamp()
    count = math.ceil(len(free_at) * _CARS_AN_OUTLET)
    hours = [
        rng.triangular(7, 10, 8) if n < len(free_at) else rng.uniform(11, 15) for n in range(count)
    ]
    stays = []
    for hour in sorted(hours):
        arrival = int(midnight + hour * 3600)
        free = [outlet for outlet, at in free_at.items() if at <= arrival]
        if not free:
            continue
        spec, number = rng.choice(free)
        stay_hours = rng.uniform(2.5, 5) if hour > 10 or rng.random() < 0.25 else rng.uniform(7, 9)
        car = _random_car(rng, spec)
        rate_kw = min(car.max_current_a, spec.max_current_a) * min(car.phases, spec.phases)
        rate_kw *= spec.voltage / 1000
        energy_kwh = round(min(rng.uniform(8, 30), 0.7 * rate_kw * stay_hours), 1)
        visit = Visit(
            car=car,
            arrival=arrival,
            departure=round((arrival + stay_hours * 3600) / 300) * 300,
            energy_kwh=energy_kwh,
            value=energy_kwh * _value_per_kwh(rng, config, stay_hours),
        )
        free_at[spec, number] = visit.departure + _TURNAROUND_S
        stays.append(Stay(spec.id, number, visit))
    return Scenario(config, chargers, stays)


def replayed_day(config: Config, sessions: list[LoggedSession], seed: int) -> Scenario:
    """Each car gets a free charger of its rate, and a new one is added where there is none."""
    rng = random.Random(seed)
    template = config.chargers[0] if config.chargers else ChargerConfig(id="bay")
    free_at: dict[str, float] = {}
    entries: list[ChargerConfig] = []
    stays = []
    for session in sorted(sessions, key=lambda logged: logged.arrival.timestamp()):
        arrival, departure = int(session.arrival.timestamp()), int(session.departure.timestamp())
        phases, amps = template.phases, template.max_current_a
        if session.max_rate_kw:
            phases, amps = charger_rating(session.max_rate_kw, config.site.voltage)
        suitable = (e for e in entries if (e.phases, e.max_current_a) == (phases, amps))
        entry = next((e for e in suitable if free_at[e.id] <= arrival), None)
        if entry is None:
            entry = ChargerConfig(
                id=f"bay-{len(entries) + 1:02}",
                password=SecretStr("demo"),
                phases=phases,
                max_current_a=amps,
                min_current_a=min(template.min_current_a, amps),
            )
            entries.append(entry)
        free_at[entry.id] = departure + _TURNAROUND_S
        drawn = session.energy_kwh * _value_per_kwh(rng, config, (departure - arrival) / 3600)
        visit = Visit(
            # The log shows that the car took this energy, so its battery has room for it.
            car=Car(max_current_a=amps, battery_kwh=max(60.0, 2 * session.energy_kwh)),
            arrival=arrival,
            departure=departure,
            energy_kwh=session.energy_kwh,
            value=drawn if session.value is None else session.value,
        )
        stays.append(Stay(entry.id, 1, visit))
    config = config.model_copy(update={"chargers": tuple(entries)})
    return Scenario(config, _specs(config), stays)


def in_zone_of(config: Config, moment: datetime) -> Config:
    """The built-in site, moved to the offset that a log is written in."""
    offset = moment.utcoffset() or timedelta()
    hours, rest = divmod(offset, timedelta(hours=1))
    if rest or offset == moment.astimezone(config.site.zone).utcoffset() or not -12 <= hours <= 14:
        return config
    # The names under Etc count westward.
    site = config.site.model_dump() | {"timezone": f"Etc/GMT{-hours:+}"}
    return config.model_copy(update={"site": type(config.site).model_validate(site)})


def _specs(config: Config) -> list[ChargerSpec]:
    return [
        charger_spec(
            entry,
            index,
            config.site.voltage,
            Habits() if entry.rate_unit or entry.max_periods else _HABITS[index % len(_HABITS)],
        )
        for index, entry in enumerate(config.chargers)
    ]


def _random_car(rng: random.Random, spec: ChargerSpec) -> Car:
    car = Car(max_current_a=spec.max_current_a, battery_kwh=rng.choice((60, 75, 90)))
    car.charge_kwh = car.battery_kwh * rng.uniform(0.1, 0.28)
    # A car that states its needs also states its limits, so it can be slower than its charger.
    if spec.version == "2.0.1" and rng.random() < 0.5:
        car.speaks_iso15118, car.phases = True, rng.choice((1, 3, 3))
        car.max_current_a = rng.choice((16, 32))
    return car


def _value_per_kwh(rng: random.Random, config: Config, stay_hours: float) -> float:
    stream = np.random.default_rng(rng.getrandbits(32))
    return float(
        values_per_kwh(np.array([stay_hours]), config.pricing, ValueModel.WINDOW, stream)[0]
    )

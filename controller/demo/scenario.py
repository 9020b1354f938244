"""A site, its chargers and the cars that come; and one made from a session log."""

import random
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from pydantic import SecretStr

from controller.backtest.instance import ValueModel, charger_rating, values_per_kwh
from controller.backtest.log import LoggedSession
from controller.config.charger import ChargerConfig
from controller.config.model import Config
from controller.demo.installation import varied_specs
from controller.slots import Instant
from hardware_sim.car import Car, Visit
from hardware_sim.hardware import ChargerSpec

STEP_S = 60
TURNAROUND_S = 60
_LEAD_IN_S = 300

WORKPLACE = {
    "site": {"id": "demo", "timezone": "Europe/Berlin", "currency": "EUR", "capacity_kw": 40},
    "pricing": {"min_value_per_kwh": 0.30, "max_value_per_kwh": 1.20, "alpha": 2.0},
    "standby": {},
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
    seed: int

    @property
    def start(self) -> Instant:
        return min(stay.visit.arrival for stay in self.stays) - _LEAD_IN_S

    @property
    def end(self) -> Instant:
        return max(stay.visit.departure for stay in self.stays) + STEP_S


def workplace() -> Config:
    return Config.model_validate(WORKPLACE)


def replayed_day(config: Config, sessions: list[LoggedSession], seed: int) -> Scenario:
    """Each car gets a free charger of its rate, and a new one is added where there is none."""
    rng = random.Random(seed)
    places = config.chargers or (ChargerConfig(id="bay"),)
    template = places[0]
    free_at: dict[str, float] = {}
    entries: list[ChargerConfig] = []
    stays: list[Stay] = []
    for session in sorted(sessions, key=lambda logged: logged.arrival.timestamp()):
        arrival, departure = int(session.arrival.timestamp()), int(session.departure.timestamp())
        phases, amps = template.phases, template.max_current_a
        if session.max_rate_kw:
            phases, amps = charger_rating(session.max_rate_kw, config.site.voltage)
        suitable = (e for e in entries if (e.phases, e.max_current_a) == (phases, amps))
        entry = next((e for e in suitable if free_at[e.id] <= arrival), None)
        if entry is None:
            # The site's own chargers lend their places on its circuits, in turn.
            place = places[len(entries) % len(places)]
            entry = ChargerConfig(
                id=f"bay-{len(entries) + 1:02}",
                password=SecretStr("demo"),
                phases=phases,
                max_current_a=amps,
                min_current_a=min(template.min_current_a, amps),
                circuit=place.circuit,
                wiring=place.wiring if place.phases == phases else None,
            )
            entries.append(entry)
        free_at[entry.id] = departure + TURNAROUND_S
        drawn = session.energy_kwh * value_per_kwh(rng, config, (departure - arrival) / 3600)
        visit = Visit(
            # The log shows that the car took this energy, so its battery has room for it.
            car=Car(max_current_a=amps, battery_kwh=max(60.0, 2 * session.energy_kwh)),
            arrival=arrival,
            departure=departure,
            energy_kwh=session.energy_kwh,
            value=drawn if session.value is None else session.value,
            tag=f"SIM{len(stays) + 1:05}",
        )
        stays.append(Stay(entry.id, 1, visit))
    config = config.model_copy(update={"chargers": tuple(entries)})
    return Scenario(config, varied_specs(config), stays, seed)


def in_zone_of(config: Config, moment: datetime) -> Config:
    """The built-in site, moved to the offset that a log is written in."""
    offset = moment.utcoffset() or timedelta()
    hours, rest = divmod(offset, timedelta(hours=1))
    if rest or offset == moment.astimezone(config.site.zone).utcoffset() or not -12 <= hours <= 14:
        return config
    # The names under Etc count westward.
    site = config.site.model_dump() | {"timezone": f"Etc/GMT{-hours:+}"}
    return config.model_copy(update={"site": type(config.site).model_validate(site)})


def value_range(config: Config) -> tuple[float, float]:
    """What a kWh is worth to invented drivers, also at a site that has not said."""
    dearest = max(0.01, *config.tariff.prices) + config.pricing.margin_per_kwh
    lowest = config.pricing.min_value_per_kwh or dearest
    return lowest, max(config.pricing.max_value_per_kwh or 4 * lowest, lowest)


def value_per_kwh(rng: random.Random, config: Config, stay_hours: float) -> float:
    stream, (lowest, highest) = np.random.default_rng(rng.getrandbits(32)), value_range(config)
    pricing = config.changed("pricing", min_value_per_kwh=lowest, max_value_per_kwh=highest).pricing
    return float(values_per_kwh(np.array([stay_hours]), pricing, ValueModel.WINDOW, stream)[0])

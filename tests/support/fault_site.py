"""The site of the fault run: every kind of limit, each tight enough to bind."""

import math
from dataclasses import replace

from controller.config.loading import load_config
from controller.demo.installation import charger_spec
from hardware_sim.car import Car
from hardware_sim.habits import FAULTS, Habits

SITE = """
site = {{ id = "run", timezone = "UTC", currency = "EUR", capacity_kw = 45 }}
pricing = {{ min_value_per_kwh = 0.3, max_value_per_kwh = 1.2, alpha = 2.0 }}
tariff.price_per_kwh = 0.1
tariff.periods = [{{ from = "17:00", to = "18:00", price_per_kwh = 0.2 }}]
defaults = {{ energy_kwh = 1, stay_hours = 1 }}
drivers = [{{ tag = "STANDING", energy_kwh = 6, stay_hours = 1.5, max_price_per_kwh = 0.7 }}]
mqtt = {{ port = {mqtt} }}
circuits = [
  {{ id = "main", max_current_a = 56 }},
  {{ id = "left", parent = "main", max_current_a = 32 }},
  {{ id = "right", parent = "main", max_current_a = 40, capacity_kw = 20 }},
]
[building]
connection_kw = 58
max_current_a = 95
base_load_kw = 9
meter_timeout_s = 300
safe_kw = 18
safe_current_a = 30
[ocpp]
host = "127.0.0.1"
port = {ocpp}
unknown_tags = "accept"
heartbeat_s = 3600
meter_interval_s = 600
"""
_L123, _L231, _L312 = ["L1", "L2", "L3"], ["L2", "L3", "L1"], ["L3", "L1", "L2"]
# All obedient: each does what the profiles that it accepts say.
CHARGERS = [
    (None, {"connectors": 2, "phases": 3, "wiring": _L123, "circuit": "left"}),
    (None, {"connectors": 2, "phases": 3, "wiring": _L231, "supply_current_a": 32}),
    (None, {"connectors": 2, "wiring": ["L3"], "circuit": "right"}),
    (None, {"connectors": 2, "max_power_kw": 15, "min_power_kw": 3, "supply_kw": 18}),
    ("watts-only", {"wiring": ["L2"], "circuit": "left", "fallback_current_a": 6}),
    ("three-periods", {"phases": 3, "wiring": _L312, "circuit": "left"}),
    ("two-periods", {"wiring": ["L1"], "circuit": "right"}),
    ("repeats-messages", {"phases": 3, "wiring": _L231, "circuit": "right"}),
    ("repeats-messages", {"circuit": "main"}),
    ("energy-only", {"phases": 3, "wiring": _L312, "circuit": "main"}),
    ("meter-dropouts", {"phases": 3, "max_current_a": 16, "circuit": "right"}),
    ("skips-boot", {"wiring": ["L1"]}),
    ("total-current", {"phases": 3, "max_current_a": 16, "wiring": _L123, "circuit": "main"}),
]


STANDBY_PER_KWH = 0.25
# By position: what those chargers do instead, in a run whose reboots lose something.
LOSSY = {1: "loses-transaction", 2: "loses-transaction", 8: "resets-register"}


def write_site(path, ocpp_port, mqtt_port, standby=False):
    text = SITE.format(ocpp=ocpp_port, mqtt=mqtt_port)
    text += f"[standby]\nprice_per_kwh = {STANDBY_PER_KWH}\n" * standby
    for index, (_, keys) in enumerate(CHARGERS):
        entry = {"id": f"c{index}", "password": "pw"} | keys
        text += "[[chargers]]\n" + "".join(f"{key} = {value!r}\n" for key, value in entry.items())
    path.write_text(text)
    return load_config(path)


def specs(config, rng, lossy=False):
    """Where the file does not say how a charger is wired, it may be any way."""
    for index, (entry, (habit, _)) in enumerate(zip(config.chargers, CHARGERS, strict=True)):
        spec = charger_spec(
            entry,
            index,
            config.site.voltage,
            FAULTS.get(LOSSY.get(index, habit) if lossy else habit, Habits()),
        )
        yield replace(spec, wiring=spec.wiring or tuple(rng.sample(_L123, spec.phases)))


def random_car(rng, spec, kinds):
    """`kinds` counts the awkward ones."""
    car = Car(max_current_a=rng.choice([32, 32, 32, 32, 16]), phases=rng.choice([1, 1, 2, 3, 3]))
    kinds["on fewer phases"] += car.phases < spec.phases and not spec.is_dc
    if rng.random() < 0.25:
        kinds["full early"] += 1
        car.full_after_kwh = rng.uniform(0.5, 3)
        car.draws_again_after_s = rng.choice([1200, 2400, math.inf])
    return car

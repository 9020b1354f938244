"""A site's configuration as simulated hardware: its chargers, circuits and meters."""

import math
from collections.abc import Callable

from controller.config.charger import ChargerConfig
from controller.config.model import Config
from hardware_sim.grid import Meter
from hardware_sim.habits import Habits
from hardware_sim.hardware import ChargerSpec, World

# Every kind of obedient charger that the controller has to find out about by itself.
_HABITS = (Habits(), Habits(), Habits(rate_units=("W",)), Habits(), Habits(max_periods=3))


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
        wiring=entry.wiring or (),
        circuit=entry.circuit,
        supply_current_a=entry.supply_current_a or math.inf,
        supply_kw=entry.supply_kw or math.inf,
        max_power_kw=entry.max_power_kw,
        min_power_kw=min(entry.min_power_kw, entry.levels_a[0] * 3 * voltage / 1000),
        efficiency=entry.efficiency,
        habits=habits,
    )


def varied_specs(config: Config) -> list[ChargerSpec]:
    return [
        charger_spec(
            entry,
            index,
            config.site.voltage,
            Habits() if entry.rate_unit or entry.max_periods else _HABITS[index % len(_HABITS)],
        )
        for index, entry in enumerate(config.chargers)
    ]


def world_of(config: Config, now: Callable[[], float]) -> World:
    """With a meter for each of the site's limits, and no charger yet."""
    circuits = [
        Meter(
            id=circuit.id,
            parent=circuit.parent,
            max_current_a=circuit.max_current_a or math.inf,
            capacity_kw=circuit.capacity_kw or math.inf,
        )
        for circuit in config.circuits
    ]
    between_lines = any("-" in phase for entry in config.chargers for phase in entry.wiring or ())
    world = World(now, circuits, config.site.voltage / (math.sqrt(3) if between_lines else 1))
    world.site.capacity_kw = config.site.capacity_kw
    world.grid.capacity_kw = config.building.connection_kw or config.site.capacity_kw
    world.grid.max_current_a = config.building.max_current_a or math.inf
    return world

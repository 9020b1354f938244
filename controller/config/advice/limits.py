"""Limits that leave the chargers too little, or that cannot be kept."""

from collections import defaultdict

from controller.config.advice.naming import some
from controller.config.circuit import upstream
from controller.config.model import Config


def about_circuits(config: Config) -> list[str]:
    site, found = config.site, []
    circuits = {circuit.id: circuit for circuit in config.circuits}
    reserved_kw: dict[str | None, float] = defaultdict(float)
    reserved_a: dict[tuple[str, int], float] = defaultdict(float)
    unwired = []
    for charger in config.chargers:
        kw_per_a = site.voltage * charger.phases / 1000 / charger.efficiency
        above, held_a = upstream(charger.circuit, circuits), charger.reserved_a * charger.connectors
        for name in (None, *(circuit.id for circuit in above)):
            reserved_kw[name] += held_a * kw_per_a
            for line in {line for phase in charger.lines for line in phase} if name else ():
                reserved_a[name or "", line] += held_a
        limits_a = [config.building.max_current_a, *(circuit.max_current_a for circuit in above)]
        limits_kw = [site.capacity_kw, charger.supply_kw, *(c.capacity_kw for c in above)]
        most_a = [*limits_a, charger.supply_current_a, *(kw and kw / kw_per_a for kw in limits_kw)]
        if charger.levels_a[0] > min(filter(None, most_a)):
            found.append(f"{charger.id} needs more than its limits allow at its lowest current.")
        if any(limits_a) and charger.wiring is None and charger.phases < 3:
            unwired.append(charger.id)
    if unwired:
        found.append(
            f"{some(unwired)}: with no wiring, each counts on all three phases, which wastes "
            'capacity. Say which it is connected to, as in wiring = ["L1"].'
        )
    too_much = [
        f"{reserved_kw[name]:.1f} kW and do not fit in {kw:g} kW" + (f" on {name}" if name else "")
        for name, kw in (
            (None, site.capacity_kw),
            *((c.id, c.capacity_kw) for c in config.circuits),
        )
        if kw and reserved_kw[name] > kw
    ] + [
        f"{amps:g} A and do not fit on L{line + 1} of {name}"
        for (name, line), amps in sorted(reserved_a.items())
        if amps > (circuits[name].max_current_a or amps)
    ]
    return found + [
        f"The fallback currents, with the chargers that cannot pause or be limited, reserve "
        f"{what}. Lower fallback_current_a: until then there is nothing to sell."
        for what in too_much
    ]


def about_the_building(config: Config) -> list[str]:
    building, found = config.building, []
    highest_kw = max([building.base_load_kw, *(period.load_kw for period in building.periods)])
    if highest_kw >= (building.connection_kw or config.site.capacity_kw):
        found.append(
            f"A base load of {highest_kw:g} kW leaves the chargers nothing. "
            "Set building.connection_kw to the whole connection's limit."
        )
    if (building.meter or building.modbus) and building.safe_kw is None:
        found.append(
            "If the grid meter stops reporting, its last reading stays in use. "
            "Set building.safe_kw to what the chargers may draw then."
        )
    if building.dimming:
        voltage = config.site.voltage
        cap_kw = building.dimming.cap_for(config.chargers, voltage)
        held_a = sum(c.reserved_a * c.connectors * c.phases / c.efficiency for c in config.chargers)
        if held_a * voltage / 1000 > cap_kw:
            found.append(
                f"The dimming's cap of {cap_kw:g} kW cannot be kept: fallback currents, and "
                f"chargers that cannot pause or be limited, may draw {held_a * voltage / 1000:.1f}."
            )
    if building.expects_meter and config.mqtt is None and building.modbus is None:
        found.append("With no [mqtt] the grid meter is always silent, so the safe value holds.")
    return found

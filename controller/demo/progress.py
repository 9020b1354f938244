"""The day so far, by the simulator's meters and its drivers' phones."""

import math
from dataclasses import dataclass, field

from controller.backtest import share
from controller.demo.building import has_building
from controller.demo.scenario import Scenario, Stay
from controller.slots import Instant
from hardware_sim.grid import Meter
from hardware_sim.hardware import World
from hardware_sim.profiles import Json

# The simulator's meters count watt-hours.
KEPT_WITHIN_KWH = 0.001


@dataclass(frozen=True)
class Invitation:
    operator_url: str
    password: str
    driver_url: str


@dataclass
class Progress:
    scenario: Scenario
    world: World
    subscribe: str
    invitation: Invitation | None = None
    decided: list[Stay] = field(default_factory=list)
    load_kw: list[tuple[Instant, float]] = field(default_factory=list)
    guest_display: str | None = None
    is_deciding: bool = False

    def limits(self) -> list[tuple[str, Meter]]:
        """The kind and the meter of each of the site's limits but its own kW."""
        world, config = self.world, self.scenario.config
        has_fuse = config.building.max_current_a or config.building.connection_kw
        supplies = (charger.supply for charger in world.chargers)
        return [
            *([("connection", world.grid)] if has_fuse or has_building(config) else []),
            *(("circuit", meter) for meter in world.circuits.values()),
            *(("supply", m) for m in supplies if min(m.capacity_kw, m.max_current_a) < math.inf),
        ]

    def summary(self) -> Json:
        visits = [stay.visit for stay in self.scenario.stays]
        accepted = [visit for visit in visits if visit.outcome == "accepted"]
        has_standby = self.scenario.config.standby is not None
        on_standby = [visit for visit in visits if has_standby and visit.outcome != "accepted"]
        summary: Json = {
            "sessions": len(visits),
            "accepted": len(accepted),
            "promised_kwh": round(sum(visit.energy_kwh for visit in accepted), 3),
            "delivered_kwh": round(sum(visit.car.received_kwh for visit in visits), 3),
            "standby_kwh": round(sum(visit.car.received_kwh for visit in on_standby), 3),
            "balancer_kwh": round(self._balancer_kwh(), 3),
            "promises_broken": sum(
                visit.car.received_kwh < visit.energy_kwh - KEPT_WITHIN_KWH for visit in accepted
            ),
            "peak_kw": round(self.world.peak_kw, 3),
            "capacity_kw": self.scenario.config.site.capacity_kw,
        }
        if limits := self.limits():
            summary["limits"] = [_peaks(kind, meter) for kind, meter in limits]
        return summary

    def _balancer_kwh(self) -> float:
        """What equal shares would give the same cars, with no limit but the site's kW."""
        config, specs = self.scenario.config, {spec.id: spec for spec in self.scenario.chargers}
        entries, stays = {entry.id: entry for entry in config.chargers}, []
        for stay in self.scenario.stays:
            visit, spec, entry = stay.visit, specs[stay.charger], entries[stay.charger]
            phases = spec.phases if spec.is_dc else min(spec.phases, visit.car.phases)
            kw_per_a = phases * config.site.voltage / 1000
            car_a = visit.car.max_dc_kw / kw_per_a if spec.is_dc else visit.car.max_current_a
            most_a = min(entry.max_current_a, car_a)
            stays.append(
                share.Stay(
                    arrival=visit.arrival,
                    departure=visit.departure,
                    energy_kwh=visit.energy_kwh,
                    kw_per_a=kw_per_a,
                    max_current_a=most_a,
                    min_current_a=min(entry.levels_a[0], most_a),
                )
            )
        return sum(map(share.drawn_kwh, share.equal_shares(stays, config.site.capacity_kw)))


def _peaks(kind: str, meter: Meter) -> Json:
    return {
        "kind": kind,
        "id": meter.id,
        "peak_kw": round(meter.peak_kw, 3),
        "capacity_kw": meter.capacity_kw if meter.capacity_kw < math.inf else None,
        "peak_a": [round(amps, 2) for amps in meter.peaks_a],
        "max_current_a": meter.max_current_a if meter.max_current_a < math.inf else None,
    }

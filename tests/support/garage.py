"""Cars on a bench that draw what they are offered, and report each minute."""

import math
from dataclasses import dataclass

from controller.station.records import IDLE, Schedule


@dataclass
class Parked:
    needs_kwh: float = math.inf
    max_a: float = math.inf
    kwh: float = 0.0
    runs: int = 0
    amps: float = 0.0


class Garage:
    def __init__(self, bench):
        self.bench, self.cars = bench, {}

    def park(self, *chargers, tag="TAG", **car):
        for charger in chargers:
            self.cars[charger] = Parked(**car)
            self.bench.start(charger, tag)

    def leave(self, charger):
        self.bench.stop(charger, 100 + self.cars.pop(charger).kwh)
        return next(row for row in reversed(self.bench.rows()) if row["charger"] == charger)

    def limit(self, charger):
        return Schedule.of(self.bench.profiles(charger)[-1].steps) or IDLE

    def kwh(self, *chargers):
        return [round(self.cars[charger].kwh, 2) for charger in chargers]

    def run(self, minutes):
        bench = self.bench
        for _ in range(minutes):
            for charger, car in self.cars.items():
                kw_per_a = 0.23 * bench.station.connector(charger, 1).config.phases
                ah = self.limit(charger).amp_hours(bench.now(), bench.now() + 60, car.max_a)
                car.kwh = min(car.kwh + ah * kw_per_a, car.needs_kwh)
            bench.wait(60)
            for charger, car in self.cars.items():
                amps = min(self.limit(charger).at(bench.now()), car.max_a)
                amps *= car.kwh < car.needs_kwh
                car.runs, car.amps = car.runs + bool(amps and not car.amps), amps
                bench.meter(charger, 100 + car.kwh, amps)

"""What a connector's meter has shown during a test."""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from controller.config.charger import ChargerConfig
from controller.slots import Instant
from ocpp_adapter.events import Event, Reading, Stage, Status, StatusChanged, TransactionReport

_SHORTEST_SPAN_S = 20
_MOST_SAMPLES = 5000


class Sample(NamedTuple):
    at: Instant
    """When it arrived."""
    reading: Reading


class Draw(NamedTuple):
    amps: float
    doubt_a: float = 0.0
    """What the steps of the energy register may hide."""

    def is_over(self, limit_a: float) -> bool:
        return self.amps - self.doubt_a > limit_a * 1.1 + 0.7

    def is_under(self, limit_a: float) -> bool:
        return self.amps + self.doubt_a < limit_a * 0.9 - 0.3

    @property
    def is_nothing(self) -> bool:
        return self.amps < 1


@dataclass
class Gauge:
    config: ChargerConfig
    connector: int
    voltage: float
    transaction: str | None = None
    phases: int | None = None
    """That the car uses."""
    samples: list[Sample] = field(default_factory=list)
    start: TransactionReport | None = None
    end: TransactionReport | None = None
    paused_before_start: bool = False

    def hear(self, event: Event, now: Instant) -> None:
        if isinstance(event, StatusChanged) and event.connector == self.connector:
            self.paused_before_start |= event.status is Status.PAUSED_BY_CHARGER and not self.start
            return
        if not (isinstance(event, TransactionReport) and self._is_ours(event)):
            return
        if event.stage is Stage.STARTED:
            self.start, self.end = event, None
        elif event.stage is Stage.ENDED:
            self.end = event
        if len(self.samples) < _MOST_SAMPLES:
            self.samples += (Sample(now, reading) for reading in event.readings)

    def since(self, instant: Instant) -> list[Reading]:
        return [sample.reading for sample in self.samples if sample.at >= instant]

    def draw(self, since: Instant, limit_a: float) -> Draw | None:
        """By the latest reading, or else by the energy since then. None until one tells."""
        readings = self.since(since)
        return next(reversed(self.stated(readings, limit_a)), None) or self.mean(readings, limit_a)

    def stated(self, readings: list[Reading], limit_a: float) -> list[Draw]:
        found = (self._amps(reading, limit_a) for reading in readings)
        return [Draw(amps) for amps in found if amps is not None]

    def mean(self, readings: list[Reading], limit_a: float) -> Draw | None:
        counted = self._registers(readings)
        if not counted or (span_s := counted[-1][0] - counted[0][0]) < _SHORTEST_SPAN_S:
            return None
        rises = (max(after - before, 0) for (_, before), (_, after) in pairwise(counted))
        kw_per_kwh = 3600 / span_s * self.config.energy_scale
        power_kw = sum(rises) * kw_per_kwh
        step_wh = math.gcd(1000, *(round(kwh * 1000) for _, kwh in self._registers(self.since(0))))
        amps_per_kw = 1000 / self.voltage / self._phases(power_kw, limit_a)
        return Draw(power_kw * amps_per_kw, step_wh / 1000 * kw_per_kwh * amps_per_kw)

    def learn_phases(self, since: Instant, limit_a: float) -> None:
        """From a car that is known to draw its limit."""
        self.phases = 1
        readings = self.since(since)
        powers = [r.power_kw for r in readings if r.power_kw]
        mean = self.mean(readings, limit_a)
        power_kw = powers[-1] if powers else (mean.amps if mean else 0) * self.voltage / 1000
        self.phases = None
        self.phases = self._phases(power_kw, limit_a)

    def habits(self) -> list[str]:
        """As names of findings."""
        readings = [r for r in self.since(0) if not (r.opens or r.closes)]
        registers = [r.register_kwh for r in self.since(0) if r.register_kwh is not None]
        pairs = list(pairwise(registers))
        seen = {
            "energy_only": readings and not self.stated(readings, 0),
            "total_current": not self.config.is_dc and any(map(self._is_a_sum, readings)),
            "meter_dropouts": any(
                a and not b and c >= a for (a, b), (_, c) in pairwise(p for p in pairs if any(p))
            ),
            "edge_registers_unset": self.start
            and not any(r.register_kwh is not None for r in self.start.readings),
        }
        return [name for name, holds in seen.items() if holds]

    def _is_ours(self, report: TransactionReport) -> bool:
        if report.connector == self.connector or self.config.connectors == 1:
            return True
        known = (self.transaction, self.start and self.start.transaction)
        return report.transaction is not None and report.transaction in known

    def _amps(self, reading: Reading, limit_a: float) -> float | None:
        current_a = None if self.config.is_dc else reading.current_a
        if reading.power_kw is None or (current_a is not None and reading.phase_currents_a):
            return current_a
        return reading.power_kw * 1000 / self.voltage / self._phases(reading.power_kw, limit_a)

    def _phases(self, power_kw: float, limit_a: float) -> int:
        if self.phases or self.config.is_dc or not limit_a:
            return self.phases or self.config.phases
        return min(max(round(power_kw * 1000 / self.voltage / limit_a), 1), self.config.phases)

    def _is_a_sum(self, reading: Reading) -> bool:
        amps = self._amps(reading, 0)
        if reading.phase_currents_a or not (self.phases and amps and reading.current_a):
            return False
        return amps > 3 and reading.current_a > 1.6 * amps

    def _registers(self, readings: list[Reading]) -> list[tuple[float, float]]:
        return [(r.time, r.register_kwh) for r in readings if r.time and r.register_kwh]

"""A three-phase supply: the current that a load puts on each line, and meters that sum it.

Currents are phasors, with every load at unity power factor. So 10 A from L1 to L2 and 10 A from
L1 to L3 put 17.3 A on L1, as a clamp meter would show.
"""

import cmath
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

LINES = ("L1", "L2", "L3")
Triple = tuple[float, float, float]

_VOLTAGES = {line: cmath.rect(1, -2 * math.pi * n / 3) for n, line in enumerate(LINES)}
_ROUNDING = 1e-6


class Load(NamedTuple):
    power_kw: float = 0.0
    l1_a: complex = 0j
    l2_a: complex = 0j
    l3_a: complex = 0j


def total(loads: Iterable[Load]) -> Load:
    return Load(*map(sum, zip(*loads, strict=True)))


@cache
def load_of_one_amp(wiring: tuple[str, ...], voltage: float) -> Load:
    """Of 1 A in each of these phases: "L2" is against neutral, and "L1-L2" between two lines."""
    currents = dict.fromkeys(LINES, 0j)
    for phase in wiring:
        source, _, sink = phase.partition("-")
        across = _VOLTAGES[source] - (_VOLTAGES[sink] if sink else 0)
        currents[source] += across / abs(across)
        if sink:
            currents[sink] -= across / abs(across)
    return Load(len(wiring) * voltage / 1000, *currents.values())


def load_of(power_kw: float, wiring: tuple[str, ...], voltage: float) -> Load:
    """Of this power, shared evenly by these phases. Generation is negative."""
    unit = load_of_one_amp(wiring, voltage)
    amps = power_kw / unit.power_kw
    return Load(power_kw, unit.l1_a * amps, unit.l2_a * amps, unit.l3_a * amps)


@dataclass(kw_only=True, eq=False)
class Meter:
    """A point of the installation. Its ratings trip nothing: they are there to be judged by."""

    id: str
    parent: str | None = None
    max_current_a: float = math.inf
    capacity_kw: float = math.inf

    power_kw: float = 0.0
    currents_a: Triple = (0.0, 0.0, 0.0)
    peak_kw: float = 0.0
    peaks_a: Triple = (0.0, 0.0, 0.0)

    def measure(self, load: Load) -> None:
        self.power_kw = load.power_kw
        self.peak_kw = max(self.peak_kw, load.power_kw)
        l1, l2, l3 = self.currents_a = (abs(load.l1_a), abs(load.l2_a), abs(load.l3_a))
        was = self.peaks_a
        self.peaks_a = (max(was[0], l1), max(was[1], l2), max(was[2], l3))

    def reset_peaks(self) -> None:
        self.peak_kw, self.peaks_a = self.power_kw, self.currents_a

    def overloads(self) -> list[str]:
        """Each rating that a peak has passed."""
        found = [
            f"{self.id}: {peak_a:.2f} of {self.max_current_a:g} A on {line}"
            for line, peak_a in zip(LINES, self.peaks_a, strict=True)
            if peak_a > self.max_current_a + _ROUNDING
        ]
        if self.peak_kw > self.capacity_kw + _ROUNDING:
            found.append(f"{self.id}: {self.peak_kw:.2f} of {self.capacity_kw:g} kW")
        return found

"""One benchmark's options, its scratch folder and its figures."""

import asyncio
import math
import time
from dataclasses import dataclass, field
from pathlib import Path

SIZES = (100, 1000)
PATIENCE_S = 120


@dataclass
class Run:
    folder: Path
    chargers: int | None
    profile_dir: Path | None
    missed: list[str] = field(default_factory=list)

    @property
    def sizes(self):
        return (self.chargers,) if self.chargers else SIZES

    def report(self, name, value, unit, at_most=None):
        verdict = ""
        if at_most is not None:
            verdict = f"target {at_most:>4g}  {'met' if value <= at_most else 'MISSED'}"
            if value > at_most:
                self.missed.append(name)
        shown = f"{value:,.{0 if value >= 100 else 1 if value >= 10 else 2}f}"
        print(f"  {name:<66}{shown:>8} {unit:<5}{verdict}".rstrip(), flush=True)

    def subfolder(self, name):
        (self.folder / name).mkdir()
        return self.folder / name

    def profile_path(self, name):
        self.profile_dir.mkdir(parents=True, exist_ok=True)
        return self.profile_dir / f"{name}.prof"

    def log_tails(self):
        logs = sorted(self.folder.glob("*/log"))
        return "".join(f"{log.parent.name}:\n{log.read_text()[-1500:]}\n" for log in logs)


async def until(holds, what, patience_s=PATIENCE_S, every_s=0.01):
    deadline = time.monotonic() + patience_s
    while not holds():
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {patience_s} s for {what}")
        await asyncio.sleep(every_s)


def percentile(values, share):
    """By nearest rank, so it is a value that was measured."""
    return sorted(values)[math.ceil(share * len(values)) - 1]

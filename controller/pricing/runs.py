"""Choosing a few unbroken runs of slots."""

import math

import numpy as np
from numpy.typing import NDArray

from controller.pricing.curve import Floats

Mask = NDArray[np.bool_]


def count_runs(on: Mask, running: bool) -> int:
    """A car that is `running` has one run open, which the first slot may continue."""
    return int(np.count_nonzero(on[1:] & ~on[:-1])) + int(running or bool(on[0]))


def best_runs(gain: Floats, max_runs: int, running: bool) -> Mask:
    """The slots of greatest total gain that form at most `max_runs` runs.

    A gain of minus infinity bars a slot. Stretches of gain and of loss alternate. Merging the
    stretch of least magnitude into its neighbours drops a weak run or bridges a cheap gap, and
    repeating that is optimal.
    """
    padded = np.concatenate(([-math.inf, math.inf if running else -math.inf], gain, [-math.inf]))
    positive = padded > 0
    starts = [0, *(np.flatnonzero(positive[1:] != positive[:-1]) + 1).tolist()]
    sizes = np.abs(np.add.reduceat(padded, starts)).tolist()
    while len(sizes) // 2 > max_runs:
        least = sizes.index(min(sizes))
        sizes[least - 1 : least + 2] = [sizes[least - 1] - sizes[least] + sizes[least + 1]]
        del starts[least : least + 2]
    chosen = np.zeros(len(padded), dtype=np.bool_)
    for start, end in zip(starts[1::2], starts[2::2], strict=True):
        chosen[start:end] = True
    return chosen[2:-1]

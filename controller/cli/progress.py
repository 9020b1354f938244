"""How far a long run has got: a bar at a terminal, and else a line now and then."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

FIRST_LINE_S, NEXT_LINE_S = 2, 15

Report = Callable[[float], None]
"""Takes the share that is done."""


@contextmanager
def progress(label: str) -> Iterator[Report]:
    from rich.console import Console
    from rich.progress import Progress

    terminal = Console(stderr=True)
    if not terminal.is_terminal:
        yield in_lines(label, time.monotonic)
        return
    with Progress(console=terminal, transient=True) as bar:
        task = bar.add_task(label, total=1)
        yield lambda share: bar.update(task, completed=share)


def in_lines(label: str, clock: Callable[[], float]) -> Report:
    began = clock()
    due = began + FIRST_LINE_S

    def report(share: float) -> None:
        nonlocal due
        if (now := clock()) >= due and share < 1:
            due = now + NEXT_LINE_S
            print(f"{label}: {share:.0%} after {now - began:.0f} s.", file=sys.stderr)

    return report

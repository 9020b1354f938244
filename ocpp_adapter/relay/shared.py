"""What all the chargers' relays have in common."""

import asyncio
from collections.abc import Callable, Coroutine
from dataclasses import dataclass, field
from typing import Any

import structlog

from ocpp_adapter.events import Answer, Event
from ocpp_adapter.relay.cards import Cards
from ocpp_adapter.relay.records import Shelf
from ocpp_adapter.relay.terms import Terms
from ocpp_adapter.server import Clock
from ocpp_adapter.timeouts import Timeouts

# Each takes a thread for its name lookup, and a TLS handshake on the event loop.
DIALS_AT_ONCE = 8

log = structlog.get_logger()


@dataclass
class Shared:
    terms: Terms
    shelf: Shelf
    clock: Clock
    tell: Callable[[str, Event], Answer]
    size: int = 0
    """Of all that is in the outbox."""
    changed: set[str] = field(default_factory=set)
    """The chargers whose link may look different now."""
    timeouts: Timeouts = field(default_factory=Timeouts)
    dials: asyncio.Semaphore = field(default_factory=lambda: asyncio.Semaphore(DIALS_AT_ONCE))
    tasks: set[asyncio.Task[None]] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.cards = Cards(self.shelf, lambda: self.terms, self.clock.now)

    @property
    def fullness(self) -> float:
        return self.size / self.terms.outbox_bytes

    def spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        self.tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(self._reap)
        return task

    def _reap(self, task: asyncio.Task[None]) -> None:
        """No fault of the relay may stop the daemon, which guards the fuse."""
        self.tasks.discard(task)
        if not task.cancelled() and task.exception():
            log.error("the relay failed", exc_info=task.exception())

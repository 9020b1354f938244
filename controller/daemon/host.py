"""What the daemon's background parts need of the gateway."""

import asyncio
from collections.abc import Coroutine
from typing import Any, Protocol

from controller.controls import Settings
from controller.slots import Instant
from controller.station import Station


class Host(Protocol):
    @property
    def station(self) -> Station: ...

    @property
    def store(self) -> Settings: ...

    def now(self) -> Instant: ...

    def commit(self) -> bool: ...

    def spawn(self, work: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]: ...

"""What the site's upkeep needs of the gateway."""

import asyncio
from collections.abc import Coroutine
from typing import Any, Protocol

import structlog

from controller.config.model import Config
from controller.config.roll import Entry, Key
from controller.controls import Controls

log = structlog.get_logger()


class Host(Controls, Protocol):
    def monotonic(self) -> float: ...
    def spawn(self, work: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]: ...
    def take_up(self, config: Config) -> None: ...


class Entries(Protocol):
    def save(self, key: Key, entry: Entry | None, /) -> None: ...


def log_action(action: str, **details: object) -> None:
    log.info("operator action", action=action, **details)

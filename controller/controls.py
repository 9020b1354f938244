"""What MQTT and the pages need of the gateway and its store."""

import asyncio
from collections.abc import Callable, Iterable, Sequence
from typing import Protocol

from controller.errors import CommandError, StoreError
from controller.slots import Instant
from controller.station import Effects, Json, Order, Station
from controller.station.records import SessionRecord
from ocpp_adapter.commands import Outcome
from ocpp_adapter.server import CentralSystem

_REPLAN_WAITS, _REPLAN_WAIT_S = 500, 0.02
_FAILURES = {
    Outcome.NO_ANSWER: "the charger did not answer; it may still do it",
    Outcome.NOT_SENT: "the charger is offline",
}


class Settings(Protocol):
    def setting(self, name: str, /) -> str | None: ...
    def set_setting(self, name: str, text: str, /) -> None: ...


class Records(Settings, Protocol):
    def by_owner(self, owner: str, /) -> Sequence[SessionRecord]: ...
    def recent(self, count: int, /) -> Sequence[SessionRecord]: ...


class BackendLinks(Protocol):
    links: dict[str, Json]
    """By charger."""
    watchers: list[Callable[[Iterable[str]], None]]
    """Each hears of the chargers whose link has changed."""

    def summary(self) -> Json: ...


class Controls(Protocol):
    station: Station
    server: CentralSystem
    observers: list[Callable[[Effects], None]]
    tickers: list[Callable[[], None]]

    @property
    def store(self) -> Records: ...
    @property
    def backend(self) -> BackendLinks | None: ...
    def now(self) -> Instant: ...
    def commit(self) -> bool: ...
    async def execute(self, order: Order) -> Outcome: ...


def commit(controls: Controls) -> None:
    if not controls.commit():
        raise StoreError("the change was not stored")


async def wait_out_replanning(controls: Controls) -> None:
    """For up to 10 s, so that a request seldom has to be made again."""
    for _ in range(_REPLAN_WAITS):
        if not controls.station.is_replanning:
            return
        await asyncio.sleep(_REPLAN_WAIT_S)


async def relay(controls: Controls, order: Order) -> None:
    outcome = await controls.execute(order)
    if outcome is not Outcome.ACCEPTED:
        raise CommandError(_FAILURES.get(outcome, "the charger refused"))

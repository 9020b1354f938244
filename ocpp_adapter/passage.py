"""Where a relay to a back end joins a charger's connection."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from ocpp_adapter.caller import Caller
from ocpp_adapter.dialect import Context, Dialect, Request
from ocpp_adapter.frames import Call


@dataclass(frozen=True, slots=True)
class Port:
    """What a relay may use of one connection."""

    dialect: Dialect
    context: Context
    caller: Caller
    write: Callable[[str], None]
    is_ready: Callable[[], bool]
    """The charger takes calls."""


class Passage(Protocol):
    def takes(self, call: Call, frame: bytes, /) -> bool:
        """True if the relay answers this call, now or later."""

    async def adapt(self, request: Request, /) -> Request:
        """A call of ours, changed so that it keeps what the back end relies on."""

    def close(self) -> None: ...

"""What can be shown on a charger's own display, in no version's words."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from ocpp_adapter.frames import Payload


@dataclass(frozen=True, kw_only=True)
class Display:
    """What a charger says that it can show."""

    messages: bool = False
    """Text, whenever we send it."""
    tariffs: bool = False
    """Text, in our next reply about a transaction."""
    costs: bool = False
    currency: str | None = None
    """The one that it writes beside a cost, if it said."""

    @property
    def shows_text(self) -> bool:
        return self.messages or self.tariffs

    def shows_costs_in(self, currency: str) -> bool:
        return self.costs and self.currency in (None, currency)


@dataclass(frozen=True, kw_only=True)
class ShowQuote:
    connector: int
    transaction: str
    tag: str | None
    text: str
    cost: float = 0
    """So far."""


@dataclass(frozen=True, kw_only=True)
class ShowRunningCost:
    transaction: str
    cost: float
    time: float
    register_kwh: float
    """The meter at that cost and time, as the charger reported it."""
    price_per_kwh: float
    """For a charger that counts on by itself until the next update."""


@dataclass(frozen=True, kw_only=True)
class ShowTotal:
    connector: int
    transaction: str
    cost: float
    text: str
    until: float
    tag: str | None = None


DisplayCommand = ShowQuote | ShowRunningCost | ShowTotal

Ask = Callable[[tuple[str, Payload]], Awaitable[Payload]]
"""Makes a call of a discovery. An error gives an empty reply, and silence ends the discovery."""

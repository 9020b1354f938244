"""What the relay is told of the back end, and what it tells of each link."""

import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum, auto
from typing import Literal


@dataclass(frozen=True, slots=True)
class Least:
    """What a cap on a charger must leave, and how it is turned into amps a phase."""

    amps: float
    """What its connectors may draw together, whatever is planned."""
    watts_per_a: float
    phases: int | None
    """None for DC."""


@dataclass(frozen=True, kw_only=True)
class Account:
    """A charger as the back end knows it."""

    name: str
    least: Least
    password: str | None = field(default=None, repr=False)
    meter_interval_s: int | None = None
    """None where the charger's metering is to be left alone."""


@dataclass(frozen=True, kw_only=True)
class Terms:
    url: str
    tls: ssl.SSLContext | None
    accounts: Mapping[str, Account]
    offline: Literal["cached", "accept", "reject"]
    cache_s: float
    card_timeout_s: float
    call_timeout_s: float
    outbox_bytes: int
    takes_caps: bool
    bills: bool
    """The back end does, so the display is its own."""
    allowed_vendors: frozenset[str]
    allowed_settings: frozenset[str]
    """Both in lower case."""


class State(StrEnum):
    IDLE = auto()
    """The charger is away, and nothing waits."""
    CONNECTING = auto()
    UP = auto()
    UNREGISTERED = auto()
    """The back end has answered the charger's boot, and not accepted it."""
    DOWN = auto()


@dataclass(frozen=True, kw_only=True)
class LinkReport:
    charger: str
    state: State
    since: float
    problem: str | None
    waiting: int
    refused: int
    """Messages that the back end keeps answering with an error. They are not in `waiting`."""
    left_out: int
    """Readings for which there was no room, since the start."""
    overruled: str | None
    """The last call of the back end that was kept from the charger."""
    limit_refused_at: float | None

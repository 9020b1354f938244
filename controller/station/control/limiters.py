"""The state of this room: each connector's limiter, their envelope, and what is yet to be sent."""

from collections.abc import Callable
from dataclasses import dataclass, field

from controller.slots import Instant
from controller.station.capacity import Capacity, SupplyChange
from controller.station.chargers import Charger, Connector, Connectors
from controller.station.common import Agenda, Site
from controller.station.control.envelope import Envelope
from controller.station.control.headroom import Headroom
from controller.station.control.limiter import Limiter, Setup
from controller.station.control.profile import Profile
from controller.station.journal import Journal
from ocpp_adapter.commands import Command

# A link that is back within this time, as after a restart, is not worth alarming a driver for.
GRACE_S = 60


@dataclass(frozen=True, eq=False)
class Order:
    """A command for a charger. Its outcome must come back through `Station.completed`."""

    charger: str
    command: Command
    write: tuple[Limiter, Profile] | None = field(default=None, repr=False)
    """For this room alone: which profile it replaces."""


@dataclass
class Limiters:
    site: Site
    agenda: Agenda
    journal: Journal
    capacity: Capacity
    has_transactions: Callable[[Charger], bool]
    """Also counts those whose connector is not known."""
    of: dict[Connector, Limiter] = field(default_factory=dict)
    held_back: Connectors = field(default_factory=dict)
    orders: list[Order] = field(default_factory=list)
    narrowed: list[Connector] = field(default_factory=list)
    """They can no longer run all that may be planned for them."""

    def __post_init__(self) -> None:
        self.capacity.watchers.append(self._note_supply)
        self.reopen()

    def reopen(self) -> None:
        """With the capacity's ledgers, and for the connectors that the site has now."""
        known, self.of = self.of, {}
        for charger in self.site.chargers.values():
            footprint = self.capacity.footprint(charger.config)
            first = known.get(charger.connectors[0])
            setup = first.setup if first else Setup()
            for connector in charger.connectors:
                limiter = known.get(connector) or Limiter(connector, charger, setup, footprint)
                limiter.footprint, limiter.narrowed_to = footprint, None
                self.of[connector] = limiter
        self.envelope = Envelope(self.capacity.open_ledger())
        self.headroom = Headroom.unmeasured()
        self.held_back = dict.fromkeys(c for c in self.held_back if c in self.of)
        self.unaccounted = set(self.of)
        """Not yet in the new envelope, which until then admits nothing."""
        self.to_steer: Connectors = {}
        self.to_raise: Connectors = {}
        """Held back, and to be tried again because the envelope has more room."""
        self.has_more_room = False

    def at(self, charger: Charger) -> list[Limiter]:
        return [self.of[connector] for connector in charger.connectors]

    def setup(self, charger: Charger) -> Setup:
        return self.of[charger.connectors[0]].setup

    def account(self, limiter: Limiter) -> None:
        """Bring the envelope up to date with what it may hold, and have it steered."""
        if (phases := limiter.phases_at_stake) != limiter.narrowed_to:
            limiter.narrowed_to = phases
            limiter.footprint = self.capacity.narrow(limiter, limiter.config, phases)
        limiter.start_offer = limiter.start_offer.since(self.site.now)
        limiter.note_allowed(self.site.now)
        self.has_more_room |= self.envelope.update(limiter, self.site.now)
        self.headroom.update(limiter, self.site.now)
        self.unaccounted.discard(limiter.connector)
        self.to_steer[limiter.connector] = None

    def order(self, charger: Charger, command: Command) -> None:
        self.orders.append(Order(charger.config.id, command))

    def rewrite_all(self, charger: Charger, retry_at: Instant = 0) -> None:
        self.setup(charger).profiles_start = 0
        for limiter in self.at(charger):
            self.rewrite(limiter)
            for profile in (limiter.default, limiter.transaction):
                profile.failures, profile.retry_at = 0, retry_at

    def rewrite(self, limiter: Limiter) -> None:
        limiter.default.want()
        if limiter.running:
            limiter.schedule_profile.want()

    def _note_supply(self, change: SupplyChange) -> None:
        self.has_more_room |= change.has_grown

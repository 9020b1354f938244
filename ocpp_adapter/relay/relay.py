"""All the chargers' relays, as the daemon sees them."""

import asyncio
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from ocpp_adapter.events import Answer, Event, NotStoredError
from ocpp_adapter.passage import Passage, Port
from ocpp_adapter.relay import outbox
from ocpp_adapter.relay.downward import Downward
from ocpp_adapter.relay.leg import Leg
from ocpp_adapter.relay.records import Backlog, Shelf
from ocpp_adapter.relay.shared import Shared
from ocpp_adapter.relay.terms import LinkReport, Terms
from ocpp_adapter.relay.uplink import Uplink
from ocpp_adapter.relay.upward import Upward
from ocpp_adapter.server import Clock

_PRUNE_EVERY_S = 3600


@dataclass(frozen=True, slots=True)
class _Pair:
    leg: Leg
    uplink: Uplink


class Relay:
    """Raises NotStoredError where it cannot read its shelf."""

    def __init__(
        self, terms: Terms, shelf: Shelf, clock: Clock, tell: Callable[[str, Event], Answer]
    ) -> None:
        self._backlogs = shelf.backlogs()
        size = sum(backlog.size for backlog in self._backlogs.values())
        self._shared = Shared(terms, shelf, clock, tell, size)
        self._pairs: dict[str, _Pair] = {}
        self._prune_at = -math.inf
        self.set_terms(terms)

    @property
    def fullness(self) -> float:
        return self._shared.fullness

    @property
    def is_filling_up(self) -> bool:
        return self.fullness >= outbox.ALARM_AT

    @property
    def stranded(self) -> list[str]:
        """The chargers that have messages and are not configured."""
        left = self._backlogs.keys() - self._pairs.keys()
        return sorted(name for name in left if self._backlogs[name].size)

    def set_terms(self, terms: Terms) -> None:
        shared, before = self._shared, self._shared.terms
        shared.terms = terms
        for removed in self._pairs.keys() - terms.accounts.keys():
            self._pairs.pop(removed).uplink.stop()
            shared.changed.add(removed)
        for charger, account in terms.accounts.items():
            if (pair := self._pairs.get(charger)) is None:
                leg = Leg(shared, charger, self._backlogs.setdefault(charger, Backlog()))
                pair = self._pairs[charger] = _Pair(leg, Uplink(leg, Downward(leg).take))
                shared.changed.add(charger)
                pair.uplink.wake()
                continue
            old, pair.leg.account = pair.leg.account, account
            is_moved = (before.url, old.name) != (terms.url, account.name)
            if is_moved or old.password != account.password or pair.leg.problem:
                pair.uplink.redial()

    def open_passage(self, charger: str, port: Port) -> Passage:
        pair = self._pairs[charger]
        pair.leg.port = port
        pair.uplink.wake()
        return Upward(pair.leg, port, pair.uplink.wake)

    def tick(self) -> None:
        """Run the timeouts. Call it about once a second."""
        shared, now = self._shared, self._shared.clock.monotonic()
        for charger in shared.timeouts.due(now):
            if pair := self._pairs.get(charger):
                pair.uplink.wake()
        if now >= self._prune_at:
            self._prune_at = now + _PRUNE_EVERY_S
            with suppress(NotStoredError):
                shared.shelf.prune(shared.clock.now())

    def take_changes(self) -> dict[str, LinkReport | None]:
        """None for a charger that has left the configuration."""
        changed, self._shared.changed = self._shared.changed, set()
        pairs = {charger: self._pairs.get(charger) for charger in changed}
        return {charger: pair.leg.report() if pair else None for charger, pair in pairs.items()}

    async def close(self, patience_s: float = 1) -> None:
        """After the server. Calls in flight get a moment, since each would have to be repeated."""
        for pair in self._pairs.values():
            pair.uplink.finish()
        if tasks := self._shared.tasks:
            await asyncio.wait(tasks, timeout=patience_s)
        while tasks:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)

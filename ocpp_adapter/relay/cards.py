"""The back end's verdicts on cards, and what stands in for them while it is away."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC

from ocpp_adapter import coerce
from ocpp_adapter.events import NotStoredError
from ocpp_adapter.frames import Payload
from ocpp_adapter.relay.records import Card, Shelf
from ocpp_adapter.relay.terms import Terms

# From the tap to the start, which may wait for a cable.
FRESH_S = 300
_MAX_FRESH = 10_000


def info_in(reply: Payload) -> Payload:
    return coerce.table(reply.get("idTagInfo") or reply.get("idTokenInfo"))


def status_in(reply: Payload) -> str:
    """Empty where the reply has no verdict."""
    return coerce.word(info_in(reply).get("status"))


class Cards:
    def __init__(self, shelf: Shelf, terms: Callable[[], Terms], now: Callable[[], float]) -> None:
        self._shelf, self._terms, self._now = shelf, terms, now
        self._fresh: dict[tuple[str, str], tuple[float, bool]] = {}

    def note(self, charger: str, tag: str, reply: Payload) -> None:
        if status := status_in(reply):
            self.note_fresh(charger, tag, accepted=status == "accepted")
            self.learn(charger, [(tag, reply)])

    def note_fresh(self, charger: str, tag: str, *, accepted: bool) -> None:
        self._fresh.pop(key := (charger, tag.upper()), None)
        self._fresh[key] = (self._now(), accepted)
        if len(self._fresh) > _MAX_FRESH:
            del self._fresh[next(iter(self._fresh))]

    def learn(self, charger: str, verdicts: Iterable[tuple[str, Payload]]) -> None:
        # A card that is charging elsewhere is still a good card.
        cards = [
            Card(tag.upper(), self._good_until(reply))
            for tag, reply in verdicts
            if status_in(reply) != "concurrenttx"
        ]
        # The station raises the alarm for a disk that fails, and a start cannot be stored then.
        with suppress(NotStoredError):
            self._shelf.set_cards(charger, cards)

    def forget(self, charger: str) -> None:
        self._fresh = {key: value for key, value in self._fresh.items() if key[0] != charger}
        self._shelf.forget_cards(charger)

    def stand_in(self, charger: str, tag: str) -> bool:
        now, rule = self._now(), self._terms().offline
        at, accepted = self._fresh.get((charger, tag.upper()), (0, False))
        if 0 <= now - at <= FRESH_S:
            return accepted
        return rule == "accept" or (rule == "cached" and self._shelf.knows_card(tag.upper(), now))

    def _good_until(self, reply: Payload) -> float | None:
        info, longest = info_in(reply), self._now() + self._terms().cache_s
        if status_in(reply) != "accepted":
            return None
        stated = coerce.timestamp(info.get("expiryDate") or info.get("cacheExpiryDateTime"), UTC)
        return longest if stated is None else min(stated, longest)

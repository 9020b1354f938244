"""Connectors' statuses for the back end: each in its turn, or after a gap only the latest."""

from collections import deque

from ocpp_adapter import coerce
from ocpp_adapter.frames import Payload

_MAX_PLACES = 128


class Statuses:
    def __init__(self) -> None:
        self._latest: dict[tuple[int | None, ...], str] = {}
        self._unsent: deque[tuple[int, str]] = deque()
        """Each with the last message of the outbox that came before it."""

    def note(self, payload: Payload, text: str, after_seq: int) -> None:
        place = tuple(coerce.integer(payload.get(name)) for name in ("evseId", "connectorId"))
        if place in self._latest or len(self._latest) < _MAX_PLACES:
            self._latest[place] = text
        self._unsent.append((after_seq, text))
        if len(self._unsent) > _MAX_PLACES:
            self.start_over(after_seq)

    def start_over(self, after_seq: int) -> None:
        self._unsent = deque((after_seq, text) for text in self._latest.values())

    def forget(self) -> None:
        """The charger has left, so what it said last may not hold any more."""
        self._latest = {}

    def take_before(self, seq: float) -> str | None:
        return self._unsent.popleft()[1] if self._unsent and self._unsent[0][0] < seq else None

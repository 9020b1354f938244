"""What the relay keeps on disk, and what it needs of whoever keeps it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, Protocol

TransactionKey = Literal["number", "own_id", "their_id", "start_key", "session_id"]


@dataclass(slots=True, kw_only=True)
class Transaction:
    number: int = 0
    """The shelf gives it. Ids may come again, so messages name their transaction by this."""
    own_id: str | None = None
    """What the charger calls it. None until its start is answered."""
    their_id: str | None = None
    """What the back end calls it. None until it has answered the start."""
    session_id: int | None = None
    start_key: str | None = None
    stop_key: str | None = None
    tag_key: str | None = None
    accepted: bool | None = None
    """The verdict on its card that the charger gets."""
    must_stop: bool = False
    """The back end has refused its card after that."""


@dataclass(slots=True, kw_only=True)
class Message:
    seq: int
    transaction: int | None
    version: str
    action: str
    payload: str = field(repr=False)
    """As the charger wrote it."""
    key: str
    received_at: float
    is_refused: bool = False


@dataclass(slots=True)
class Backlog:
    waiting: int = 0
    refused: int = 0
    size: int = 0
    last_seq: int = 0


@dataclass(frozen=True, slots=True)
class Card:
    tag: str = field(repr=False)
    until: float | None
    """None takes it off the shelf."""


class Shelf(Protocol):
    """Each method may raise NotStoredError.

    Whatever is written outlives the process. With `must_last`, it and all that was written before
    it outlive a power cut too.
    """

    def backlogs(self) -> dict[str, Backlog]: ...

    def write(
        self,
        charger: str,
        now: float,
        *,
        must_last: bool,
        transaction: Transaction | None = None,
        add: Message | None = None,
        remove: Message | None = None,
    ) -> None:
        """All or nothing. A message that is added belongs to the transaction."""

    def first(self, charger: str, *, is_refused: bool, after: int = 0) -> Message | None: ...
    def set_refused(self, charger: str, message: Message) -> None: ...

    def transaction(self, charger: str, key: TransactionKey, value: object) -> Transaction | None:
        """The newest that fits."""

    def has_messages(self, charger: str, transaction: Transaction) -> bool: ...
    def memory(self, charger: str) -> str | None: ...
    def set_memory(self, charger: str, text: str, *, must_last: bool) -> None: ...
    def knows_card(self, tag: str, now: float) -> bool: ...
    def set_cards(self, charger: str, cards: Iterable[Card]) -> None: ...
    def forget_cards(self, charger: str) -> None: ...

    def prune(self, now: float) -> None:
        """Forget expired cards, and old transactions that have nothing left to deliver."""

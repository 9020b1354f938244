"""One charger's messages on their way to the back end, and the ids of its transactions."""

import json
import math
from collections import deque
from dataclasses import replace

import structlog

from ocpp_adapter import coerce
from ocpp_adapter.events import NotStoredError
from ocpp_adapter.frames import Payload
from ocpp_adapter.relay import cards, texts
from ocpp_adapter.relay.records import Backlog, Message, Transaction, TransactionKey
from ocpp_adapter.relay.shared import Shared
from ocpp_adapter.relay.subjects import EVENT_201, START_16, tag_in

# Shares of the outbox's bound. What matters least gives way first.
ALARM_AT, NO_READINGS_AT, NO_NEW_SESSIONS_AT = 0.5, 0.75, 0.95
# A fault of the back end may pass. A complaint about the message itself will not.
RETRY_WAITS_S = (5, 10, 20, 40, 80, 160, 300, 300, 300)
TRIES_OF_A_FAULTY_MESSAGE = 3
REFUSED_AGAIN_S = 3600
_PASSING_ERRORS = (None, "", "InternalError", "GenericError", "SecurityError")
_RECENT_KEYS = 4

log = structlog.get_logger()


class Outbox:
    def __init__(self, shared: Shared, charger: str, backlog: Backlog) -> None:
        self.backlog = backlog
        self.left_out = 0
        self.paused_until = -math.inf
        self._shared, self._shelf, self._charger = shared, shared.shelf, charger
        self._recent: deque[str] = deque(maxlen=_RECENT_KEYS)
        self._failures = self._errors = 0
        self._refused_due_at, self._refused_after = -math.inf, 0
        self._unsettled: tuple[Message, Payload] | None = None

    @property
    def due_at(self) -> float:
        """When it next has something to send."""
        refused_at = self._refused_due_at if self.backlog.refused else math.inf
        return max(self.paused_until, -math.inf if self.backlog.waiting else refused_at)

    def find(self, key: TransactionKey, value: object) -> Transaction | None:
        return None if value is None else self._shelf.transaction(self._charger, key, value)

    def save(self, transaction: Transaction, *, must_last: bool) -> None:
        now = self._shared.clock.now()
        self._shelf.write(self._charger, now, must_last=must_last, transaction=transaction)

    def has_just_had(self, key: str) -> bool:
        return key in self._recent

    def add(
        self, message: Message, changed: Transaction | None = None, *, must_last: bool = True
    ) -> None:
        shared, size = self._shared, len(message.payload)
        if shared.size + size > shared.terms.outbox_bytes:
            raise NotStoredError("the outbox is full")
        self._shelf.write(
            self._charger,
            message.received_at,
            must_last=must_last,
            transaction=changed,
            add=message,
        )
        self._recent.append(message.key)
        self.backlog.last_seq = message.seq
        self._count(size, waiting=1)

    def next(self) -> tuple[Message, str] | None:
        """With its payload as the back end is to get it."""
        if (now := self._shared.clock.monotonic()) < self.due_at:
            return None
        if self._unsettled:
            self.settle(*self._unsettled)
        if (message := self._first(now)) is None:
            if self.backlog.waiting:
                raise NotStoredError("the outbox was changed from outside; restart the daemon")
            return None
        is_mapped = message.version == "1.6" and message.action != START_16
        transaction = self.find("number", message.transaction) if is_mapped else None
        if transaction is None:
            return message, message.payload
        if transaction.their_id is None:
            # Its start was refused, so there is no id to send it under yet.
            self._set_aside(message)
            return None
        return message, texts.with_transaction_id(message.payload, transaction.their_id)

    def call_id(self, message: Message) -> str:
        """The same after a lost reply, also across a restart. New after an error."""
        return texts.digest(message.key, message.seq, message.received_at, self._errors)

    def settle(self, message: Message, reply: Payload) -> Transaction | None:
        """The back end has taken it. Returns its transaction, if the reply has changed that."""
        # If the disk fails now, the message must still not be sent again.
        self._unsettled = (message, reply)
        changed = self._judged(message, reply)
        now, must_last = self._shared.clock.now(), changed is not None
        self._shelf.write(
            self._charger, now, must_last=must_last, transaction=changed, remove=message
        )
        self._unsettled, self._failures, self._errors = None, 0, 0
        is_refused = message.is_refused
        self._count(-len(message.payload), waiting=-(not is_refused), refused=-is_refused)
        return changed

    def fail(self, message: Message, error_code: str | None) -> None:
        """The back end has answered with an error, or with None not at all."""
        self._failures += 1
        self._errors += error_code is not None
        may_pass = error_code in _PASSING_ERRORS
        tries = len(RETRY_WAITS_S) + 1 if may_pass else TRIES_OF_A_FAULTY_MESSAGE
        if message.is_refused or self._failures >= tries:
            self._set_aside(message)
        elif error_code is not None:
            self.pause(RETRY_WAITS_S[self._failures - 1])

    def pause(self, seconds: float) -> None:
        self.paused_until = self._shared.clock.monotonic() + seconds

    def _first(self, now: float) -> Message | None:
        if self.backlog.refused and now >= self._refused_due_at:
            if found := self._shelf.first(
                self._charger, is_refused=True, after=self._refused_after
            ):
                return found
            self._refused_due_at, self._refused_after = now + REFUSED_AGAIN_S, 0
        return self._shelf.first(self._charger, is_refused=False)

    def _set_aside(self, message: Message) -> None:
        """So that it holds up no other session. It is kept, and tried again now and then."""
        self._failures = self._errors = 0
        if message.is_refused:
            self._refused_after = message.seq
            return
        self._shelf.set_refused(self._charger, message)
        if not self.backlog.refused:
            self._refused_due_at = self._shared.clock.monotonic() + REFUSED_AGAIN_S
            self._refused_after = 0
            log.warning(
                "the back end refuses a message", charger=self._charger, what=message.action
            )
        self._count(0, waiting=-1, refused=1)

    def _judged(self, message: Message, reply: Payload) -> Transaction | None:
        status = cards.status_in(reply)
        if not (message.action == START_16 or (status and message.action == EVENT_201)):
            return None
        if (transaction := self.find("number", message.transaction)) is None:
            return None
        before = replace(transaction)
        if message.action == START_16:
            their_id = coerce.integer(reply.get("transactionId"))
            transaction.their_id = str(-1 if their_id is None else their_id)
        if (tag := tag_in(json.loads(message.payload, strict=False))) is not None:
            self._shared.cards.note(self._charger, tag, reply)
            if texts.tag_key(tag) != transaction.tag_key:
                return None if transaction == before else transaction  # Somebody else's card.
        is_good = status in ("accepted", "")
        if transaction.accepted is None:
            transaction.accepted = is_good
        elif transaction.accepted and not is_good and status != "concurrenttx":
            # That one may only mean that a start has reached it twice.
            transaction.must_stop = transaction.stop_key is None
        return None if transaction == before else transaction

    def _count(self, size: int, *, waiting: int, refused: int = 0) -> None:
        self._shared.size += size
        self.backlog.size += size
        self.backlog.waiting += waiting
        self.backlog.refused += refused
        self._shared.changed.add(self._charger)

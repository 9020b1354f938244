"""A transaction's messages: into the outbox, to the station, and back to the charger."""

from collections.abc import Callable, Coroutine
from dataclasses import replace
from functools import partial
from typing import Any

from ocpp_adapter.events import (
    Answer,
    Event,
    NotStoredError,
    Stage,
    TagJudged,
    TagPresented,
    TransactionReport,
)
from ocpp_adapter.frames import Call, Payload
from ocpp_adapter.passage import Port
from ocpp_adapter.relay import outbox, texts
from ocpp_adapter.relay.cards import FRESH_S, status_in
from ocpp_adapter.relay.leg import Leg
from ocpp_adapter.relay.records import Message, Transaction
from ocpp_adapter.relay.subjects import EVENT_201, READINGS, START_16, STOP_16, Subject, subject_of
from ocpp_adapter.relay.thinning import Thinning

# Ids of our own lie where no back end's are likely to, and within 31 bits.
FIRST_OWN_ID, _OWN_IDS = 2_100_000_000, 40_000_000
_VERDICTS = ("idTagInfo", "idTokenInfo")
_OF_THE_BILL = ("totalCost", "updatedPersonalMessage")


class Transactions:
    def __init__(self, leg: Leg, port: Port) -> None:
        self._leg, self._port, self._outbox = leg, port, leg.outbox
        self._thinning = Thinning(leg, port.context.zone)
        self._context = replace(port.context, tell=self._tell)
        # Of the call that is being answered.
        self._accepted: bool | None = None
        self._own_id: str | None = None
        self._session_id: int | None = None

    def take(self, call: Call, text: str) -> Payload | Callable[[], Coroutine[Any, Any, Payload]]:
        """The answer, or the work that leads to it if the back end has a say in it."""
        subject = subject_of(call, text)
        known = self._outbox.find("own_id", subject.own_id)
        if subject.stage is Stage.STARTED:
            known = self._started(subject, known)
        if call.action == START_16 or _needs_verdict(subject, known):
            return self._take_request(call, text, subject, known)
        # The station first: it must see each reading, whatever becomes of the outbox.
        reply = self.answer(call, accepted=self._standing_verdict(subject, known))
        known = known or self._unnamed(subject)
        is_new = self._keep(call, text, subject, known)
        if known:
            self._leg.stop_if_refused(known)
        if is_new and subject.stage is Stage.ENDED and (subject.tag or call.action == EVENT_201):
            return partial(self._close, call, subject, reply)
        late = self._leg.late_replies.pop(known.number, None) if known else None
        return self._merged(call, reply, late)

    def queue_notice(self, call: Call, text: str) -> None:
        """It must not use up the room that is kept for sessions."""
        if self._leg.shared.fullness >= outbox.NO_NEW_SESSIONS_AT:
            raise NotStoredError
        self._add(call, text, texts.digest(text), None, must_last=True)

    def stand_in(self, tag: str) -> bool:
        shared = self._leg.shared
        has_room = shared.fullness < outbox.NO_NEW_SESSIONS_AT
        return has_room and shared.cards.stand_in(self._leg.charger, tag)

    def answer(self, call: Call, *, accepted: bool, own_id: str | None = None) -> Payload:
        """As without a back end, but with this verdict on any tag."""
        self._accepted, self._own_id, self._session_id = accepted, own_id, None
        return self._port.dialect.handlers[call.action](call.payload, self._context)

    def _tell(self, event: Event) -> Answer:
        context, tag = self._port.context, getattr(event, "tag", None)
        if isinstance(event, TagPresented) and event.after_stop:
            return Answer()
        if tag is not None:
            context.tell(TagJudged(tag, bool(self._accepted)))
        if isinstance(event, TransactionReport) and self._own_id:
            event = replace(event, transaction=self._own_id)
        answer = context.tell(event)
        self._session_id = answer.session_id or self._session_id
        # The charger must not remember a verdict that is not the back end's.
        return answer if tag is None else replace(answer, valid_until=context.now() + FRESH_S)

    def _standing_verdict(self, subject: Subject, known: Transaction | None) -> bool:
        if subject.tag is None or known is None or known.accepted is None:
            return True
        is_its_own = texts.tag_key(subject.tag) == known.tag_key
        return known.accepted if is_its_own else self.stand_in(subject.tag)

    def _started(self, subject: Subject, namesake: Transaction | None) -> Transaction | None:
        """Its record, unless it only has the id of an earlier transaction."""
        is_late = namesake and namesake.start_key is None and namesake.stop_key is None
        return self._outbox.find("start_key", subject.key) or (namesake if is_late else None)

    def _unnamed(self, subject: Subject) -> Transaction | None:
        if subject.own_id:
            # Its id is the charger's own, or the back end gave it before we came between them.
            return Transaction(own_id=subject.own_id, their_id=subject.own_id)
        return self._outbox.find("session_id", self._session_id) if subject.lacks_id else None

    def _take_request(
        self, call: Call, text: str, subject: Subject, known: Transaction | None
    ) -> Callable[[], Coroutine[Any, Any, Payload]]:
        transaction = known or Transaction(own_id=subject.own_id, their_id=subject.own_id)
        if not self._is_repeat(subject, known):
            transaction.tag_key, transaction.accepted = texts.tag_key(subject.tag or ""), None
            if subject.stage is Stage.STARTED:
                transaction.start_key = subject.key
            self._add(call, text, subject.key, transaction, is_changed=True, must_last=False)
        return partial(self._judge, call, subject, transaction)

    async def _judge(self, call: Call, subject: Subject, stored: Transaction) -> Payload:
        theirs = await self._leg.reply_to(subject.key) if stored.accepted is None else None
        transaction = self._outbox.find("number", stored.number) or stored
        if transaction.accepted is None:
            # A 2.0.1 back end that answers without a verdict has not objected.
            transaction.accepted = theirs is not None or self.stand_in(subject.tag or "")
        transaction.own_id = transaction.own_id or self._id_for(transaction)
        # Before the station hears of it, so that a repeat finds the same id after any crash.
        self._outbox.save(transaction, must_last=True)
        reply = self.answer(call, accepted=transaction.accepted, own_id=transaction.own_id)
        if transaction.session_id != self._session_id:
            transaction.session_id = self._session_id
            self._outbox.save(transaction, must_last=False)
        if call.action == START_16:
            reply["transactionId"] = int(transaction.own_id)
        return self._merged(call, reply, theirs)

    async def _close(self, call: Call, subject: Subject, reply: Payload) -> Payload:
        return self._merged(call, reply, await self._leg.reply_to(subject.key))

    def _id_for(self, transaction: Transaction) -> str:
        """The back end's where it can be, since vendors' data and signatures may contain it."""
        their_id = transaction.their_id
        namesake = self._outbox.find("own_id", their_id)
        is_free = namesake is None or namesake.stop_key is not None
        if their_id and is_free and 0 < int(their_id) < FIRST_OWN_ID:
            return their_id
        return str(FIRST_OWN_ID + transaction.number % _OWN_IDS)

    def _keep(self, call: Call, text: str, subject: Subject, known: Transaction | None) -> bool:
        """False for a repeat, and for a reading that the back end does not get."""
        leg = self._leg
        if self._is_repeat(subject, known):
            return False
        if subject.is_plain and call.action == READINGS and self._thinning.drops(call.payload):
            return False
        if known and subject.stage is Stage.STARTED:
            known.start_key = subject.key
        if known and subject.stage is Stage.ENDED:
            known.stop_key = subject.key
        is_changed = bool(known and (not known.number or subject.stage is not Stage.UPDATED))
        if known and subject.tag is not None and known.accepted is None:
            # It was running when we came between them, so somebody has let it start.
            known.tag_key, known.accepted, is_changed = texts.tag_key(subject.tag), True, True
        if known and is_changed:
            known.session_id = self._session_id
        try:
            if subject.is_plain and leg.shared.fullness >= outbox.NO_READINGS_AT:
                raise NotStoredError
            must_last = not subject.is_plain
            self._add(call, text, subject.key, known, is_changed=is_changed, must_last=must_last)
        except NotStoredError:
            # Refusing it would stall the charger's queue, and the readings that guard the fuse.
            if not subject.is_plain:
                raise
            self._outbox.left_out += 1
            leg.shared.changed.add(leg.charger)
        return True

    def _is_repeat(self, subject: Subject, known: Transaction | None) -> bool:
        keys = (known.start_key, known.stop_key) if known else ()
        return subject.key in keys or self._outbox.has_just_had(subject.key)

    def _add(
        self,
        call: Call,
        text: str,
        key: str,
        transaction: Transaction | None,
        *,
        must_last: bool,
        is_changed: bool = False,
    ) -> None:
        message = Message(
            seq=self._outbox.backlog.last_seq + 1,
            transaction=transaction.number if transaction else None,
            version=self._port.dialect.version,
            action=call.action,
            payload=text,
            key=key,
            received_at=self._port.context.now(),
        )
        self._outbox.add(message, transaction if is_changed else None, must_last=must_last)
        self._leg.news.set()

    def _merged(self, call: Call, ours: Payload, theirs: Payload | None) -> Payload:
        """The verdict is the back end's, and the cost is that of whoever bills."""
        terms = self._leg.shared.terms
        dropped: tuple[str, ...] = _OF_THE_BILL if terms.bills else ()
        if call.action == STOP_16:
            # The charger would remember it.
            dropped += _VERDICTS
        reply = {name: value for name, value in ours.items() if name not in dropped}
        if theirs:
            # The gateway may have blocked a card that the back end accepts.
            overrules = call.action != STOP_16 and status_in(ours) != "accepted"
            stands = status_in(theirs) and not (overrules and status_in(theirs) == "accepted")
            asked = [name for name in _VERDICTS if name in ours and stands]
            taken = (*asked, *(_OF_THE_BILL if terms.bills and call.action == EVENT_201 else ()))
            given = {name: theirs[name] for name in taken if name in theirs}
            reply |= texts.cleaned(given, terms.allowed_vendors)
        return reply


def _needs_verdict(subject: Subject, known: Transaction | None) -> bool:
    """In 2.0.1 the card may come in any event, and again in each that follows."""
    if subject.tag is None or subject.own_id is None or subject.stage is Stage.ENDED:
        return False
    if known and known.accepted is not None:
        return subject.asks_leave and not known.accepted
    return subject.asks_leave or bool(known and known.start_key)

"""A charger's calls: who answers each, and what of it the back end gets."""

import asyncio
from collections import deque
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import structlog

from ocpp_adapter import coerce, frames
from ocpp_adapter.dialect import BOOT, Request
from ocpp_adapter.events import NotStoredError
from ocpp_adapter.frames import Call, Payload
from ocpp_adapter.passage import Port
from ocpp_adapter.relay import cards, subjects, texts
from ocpp_adapter.relay.caps import Caps
from ocpp_adapter.relay.configuring import Configuring
from ocpp_adapter.relay.leg import Leg
from ocpp_adapter.relay.orders import CallError
from ocpp_adapter.relay.transactions import Transactions

# A charger should have one call under way, but some send on without waiting.
MAX_WAITING, MAX_WAITING_BYTES = 1000, 4 * 2**20
# Given the needs of a car, a back end would answer with a profile.
_OURS_ALONE = ("Heartbeat", "NotifyEVChargingNeeds", "NotifyEVChargingSchedule")
_REPORTS = (
    *("NotifyReport", "NotifyMonitoringReport", "NotifyCustomerInformation"),
    *("NotifyDisplayMessages", "ReportChargingProfiles"),
)
_QUESTIONS = ("DataTransfer", "SignCertificate", "Get15118EVCertificate", "GetCertificateStatus")

Pending = Coroutine[Any, Any, Payload]

log = structlog.get_logger()


class Upward:
    """For one connection of the charger. Its socket is never held: a reduction's reply uses it."""

    def __init__(self, leg: Leg, port: Port, wake: Callable[[], None]) -> None:
        self._leg, self._port, self._wake = leg, port, wake
        self._transactions = Transactions(leg, port)
        self._waiting: deque[tuple[Call, str]] = deque()
        self._task: asyncio.Task[None] | None = None
        Caps(leg).restate()

    def takes(self, call: Call, frame: bytes) -> bool:
        text = texts.payload_text(call, frame)
        if call.action == BOOT:
            boot = (self._port.dialect.version, text)
            self._leg.memory.change_anyway(boot=boot, accepted_at=None)
            self._wake()
            return False
        if self._task is None:
            if pending := self._begin(call, text):
                self._leg.is_answered.clear()
                self._task = self._leg.shared.spawn(self._finish(call, pending))
        elif self._has_room(text):
            self._waiting.append((call, text))
        else:
            self._port.write(frames.error_frame(call.id, "InternalError", "too many calls at once"))
        return True

    async def adapt(self, request: Request) -> Request:
        return await Configuring(self._leg).adapt(request, self._port)

    def close(self) -> None:
        """What was not answered, the charger sends again."""
        if self._task:
            self._task.cancel()
        leg = self._leg
        leg.port = None
        leg.is_answered.set()
        leg.statuses.forget()
        leg.news.set()

    def _has_room(self, text: str) -> bool:
        size = len(text) + sum(len(each) for _, each in self._waiting)
        return len(self._waiting) < MAX_WAITING and size <= MAX_WAITING_BYTES

    def _begin(self, call: Call, text: str) -> Callable[[], Pending] | None:
        """Answer it now, or return the rest of the work."""
        with self._answering_faults(call):
            found = self._route(call, text)
            if not isinstance(found, dict):
                return found
            self._port.write(frames.result_frame(call.id, found))
        return None

    async def _finish(self, call: Call, pending: Callable[[], Pending] | None) -> None:
        while True:
            if pending:
                with self._answering_faults(call):
                    self._port.write(frames.result_frame(call.id, await pending()))
            if not self._waiting:
                break
            await asyncio.sleep(0)
            call, text = self._waiting.popleft()
            pending = self._begin(call, text)
        self._task = None
        self._leg.is_answered.set()

    @contextmanager
    def _answering_faults(self, call: Call) -> Iterator[None]:
        try:
            yield
        except CallError as error:
            code, description = error.args
        except NotStoredError:
            code, description = "InternalError", "could not be stored; send again"
        except Exception:
            log.exception("a call failed", charger=self._leg.charger, action=call.action)
            code, description = "InternalError", "the call failed"
        else:
            return
        self._port.write(frames.error_frame(call.id, code, description))

    def _route(self, call: Call, text: str) -> Payload | Callable[[], Pending]:
        leg, port, action, payload = self._leg, self._port, call.action, call.payload
        if action in subjects.ACTIONS[port.dialect.version]:
            return self._transactions.take(call, text)
        if action == "Authorize":
            return partial(self._authorize, call, text)
        handler = port.dialect.handlers.get(action)
        is_ours = action == "SignCertificate" and payload.get("certificateType") != "V2GCertificate"
        if handler is None or (action in _QUESTIONS and not is_ours):
            return partial(self._ask, action, text)
        reply = handler(payload, port.context)
        if action == "StatusNotification":
            leg.statuses.note(payload, text, leg.outbox.backlog.last_seq)
            leg.news.set()
        elif action in _REPORTS:
            if coerce.integer(payload.get("requestId")) in leg.asked_reports:
                self._transactions.queue_notice(call, text)
        elif action not in _OURS_ALONE and not is_ours:
            self._transactions.queue_notice(call, text)
        return reply

    async def _authorize(self, call: Call, text: str) -> Payload:
        leg, tag = self._leg, subjects.tag_in(call.payload) or ""
        reply = await leg.ask(call.action, text, leg.shared.terms.card_timeout_s)
        if reply and (status := cards.status_in(reply.payload)):
            leg.shared.cards.note(leg.charger, tag, reply.payload)
            accepted = status == "accepted"
            # Only the tag: a car's contract is for the back end to check.
            tag_alone = Call(call.id, call.action, {"idTag": tag, "idToken": tag})
            ours = self._transactions.answer(tag_alone, accepted=accepted)
            is_blocked_here = accepted and cards.status_in(ours) != "accepted"
            return ours if is_blocked_here else self._cleaned(reply.payload)
        return self._transactions.answer(call, accepted=self._transactions.stand_in(tag))

    async def _ask(self, action: str, text: str) -> Payload:
        leg = self._leg
        # Its next call, which may be a reading, waits behind this one.
        reply = await leg.ask(action, text, leg.shared.terms.card_timeout_s)
        if reply is None:
            raise CallError("GenericError", "the back end cannot be reached")
        if reply.error_code is not None:
            raise CallError(reply.error_code or "GenericError", "the back end answered so")
        return self._cleaned(reply.payload)

    def _cleaned(self, reply: Payload) -> Payload:
        cleaned: Payload = texts.cleaned(reply, self._leg.shared.terms.allowed_vendors)
        return cleaned

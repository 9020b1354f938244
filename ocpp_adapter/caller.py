"""Our calls to one charger: checked, one at a time, and a display's never ahead of another."""

import asyncio
import itertools
import secrets
from collections.abc import Callable
from dataclasses import dataclass

import structlog

from ocpp_adapter import frames, schemas
from ocpp_adapter.commands import Outcome
from ocpp_adapter.dialect import Request
from ocpp_adapter.frames import Call, Payload, Reply
from ocpp_adapter.sockets import Socket

COURTESY_TIMEOUT_S = 10
# A courtesy call times out at this age once another call waits. Not at once: a charger may drop
# a call that arrives while it is busy, which would delay that call for far longer.
COURTESY_GRACE_S = 0.25
# In case it was dropped all the same.
OVERTAKING_TIMEOUT_S = 3
# The same for a back end's call. It is longer, since more rests on the answer.
RELAYED_GRACE_S = 2
_QUIET_TURNS = 3
# After these, or an error that cannot be read, the call may have been half applied.
_VAGUE_ERRORS = {"", "InternalError", "GenericError"}

log = structlog.get_logger()


@dataclass(frozen=True, slots=True)
class _Pending:
    id: str
    deadline: float
    answered: asyncio.Future[Reply | None]
    gives_way_at: float | None
    """For a courtesy call. By the event loop's time, since a tick is too coarse."""


class Caller:
    def __init__(
        self, charger: str, version: str, socket: Socket, wake: Callable[[float], None]
    ) -> None:
        self._charger = charger
        self._version = version
        self._socket = socket
        self._wake = wake
        self._lock = asyncio.Lock()
        # An id must not come again on a later connection either (2.0.1 errata 4.2).
        self._prefix, self._ids = f"cq{secrets.token_hex(6)}-", itertools.count(1)
        self._pending: _Pending | None = None
        self._relayed: _Pending | None = None
        self._under_way = 0
        self._closed = self._overtaking = False

    async def call(self, request: Request, timeout_s: float) -> Payload | Outcome:
        if (pending := self._pending) and pending.gives_way_at is not None:
            self._socket.loop.call_at(pending.gives_way_at, self._overtake, pending)
        return await self._call(request, timeout_s, is_courtesy=False)

    async def call_if_idle(self, request: Request) -> Payload | Outcome:
        """A courtesy call: it joins no queue, and gives way to any call that comes after it."""
        if self._under_way:
            return Outcome.NOT_SENT
        return await self._call(request, COURTESY_TIMEOUT_S, is_courtesy=True)

    async def relay(self, request: Request, timeout_s: float) -> Reply | None:
        """A back end's call, already checked. It goes after all of ours and gives way to the
        next, but its reply still counts then. One at a time."""
        loop = self._socket.loop
        deadline = loop.time() + timeout_s
        while self._under_way:
            await self.wait_idle()
        if self._closed or loop.time() >= deadline:
            return None
        call = Call(f"{self._prefix}{next(self._ids)}", *request)
        relayed = self._relayed = _Pending(call.id, deadline, loop.create_future(), None)
        self._under_way += 1
        try:
            async with self._lock:
                await self._send(call, timeout_s, RELAYED_GRACE_S)
        finally:
            self._under_way -= 1
        if not self._closed:
            await asyncio.wait([relayed.answered], timeout=deadline - loop.time())
        return relayed.answered.result() if relayed.answered.done() else None

    async def wait_idle(self) -> None:
        """Until the calls that are under way, and those that they lead to at once, are over."""
        quiet_turns = 0
        while quiet_turns < _QUIET_TURNS:
            quiet_turns = 0 if self._under_way else quiet_turns + 1
            async with self._lock:
                pass
            await asyncio.sleep(0)

    async def wait_for_lull(self) -> None:
        """As `wait_idle`, and until the calls to all other chargers have caught up."""
        await self.wait_idle()
        await self._socket.turns.wait_for_lull()

    def take(self, reply: Reply) -> bool:
        """True if a call was waiting for this reply."""
        if self._relayed and self._relayed.id == reply.id:
            self._end_relayed(reply)
        if self._pending is None or self._pending.id != reply.id:
            return False
        self._resolve(reply)
        return True

    def tick(self, now: float) -> None:
        if self._pending and now >= self._pending.deadline:
            self._resolve(None)
        elif self._pending:
            self._wake(self._pending.deadline)

    def close(self) -> None:
        self._closed = True
        self._resolve(None)
        self._end_relayed(None)

    async def _call(
        self, request: Request, timeout_s: float, *, is_courtesy: bool
    ) -> Payload | Outcome:
        self._under_way += 1
        try:
            async with self._lock:
                await self._socket.turns.wait()
                if self._closed:
                    return Outcome.NOT_SENT
                call = Call(f"{self._prefix}{next(self._ids)}", *request)
                if problem := schemas.violation(call, self._version):
                    where = {"charger": self._charger, "action": call.action}
                    log.error("an invalid call was withheld", **where, problem=problem)
                    return Outcome.REJECTED
                if is_courtesy and self._under_way > 1:
                    return Outcome.NOT_SENT
                grace_s = COURTESY_GRACE_S if is_courtesy else None
                reply = await self._send(call, timeout_s, grace_s)
        finally:
            self._under_way -= 1
        if reply is None or reply.error_code in _VAGUE_ERRORS:
            return Outcome.NO_ANSWER
        return reply.payload if reply.error_code is None else Outcome.REJECTED

    def _send(
        self, call: Call, timeout_s: float, grace_s: float | None
    ) -> asyncio.Future[Reply | None]:
        if self._overtaking:
            self._overtaking, timeout_s = False, min(timeout_s, OVERTAKING_TIMEOUT_S)
        loop, deadline = self._socket.loop, self._socket.monotonic() + timeout_s
        gives_way_at = None if grace_s is None else loop.time() + grace_s
        self._socket.write(frames.call_frame(call))
        self._pending = _Pending(call.id, deadline, loop.create_future(), gives_way_at)
        self._wake(deadline)
        return self._pending.answered

    def _overtake(self, pending: _Pending) -> None:
        if self._pending is pending:
            self._overtaking = True
            self._resolve(None)

    def _end_relayed(self, reply: Reply | None) -> None:
        if self._relayed:
            self._relayed.answered.set_result(reply)
        self._relayed = None

    def _resolve(self, reply: Reply | None) -> None:
        if self._pending and not self._pending.answered.done():
            self._pending.answered.set_result(reply)
        self._pending = None

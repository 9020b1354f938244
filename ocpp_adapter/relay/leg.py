"""What the three parts of one charger's relay share: `upward`, `downward` and `uplink`."""

import asyncio
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field

import structlog

from ocpp_adapter.commands import StopRemotely
from ocpp_adapter.frames import Payload, Reply
from ocpp_adapter.passage import Port
from ocpp_adapter.relay.login import Login
from ocpp_adapter.relay.memory import Remembered
from ocpp_adapter.relay.outbox import Outbox
from ocpp_adapter.relay.records import Backlog, Transaction
from ocpp_adapter.relay.shared import Shared
from ocpp_adapter.relay.statuses import Statuses
from ocpp_adapter.relay.terms import Account, LinkReport, State

_STOP_AGAIN_S = 60
_MAX_REMEMBERED = 32

log = structlog.get_logger()


@dataclass(frozen=True, slots=True)
class Question:
    """A charger's call that only the back end can answer. It is not kept."""

    action: str
    payload: str = field(repr=False)
    answered: asyncio.Future[Reply | None]


class Leg:
    def __init__(self, shared: Shared, charger: str, backlog: Backlog) -> None:
        self.shared, self.charger = shared, charger
        self.account: Account = shared.terms.accounts[charger]
        self.memory = Remembered(shared.shelf, charger)
        self.login = Login(self.memory)
        self.outbox = Outbox(shared, charger, backlog)
        self.statuses = Statuses()
        self.port: Port | None = None
        self.news = asyncio.Event()
        """The uplink may have something to do."""

        self.state, self.since = State.IDLE, shared.clock.now()
        self.problem: str | None = None
        self.overruled: str | None = None
        self.limit_refused_at: float | None = None

        self.questions: list[Question] = []
        self.awaited: dict[str, asyncio.Future[Reply | None]] = {}
        """By key, the messages of the outbox whose answer the charger waits for."""
        self.is_answered = asyncio.Event()
        """The charger waits for none of our answers."""
        self.is_answered.set()
        self.late_replies: dict[int, Payload] = {}
        """By transaction, what the back end said after the charger had been answered."""
        self.asked_reports: deque[int] = deque(maxlen=_MAX_REMEMBERED)
        self.wants_reading = self.wants_heartbeat = self.wants_new_login = False
        self.owes_new_login = False
        """Once the back end has the answer to its change of the password."""
        self._stopped_at: dict[int, float] = {}

    def report(self) -> LinkReport:
        return LinkReport(
            charger=self.charger,
            state=self.state,
            since=self.since,
            problem=self.problem,
            waiting=self.outbox.backlog.waiting,
            refused=self.outbox.backlog.refused,
            left_out=self.outbox.left_out,
            overruled=self.overruled,
            limit_refused_at=self.limit_refused_at,
        )

    def set_state(self, state: State, problem: str | None = None) -> None:
        if (state, problem) == (self.state, self.problem):
            return
        if problem:
            log.warning("no link to the back end", charger=self.charger, cause=problem)
        elif state is State.UP:
            log.info("back end connected", charger=self.charger)
        if not (problem and self.problem):
            self.since = self.shared.clock.now()
        self.state, self.problem = state, problem
        self.shared.changed.add(self.charger)
        if state not in (State.UP, State.CONNECTING):
            self.release_waiting()

    def overrule(self, what: str) -> None:
        if what != self.overruled:
            log.warning("the back end's call was not passed on", charger=self.charger, what=what)
        self.overruled = what
        self.shared.changed.add(self.charger)

    async def ask(self, action: str, payload: str, timeout_s: float) -> Reply | None:
        question = Question(action, payload, asyncio.get_running_loop().create_future())
        self.questions.append(question)
        try:
            return await self._wait(question.answered, timeout_s)
        finally:
            with suppress(ValueError):
                self.questions.remove(question)

    async def reply_to(self, key: str) -> Payload | None:
        """To a message in the outbox, if it comes in time."""
        if self.shared.clock.monotonic() < self.outbox.paused_until:
            return None
        answered = self.awaited[key] = asyncio.get_running_loop().create_future()
        try:
            reply = await self._wait(answered, self.shared.terms.card_timeout_s)
        finally:
            if self.awaited.get(key) is answered:
                del self.awaited[key]
        return reply.payload if reply and reply.error_code is None else None

    def release_waiting(self) -> None:
        for answered in (*self.awaited.values(), *(each.answered for each in self.questions)):
            if not answered.done():
                answered.set_result(None)

    def keep_late_reply(self, transaction: int, reply: Payload) -> None:
        # A verdict would be taken for one on the next tag. A refusal stops the session instead.
        self.late_replies[transaction] = {k: v for k, v in reply.items() if k != "idTokenInfo"}
        if len(self.late_replies) > _MAX_REMEMBERED:
            del self.late_replies[next(iter(self.late_replies))]

    def stop_if_refused(self, transaction: Transaction) -> None:
        """Again with its next readings, for as long as it runs."""
        now, port = self.shared.clock.monotonic(), self.port
        if not (transaction.must_stop and transaction.own_id and port) or transaction.stop_key:
            return
        self._stopped_at = {n: at for n, at in self._stopped_at.items() if now < at + _STOP_AGAIN_S}
        if transaction.number not in self._stopped_at:
            self._stopped_at[transaction.number] = now
            log.warning(
                "the back end refuses the card of a running session, so it is stopped",
                charger=self.charger,
                session=transaction.session_id,
            )
            self.shared.spawn(self._stop(port, transaction.own_id))

    async def _stop(self, port: Port, own_id: str) -> None:
        await self.is_answered.wait()
        for request in port.dialect.requests(StopRemotely(own_id)):
            await port.caller.call(request, self.shared.terms.call_timeout_s)

    async def _wait(self, answered: asyncio.Future[Reply | None], seconds: float) -> Reply | None:
        self.news.set()
        if self.state in (State.UP, State.CONNECTING):
            await asyncio.wait([answered], timeout=seconds)
        return answered.result() if answered.done() else None

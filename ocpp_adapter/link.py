"""One charger's connection: answer its calls, and make ours one at a time."""

import asyncio
import itertools
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any

import structlog
from websockets.asyncio.server import ServerConnection
from websockets.exceptions import ConnectionClosed

from ocpp_adapter import coerce, frames
from ocpp_adapter.caller import Caller
from ocpp_adapter.commands import Command, Outcome
from ocpp_adapter.dialect import BOOT, Context, Dialect, Request, capabilities
from ocpp_adapter.display import Display, DisplayCommand
from ocpp_adapter.events import NotStoredError
from ocpp_adapter.frames import Broken, Call, Payload, Reply

BOOT_WAIT_S = 10
CALL_TIMEOUT_S = 30
DISCOVERY_TIMEOUT_S = 10
SILENT_HEARTBEATS = 3
# A day offline at one sample every 10 s queues 8,640 frames a connector.
BURST_FRAMES = 20_000
FRAMES_A_SECOND = 100
_FRAMES_A_TURN = 16
_MAX_COMPLAINTS = 20

log = structlog.get_logger()


class Socket(ServerConnection):
    """Notes any inbound byte, so that a pong counts as life and a missing one does not kill."""

    heard = True
    address = ""

    def data_received(self, data: bytes) -> None:
        self.heard = True
        super().data_received(data)


class _UnansweredError(Exception):
    """Ends a discovery, with the outcome of its last call."""


class Link:
    def __init__(
        self,
        charger: str,
        socket: Socket,
        dialect: Dialect,
        context: Context,
        monotonic: Callable[[], float],
        *,
        discover: bool,
    ) -> None:
        self.discovering = False
        self.tasks: set[asyncio.Task[None]] = set()
        self._log = log.bind(charger=charger)
        self._socket = socket
        self._dialect = dialect
        self._context = context
        self._monotonic = monotonic
        self._discover = discover
        self._heard_at = self._credited_at = monotonic()
        self._boot_deadline: float | None = monotonic() + BOOT_WAIT_S
        self._credit = float(BURST_FRAMES)
        self._complaints = 0
        self._pinged = self._closed = False
        self._set_up: asyncio.Task[None] | None = None
        self._caller = Caller(charger, dialect.version, socket.send, monotonic)
        self._display: Display | None = None

    async def serve(self) -> None:
        try:
            for received in itertools.count(1):
                # Not decoded by the library, which would close on one bad byte.
                data = await self._socket.recv(decode=False)
                if self._closed:
                    break
                await self._receive(frames.parse(data))
                await self._pace(received)
        except ConnectionClosed:
            pass
        finally:
            self.abort()

    def abort(self) -> None:
        self._closed = True
        self._socket.transport.abort()
        self._caller.close()
        for task in self.tasks:
            task.cancel()

    def tick(self) -> None:
        now = self._monotonic()
        if self._socket.heard:
            self._socket.heard, self._pinged, self._heard_at = False, False, now
        silent_heartbeats = (now - self._heard_at) / self._context.heartbeat_s
        if silent_heartbeats > SILENT_HEARTBEATS:
            self._log.warning("charger fell silent")
            self.abort()
            return
        # A charger that did not boot with us may keep a longer heartbeat of its own.
        if silent_heartbeats > SILENT_HEARTBEATS / 2 and not self._pinged:
            self._pinged = True
            self._spawn(self._ping())
        self._caller.tick(now)
        if self._boot_deadline is not None and now >= self._boot_deadline:
            self._begin_set_up()

    async def execute(self, command: Command) -> Outcome:
        try:
            requests = self._dialect.requests(command)
        except ValueError:
            self._log.warning("the transaction was started in another version of OCPP")
            return Outcome.REJECTED
        outcome = Outcome.NOT_SENT
        for request in requests:
            reply = await self._caller.call(request, CALL_TIMEOUT_S)
            outcome = reply if isinstance(reply, Outcome) else _outcome(reply)
        return outcome

    async def find_display(self) -> Display | Outcome:
        async def ask(request: Request) -> Payload:
            reply = await self._caller.call_if_idle(request)
            if reply in (Outcome.NOT_SENT, Outcome.NO_ANSWER):
                raise _UnansweredError(reply)
            return {} if isinstance(reply, Outcome) else reply

        try:
            self._display = await self._dialect.find_display(ask)
        except _UnansweredError as error:
            return Outcome(error.args[0])
        return self._display

    async def show(self, command: DisplayCommand) -> Outcome:
        if self._display is None:
            return Outcome.NOT_SENT
        try:
            requests = self._dialect.display_requests(command, self._display, self._context)
        except ValueError:  # The transaction was started in another version of OCPP.
            return Outcome.REJECTED
        for request in requests:
            reply = await self._caller.call_if_idle(request)
            if isinstance(reply, Outcome):
                return reply
            if coerce.word(reply.get("status")) not in ("", "accepted"):
                return Outcome.REJECTED
        return Outcome.ACCEPTED

    async def _receive(self, frame: Call | Reply | Broken) -> None:
        if isinstance(frame, Call):
            await self._socket.send(self._answer(frame))
            # Only after the reply: some chargers reconnect for ever if called during their boot.
            if frame.action == BOOT or self._boot_deadline is not None:
                self._begin_set_up()
        elif isinstance(frame, Broken):
            self._complain("unreadable frame", reason=frame.reason)
            if frame.call_id is not None:
                code = self._dialect.format_error
                await self._socket.send(frames.error_frame(frame.call_id, code, frame.reason))
        elif self._caller.take(frame):
            # Let the caller act on the reply before the frames that came after it.
            await asyncio.sleep(0)

    def _answer(self, call: Call) -> str:
        handler = self._dialect.handlers.get(call.action)
        if handler is None:
            self._complain("unknown action", action=coerce.text(call.action, 64))
            return frames.error_frame(call.id, "NotImplemented", "unknown action")
        try:
            return frames.result_frame(call.id, handler(call.payload, self._context))
        except NotStoredError:
            return frames.error_frame(call.id, "InternalError", "could not be stored; send again")
        except Exception:
            self._log.exception("a call failed", action=call.action)
            return frames.error_frame(call.id, "InternalError", "the call failed")

    def _complain(self, what: str, **details: object) -> None:
        self._complaints += 1
        if self._complaints <= _MAX_COMPLAINTS:
            self._log.warning(what, **details)

    async def _pace(self, received: int) -> None:
        """Slow a flood down, and drop nothing: a backlog holds transactions."""
        now = self._monotonic()
        earned = (now - self._credited_at) * FRAMES_A_SECOND
        self._credit, self._credited_at = min(self._credit + earned, BURST_FRAMES) - 1, now
        if self._credit < 0:
            self._credit = -1
            await asyncio.sleep(1 / FRAMES_A_SECOND)
        elif received % _FRAMES_A_TURN == 0:
            await asyncio.sleep(0)

    def _begin_set_up(self) -> None:
        self._boot_deadline = None
        if not self._closed and (self._set_up is None or self._set_up.done()):
            self._set_up = self._spawn(self._run_set_up())

    async def _run_set_up(self) -> None:
        dialect = self._dialect
        found: dict[str, str | None] = {}
        self.discovering = self._discover
        # One key a call, since a charger may take no more.
        for name in (dialect.unit_setting, dialect.periods_setting) if self._discover else ():
            reply = await self._caller.call(dialect.read_setting(name), DISCOVERY_TIMEOUT_S)
            if isinstance(reply, Outcome):
                break  # The safe default is waiting behind this.
            found[name] = dialect.setting_value(reply, name)
        self.discovering = False
        units, periods = found.get(dialect.unit_setting), found.get(dialect.periods_setting)
        self._context.tell(capabilities(units, periods))

    async def _ping(self) -> None:
        with suppress(ConnectionClosed):
            await self._socket.ping()

    def _spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(work)
        self.tasks.add(task)
        task.add_done_callback(self._reap)
        return task

    def _reap(self, task: asyncio.Task[None]) -> None:
        self.tasks.discard(task)
        if not task.cancelled() and task.exception():
            self._log.error("set-up failed", exc_info=task.exception())
            self.abort()


def _outcome(payload: Payload) -> Outcome:
    status = coerce.word(payload.get("status"))
    if status == "accepted":
        return Outcome.ACCEPTED
    if (
        coerce.word(coerce.table(payload.get("statusInfo")).get("reasonCode"))
        == "invalidmessageseq"
    ):
        return Outcome.NOT_YET
    return Outcome.REJECTED if status in ("rejected", "notsupported") else Outcome.NO_ANSWER

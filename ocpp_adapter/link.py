"""One charger's connection: answer its calls, and make ours one at a time."""

import asyncio
import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import structlog

from ocpp_adapter import coerce, frames
from ocpp_adapter.caller import Caller
from ocpp_adapter.commands import (
    CheckTransaction,
    ClearProfiles,
    Command,
    Outcome,
    ReportState,
    SetProfile,
    SetUpMetering,
)
from ocpp_adapter.dialect import BOOT, Context, Dialect, Request, outcome, serial_number
from ocpp_adapter.display import Display, DisplayCommand
from ocpp_adapter.events import Booted, NotStoredError
from ocpp_adapter.frames import Broken, Call, Payload
from ocpp_adapter.inquiry import Inquiry
from ocpp_adapter.passage import Passage, Port
from ocpp_adapter.sockets import Socket
from ocpp_adapter.stack import Stack

BOOT_WAIT_S = 10
CALL_TIMEOUT_S = 30
SILENT_HEARTBEATS = 3
# A day offline at one sample every 10 s queues 8,640 frames a connector.
BURST_FRAMES = 20_000
FRAMES_A_SECOND = 100
_COMPLAINTS_AN_HOUR = 20

log = structlog.get_logger()


class _UnansweredError(Exception):
    """Ends a discovery, with the outcome of its last call."""


class _Complaints:
    """Apart from the link, whose parts would otherwise hold it in a cycle."""

    def __init__(self, charger: str, monotonic: Callable[[], float]) -> None:
        self._charger, self._monotonic = charger, monotonic
        self._times: dict[str, list[float]] = {}

    def warn(self, what: str, /, **details: object) -> None:
        now = self._monotonic()
        recent = [at for at in self._times.get(what, ()) if now - at < 3600]
        if len(recent) < _COMPLAINTS_AN_HOUR:
            self._times[what] = [*recent, now]
            log.warning(what, charger=self._charger, **details)


class Link:
    """`wake` asks for a `tick` at or soon after a monotonic time."""

    def __init__(
        self,
        charger: str,
        socket: Socket,
        dialect: Dialect,
        context: Context,
        wake: Callable[[float], None],
        *,
        crashes: Counter[str],
    ) -> None:
        now = socket.monotonic()
        self.set_up: asyncio.Task[None] | None = None
        self.version, self.plugs = dialect.version, context.statuses.plugs
        self._charger = charger
        self._socket = socket
        self._dialect = dialect
        self._complain = _Complaints(charger, socket.monotonic).warn
        self._context = replace(context, warn=self._complain)
        self._wake = wake
        self._boot_deadline = now + BOOT_WAIT_S
        self._credit, self._credited_at = float(BURST_FRAMES), now
        self._pinged_at: float | None = None
        self._closed = False
        self._caller = Caller(charger, dialect.version, socket, wake)
        self.inquiry = Inquiry(self._caller, dialect, self._context, crashes)
        self._call = partial(self._caller.call, timeout_s=CALL_TIMEOUT_S)
        self._stack = Stack(dialect, self._call, self._complain)
        self._display: Display | None = None
        self._passage: Passage | None = None

    def join(self, open_passage: Callable[[Port], Passage]) -> None:
        parts = (self._dialect, self._context, self._caller, self._socket.write)
        self._passage = open_passage(Port(*parts, lambda: self.inquiry.is_ready))

    async def serve(self) -> None:
        try:
            self.tick(self._socket.monotonic())
            self._socket.deliver_to(self._receive)
            await self._socket.wait_closed()
            # What came before the close may still be in the queue, and all may close at once.
            await self._socket.turns.wait()
        finally:
            self.abort()

    def abort(self) -> None:
        if not self._closed:
            self.inquiry.note_drop()
            if self._passage:
                self._passage.close()
        self._closed = True
        self._socket.abort()
        self._caller.close()
        if self.set_up:
            self.set_up.cancel()

    def tick(self, now: float) -> None:
        if self._pinged_at is not None and self._socket.heard_at >= self._pinged_at:
            self._pinged_at = None
        # A charger that did not boot with us may keep a longer heartbeat of its own, so it is
        # pinged half way.
        patience_s = self._context.heartbeat_s * SILENT_HEARTBEATS / 2
        if self._pinged_at is None and now >= self._socket.heard_at + patience_s:
            self._pinged_at = now
            self._socket.write_ping()
        elif self._pinged_at is not None and now >= self._pinged_at + patience_s:
            log.warning("charger fell silent", charger=self._charger)
            self.abort()
            return
        if now >= self._boot_deadline:
            self._begin_set_up()
        self._caller.tick(now)
        quiet_since = self._socket.heard_at if self._pinged_at is None else self._pinged_at
        self._wake(min(quiet_since + patience_s, self._boot_deadline))

    async def execute(self, command: Command) -> Outcome:
        if isinstance(command, ReportState | CheckTransaction | SetUpMetering):
            await self._socket.turns.wait_for_lull()
        try:
            match command:
                case SetProfile():
                    return await self._stack.install(command)
                case ClearProfiles():
                    return await self._stack.clear(command)
                case ReportState(connector):
                    return await self.inquiry.ask_state([connector])
                case CheckTransaction():
                    return await self.inquiry.check(command)
                case SetUpMetering(only_if_lost=True):
                    if not await self.inquiry.has_lost_metering(command.interval_s):
                        return Outcome.ACCEPTED
            requests = self._dialect.requests(command)
        except ValueError:
            log.warning("the transaction began in another OCPP version", charger=self._charger)
            return Outcome.REJECTED
        result = Outcome.NOT_SENT
        for request in requests:
            adapted = await self._passage.adapt(request) if self._passage else request
            result = outcome(await self._call(adapted))
        return result

    async def call_at_leisure(self, request: Request) -> Payload | Outcome:
        """After the calls that are under way. It gives way to any that comes after it."""
        await self._caller.wait_idle()
        return await self._caller.call_if_idle(request)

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
        # Each is another way to show the same.
        for request in requests:
            reply = await self._caller.call_if_idle(request)
            if not isinstance(reply, Outcome):
                if coerce.word(reply.get("status")) in ("", "accepted"):
                    return Outcome.ACCEPTED
            elif reply is not Outcome.REJECTED:
                return reply
        return Outcome.REJECTED if requests else Outcome.ACCEPTED

    def _receive(self, data: bytes) -> None:
        frame = frames.parse(data)
        if isinstance(frame, Call):
            if not (self._passage and self._passage.takes(frame, data)):
                self._socket.write(self._answer(frame))
            # Only after the reply: some chargers reconnect for ever if called during their boot.
            if frame.action == BOOT:
                self._note_boot(frame.payload)
            if frame.action == BOOT or self._boot_deadline < math.inf:
                self._begin_set_up()
        elif isinstance(frame, Broken):
            self._refuse(frame)
        elif self._caller.take(frame):
            # Let the caller act on the reply before the frames that came after it.
            self._socket.hold(0)
        self._pace()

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
            log.exception("a call failed", charger=self._charger, action=call.action)
            return frames.error_frame(call.id, "InternalError", "the call failed")

    def _refuse(self, frame: Broken) -> None:
        self._complain("unreadable frame", reason=frame.reason)
        call_id, code = frame.call_id, self._dialect.format_error
        # 2.0.1 wants an error for any frame (part 4, 4.2.3 and 4.4). 1.6 has us ignore these.
        if call_id is None and self._dialect.answers_any_frame:
            call_id = frame.other_id or "-1"
            code = "MessageTypeNotSupported" if frame.other_id else "RpcFrameworkError"
        if call_id is not None:
            self._socket.write(frames.error_frame(call_id, code, frame.reason))

    def _pace(self) -> None:
        """Slow a flood down, and drop nothing: a backlog holds transactions."""
        now = self._socket.monotonic()
        earned = (now - self._credited_at) * FRAMES_A_SECOND
        self._credit, self._credited_at = min(self._credit + earned, BURST_FRAMES) - 1, now
        if self._credit < 0:
            self._credit = -1
            self._socket.hold(1 / FRAMES_A_SECOND)

    def _note_boot(self, payload: Payload) -> None:
        self.inquiry.has_booted = True
        self._context.tell(Booted(serial_number(payload)))
        if self._socket.trace:
            self._socket.trace.note_boot(payload)
        self._context.statuses.forget()
        self._context.triggered.clear()
        self._stack = Stack(self._dialect, self._call, self._complain)
        if self.set_up and self.inquiry.is_ready:
            self.set_up.cancel()
            self.set_up = None

    def _begin_set_up(self) -> None:
        self._boot_deadline = math.inf
        if not self._closed and (self.set_up is None or self.set_up.done()):
            self.set_up = asyncio.create_task(self.inquiry.set_up())
            self.set_up.add_done_callback(self._reap)

    def _reap(self, task: asyncio.Task[None]) -> None:
        if self.set_up is task:
            self.set_up = None
        if not task.cancelled() and task.exception():
            log.error("set-up failed", charger=self._charger, exc_info=task.exception())
            self.abort()

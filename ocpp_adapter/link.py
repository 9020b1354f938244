"""One charger's connection: answer its calls, and make ours one at a time."""

import asyncio
import math
from collections.abc import Callable

import structlog

from ocpp_adapter import coerce, frames
from ocpp_adapter.caller import Caller
from ocpp_adapter.commands import Command, Outcome
from ocpp_adapter.dialect import BOOT, Context, Dialect, Request, capabilities
from ocpp_adapter.display import Display, DisplayCommand
from ocpp_adapter.events import NotStoredError
from ocpp_adapter.frames import Broken, Call, Payload
from ocpp_adapter.sockets import Socket

BOOT_WAIT_S = 10
CALL_TIMEOUT_S = 30
DISCOVERY_TIMEOUT_S = 10
SILENT_HEARTBEATS = 3
# A day offline at one sample every 10 s queues 8,640 frames a connector.
BURST_FRAMES = 20_000
FRAMES_A_SECOND = 100
_MAX_COMPLAINTS = 20

log = structlog.get_logger()


class _UnansweredError(Exception):
    """Ends a discovery, with the outcome of its last call."""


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
        discover: bool,
    ) -> None:
        now = socket.monotonic()
        self.discovering = False
        self.set_up: asyncio.Task[None] | None = None
        self._charger = charger
        self._socket = socket
        self._dialect = dialect
        self._context = context
        self._wake = wake
        self._discover = discover
        self._boot_deadline = now + BOOT_WAIT_S
        self._credit, self._credited_at = float(BURST_FRAMES), now
        self._complaints = 0
        self._pinged_at: float | None = None
        self._closed = False
        self._caller = Caller(charger, dialect.version, socket, wake)
        self._display: Display | None = None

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
        try:
            requests = self._dialect.requests(command)
        except ValueError:
            log.warning("the transaction began in another OCPP version", charger=self._charger)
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

    def _receive(self, data: bytes) -> None:
        frame = frames.parse(data)
        if isinstance(frame, Call):
            self._socket.write(self._answer(frame))
            # Only after the reply: some chargers reconnect for ever if called during their boot.
            if frame.action == BOOT or self._boot_deadline < math.inf:
                self._begin_set_up()
        elif isinstance(frame, Broken):
            self._complain("unreadable frame", reason=frame.reason)
            if frame.call_id is not None:
                code = self._dialect.format_error
                self._socket.write(frames.error_frame(frame.call_id, code, frame.reason))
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

    def _complain(self, what: str, **details: object) -> None:
        self._complaints += 1
        if self._complaints <= _MAX_COMPLAINTS:
            log.warning(what, charger=self._charger, **details)

    def _pace(self) -> None:
        """Slow a flood down, and drop nothing: a backlog holds transactions."""
        now = self._socket.monotonic()
        earned = (now - self._credited_at) * FRAMES_A_SECOND
        self._credit, self._credited_at = min(self._credit + earned, BURST_FRAMES) - 1, now
        if self._credit < 0:
            self._credit = -1
            self._socket.hold(1 / FRAMES_A_SECOND)

    def _begin_set_up(self) -> None:
        self._boot_deadline = math.inf
        if not self._closed and (self.set_up is None or self.set_up.done()):
            self.set_up = asyncio.create_task(self._run_set_up())
            self.set_up.add_done_callback(self._reap)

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

    def _reap(self, task: asyncio.Task[None]) -> None:
        if self.set_up is task:
            self.set_up = None
        if not task.cancelled() and task.exception():
            log.error("set-up failed", charger=self._charger, exc_info=task.exception())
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

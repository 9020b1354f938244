"""One charger's connection to the back end: keeping it up, and making one call at a time."""

import asyncio
import math
import random
import uuid
from collections.abc import Callable
from functools import partial

import structlog

from ocpp_adapter import coerce
from ocpp_adapter.dialect import BOOT
from ocpp_adapter.events import NotStoredError
from ocpp_adapter.frames import Call, Reply
from ocpp_adapter.relay import settings, wire
from ocpp_adapter.relay.leg import Leg
from ocpp_adapter.relay.records import Message
from ocpp_adapter.relay.subjects import EVENT_201
from ocpp_adapter.relay.terms import State
from ocpp_adapter.relay.wire import LinkError, LoginError, SilenceError, Wire

LONGEST_REDIAL_S = 60
HEARTBEAT_S, PING_S, BOOT_AGAIN_S = 300, 60, 60
_SHORTEST_INTERVAL_S, _LONGEST_BOOT_WAIT_S = 5, 3600
_DISK_AGAIN_S = 5
_HANG_UPS_FOR_A_BOOT = 3

log = structlog.get_logger()


class Uplink:
    """It is up while the charger is, and for as long as the outbox has something to deliver."""

    def __init__(self, leg: Leg, take: Callable[[Wire, Call], bool]) -> None:
        self._leg, self._take = leg, take
        self._monotonic = leg.shared.clock.monotonic
        self._task: asyncio.Task[None] | None = None
        self._failures, self._hang_ups, self._is_finished = 0, 0, False
        self._redial_at = self._boot_at = self._beat_at = -math.inf

    def wake(self) -> None:
        leg = self._leg
        leg.news.set()
        if (self._task is None or self._task.done()) and self._is_wanted:
            leg.set_state(State.CONNECTING)
            self._task = leg.shared.spawn(self._run())

    def redial(self) -> None:
        """Once the call in flight is answered."""
        self._leg.wants_new_login, self._redial_at, self._failures = True, -math.inf, 0
        self.wake()

    def finish(self) -> None:
        """For good, once the call in flight is answered."""
        self._is_finished = True
        self.redial()

    def stop(self) -> None:
        self._is_finished = True
        if self._task:
            self._task.cancel()

    @property
    def _is_wanted(self) -> bool:
        leg = self._leg
        has_work = leg.outbox.backlog.waiting or self._monotonic() >= leg.outbox.due_at
        return bool(leg.port or has_work) and not self._is_finished

    @property
    def _address(self) -> str:
        return wire.address(self._leg.shared.terms.url, self._leg.account.name)

    async def _run(self) -> None:
        leg = self._leg
        while self._is_wanted:
            if self._monotonic() < self._redial_at:
                await self._rest(self._redial_at)
                continue
            try:
                await asyncio.sleep(0)
                await self._converse()
                leg.set_state(State.CONNECTING)
            except (LinkError, NotStoredError) as error:
                if isinstance(error, LoginError):
                    leg.login.note_refusal()
                self._note_failure(str(error))
            except Exception:
                log.exception("the link to the back end failed", charger=leg.charger)
                self._note_failure("a fault in chargequote; see its log")
        self._failures, self._redial_at = 0, -math.inf
        leg.set_state(State.IDLE)
        if leg.outbox.due_at < math.inf:
            leg.shared.timeouts.wake(leg.charger, leg.outbox.due_at)

    def _note_failure(self, cause: str) -> None:
        # Spread out, so that a back end that comes back is not met by all at once.
        wait_s = min(2 ** min(self._failures, 10), LONGEST_REDIAL_S) * random.uniform(0.5, 1)
        self._failures, self._redial_at = self._failures + 1, self._monotonic() + wait_s
        self._leg.set_state(State.DOWN, cause)

    async def _converse(self) -> None:
        leg, shared = self._leg, self._leg.shared
        async with shared.dials:
            leg.wants_new_login = False
            if not self._is_wanted or (version := self._version()) is None:
                return
            login = leg.login.current(leg.account, version)
            ping_s = self._interval(settings.PING, PING_S)
            socket = await wire.dial(self._address, version, login, shared.terms.tls, ping_s)
        link = Wire(socket, version, shared.terms.call_timeout_s)
        shared.spawn(link.read(partial(self._take, link), leg.news.set))
        try:
            await self._pump(link)
            await link.close()
        finally:
            link.abort()

    def _version(self) -> str | None:
        """A message goes in the version that it came in, also if the charger has changed since."""
        leg = self._leg
        if due := leg.outbox.next():
            return due[0].version
        if leg.port:
            return leg.port.dialect.version
        first = leg.shared.shelf.first(leg.charger, is_refused=False)
        return first.version if first else None

    async def _pump(self, link: Wire) -> None:
        leg = self._leg
        self._boot_at = -math.inf
        leg.statuses.start_over(leg.outbox.backlog.last_seq)
        if not self._boot_due(link):
            await self._greet(link)
        while not leg.wants_new_login:
            leg.news.clear()
            if not link.is_open:
                raise LinkError("the connection was lost")
            if boot := self._boot_due(link):
                if not self._is_wanted:
                    return
                await self._register(link, boot)
                continue
            leg.set_state(State.UP)
            try:
                if not await self._send_next(link):
                    return
            except NotStoredError:
                leg.outbox.pause(_DISK_AGAIN_S)
                leg.release_waiting()

    async def _greet(self, link: Wire) -> None:
        """No start is risked on a back end that has not answered anything yet.

        One that has forgotten the charger wants a boot first. It says so, or keeps hanging up.
        """
        try:
            wants_boot, self._hang_ups = (await self._beat(link)).error_code is not None, 0
        except LinkError as error:
            self._hang_ups += not isinstance(error, SilenceError)
            if self._hang_ups < _HANG_UPS_FOR_A_BOOT:
                raise
            wants_boot, self._hang_ups = True, 0
        if wants_boot:
            self._leg.memory.change_anyway(accepted_at=None)

    async def _send_next(self, link: Wire) -> bool:
        """False once this connection is of no more use."""
        leg, now = self._leg, self._monotonic()
        is_present = leg.port is not None and leg.port.dialect.version == link.version
        if is_present and leg.questions:
            question = leg.questions.pop(0)
            reply = None
            try:
                reply = await link.call(_new_id(), question.action, question.payload)
            finally:
                question.answered.set_result(reply)
            return True
        due = leg.outbox.next()
        if due and due[0].version != link.version:
            return False
        may_send_status = is_present or leg.port is None
        if may_send_status and (text := leg.statuses.take_before(due[0].seq if due else math.inf)):
            await link.call(_new_id(), "StatusNotification", text)
        elif due:
            await self._deliver(link, *due)
        elif now >= leg.outbox.due_at:
            await asyncio.sleep(0)
        elif not (is_present or leg.outbox.backlog.waiting):
            return False
        elif now >= self._beat_at or leg.wants_heartbeat:
            await self._beat(link)
        else:
            # Only now, so that a back end that hangs up on a message is not dialled ever faster.
            self._failures = 0
            await self._rest(min(self._beat_at, leg.outbox.due_at))
        return True

    async def _deliver(self, link: Wire, message: Message, payload: str) -> None:
        leg = self._leg
        try:
            reply = await link.call(leg.outbox.call_id(message), message.action, payload)
        except SilenceError:
            leg.outbox.fail(message, None)
            raise
        if reply.error_code is not None:
            leg.outbox.fail(message, reply.error_code)
            leg.release_waiting()
            return
        self._failures = 0
        changed = leg.outbox.settle(message, reply.payload)
        if (awaited := leg.awaited.get(message.key)) and not awaited.done():
            awaited.set_result(reply)
        elif reply.payload and message.transaction and message.action == EVENT_201:
            leg.keep_late_reply(message.transaction, reply.payload)
        if changed:
            leg.stop_if_refused(changed)

    def _boot_due(self, link: Wire) -> str | None:
        memory = self._leg.memory.now
        if memory.boot and memory.boot[0] == link.version and memory.accepted_at != self._address:
            return memory.boot[1]
        return None

    async def _register(self, link: Wire, boot: str) -> None:
        leg = self._leg
        if self._monotonic() < self._boot_at:
            await self._rest(self._boot_at)
            return
        sent, address = leg.memory.now.boot, self._address
        reply = await link.call(_new_id(), BOOT, boot)
        interval_s = coerce.count(reply.payload.get("interval"))
        if coerce.word(reply.payload.get("status")) == "accepted":
            given = {settings.HEARTBEAT: str(interval_s)} if interval_s else {}
            # The charger may have booted again meanwhile.
            accepted_at = address if leg.memory.now.boot is sent else None
            leg.memory.change_anyway(
                accepted_at=accepted_at, settings=leg.memory.now.settings | given
            )
            self._beat_at = self._monotonic() + self._interval(settings.HEARTBEAT, HEARTBEAT_S)
            return
        wait_s = min(max(interval_s or BOOT_AGAIN_S, _SHORTEST_INTERVAL_S), _LONGEST_BOOT_WAIT_S)
        self._boot_at = self._monotonic() + wait_s
        said = coerce.text(reply.error_code or reply.payload.get("status"), 40) or "nothing"
        leg.set_state(State.UNREGISTERED, f'it answers the charger\'s boot with "{said}"')

    async def _beat(self, link: Wire) -> Reply:
        self._leg.wants_heartbeat = False
        self._beat_at = self._monotonic() + self._interval(settings.HEARTBEAT, HEARTBEAT_S)
        return await link.call(_new_id(), "Heartbeat", "{}")

    def _interval(self, name: str, usual_s: int) -> int:
        given = coerce.count(self._leg.memory.now.settings.get(name))
        return max(given or usual_s, _SHORTEST_INTERVAL_S)

    async def _rest(self, until: float) -> None:
        """Or until there is news."""
        leg = self._leg
        leg.shared.timeouts.wake(leg.charger, until)
        leg.news.clear()
        await leg.news.wait()


def _new_id() -> str:
    return uuid.uuid4().hex

"""Where each profile goes in a charger's stack, so that it holds under any reading of OCPP.

In 1.6 a profile replaces any other of its level and purpose "in the Charge Point" (3.13.2, 5.16.3).
Some firmware reads that by connector, and some across them. So with several connectors:

    level 0      the default of the whole charger, and the schedule of connector 1
    level n      the default of connector n, and the schedule of connector n + 1

Either default alone would do, but some firmware ignores the first and some has no levels.
"""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import replace

from ocpp_adapter import coerce
from ocpp_adapter.commands import ClearProfiles, Outcome, SetProfile
from ocpp_adapter.dialect import DEFAULT, TRANSACTION, Dialect, Request, outcome, refusal_reason
from ocpp_adapter.frames import Payload

MOST_LEVELS_SWEPT = 100
_NO_LEVEL = (
    "charger has too few stack levels for its connectors; "
    "if it keeps their profiles apart, set profiles_by_connector = true"
)


class Stack:
    """What one charger has taken since it connected or booted."""

    def __init__(
        self,
        dialect: Dialect,
        call: Callable[[Request], Awaitable[Payload | Outcome]],
        warn: Callable[[str], None],
    ) -> None:
        self._dialect, self._call, self._warn = dialect, call, warn
        self._lock = asyncio.Lock()
        self._has_asked = False
        self._stated_top: int | None = None
        self._refused_level: int | None = None
        self._whole: SetProfile | None = None
        self._levelled: set[int] = set()
        """The connectors that hold a default at a level of their own."""

    async def install(self, command: SetProfile) -> Outcome:
        if command.shared_by == 1 or not self._dialect.shares_levels:
            return await self._write(command, 0)
        async with self._lock:
            if command.transaction is None:
                return await self._install_default(command)
            top = await self._top(command.shared_by)
            if command.connector - 1 > top:
                self._warn(_NO_LEVEL)
            return await self._write(command, min(command.connector - 1, top))

    async def clear(self, command: ClearProfiles) -> Outcome:
        if not command.keep_ours:
            self._whole, self._levelled = None, set()
            return await self._clear_each(list(self._dialect.requests(command)))
        await self._top(0)
        if self._stated_top is None or self._stated_top > MOST_LEVELS_SWEPT:
            return Outcome.REJECTED
        # Ours are never touched, so this is safe under a running car.
        clear, requests = self._dialect.clear_request, []
        ours = command.shared_by if command.shared_by > 1 and self._dialect.shares_levels else 0
        for level in range(self._stated_top, 0, -1):
            if level > ours:
                requests.append(clear(None, None, level))
                continue
            requests += [clear(n, DEFAULT, level) for n in range(1, level)]
            requests += [clear(n, TRANSACTION, level) for n in range(1, level + 1)]
        return await self._clear_each([*requests, clear(None, self._dialect.maximum, None)])

    async def _install_default(self, command: SetProfile) -> Outcome:
        number, (start, first_a) = command.connector, command.steps[0]
        is_plain = len(command.steps) == 1 and first_a <= command.fallback_a
        others = set(range(1, command.shared_by + 1)) - {number}
        whole = Outcome.ACCEPTED
        if number not in self._levelled or is_plain:
            whole = await self._guard_whole(command, start, command.fallback_a)
        if number <= await self._top(command.shared_by):
            own = await self._write(command, number)
            if own is Outcome.ACCEPTED:
                self._levelled.add(number)
            is_the_level = whole is Outcome.ACCEPTED and len(command.steps) == 1
            if own is not Outcome.REJECTED or not is_the_level or number in self._levelled:
                return own
            self._refused_level = number
        if others <= self._levelled:
            self._whole = None  # This may replace it, and nobody else needs it.
            return await self._write(command, 0)
        if not is_plain:
            self._warn(_NO_LEVEL)
            return Outcome.REJECTED
        if whole is Outcome.ACCEPTED:
            whole = await self._guard_whole(command, start, first_a)
        if whole is not Outcome.ACCEPTED:
            return whole
        # An older default of the connector's own would override it.
        cleared = await self._clear_each([self._dialect.clear_request(number, DEFAULT, None)])
        return Outcome.ACCEPTED if cleared is Outcome.REJECTED else cleared

    async def _guard_whole(self, command: SetProfile, start: float, limit_a: float) -> Outcome:
        if self._whole:
            held_from, held_a = self._whole.steps[0]
            if held_from <= start and held_a <= limit_a:
                return Outcome.ACCEPTED
        whole = replace(command, connector=0, steps=((start, limit_a),))
        result = await self._write(whole, 0)
        self._whole = whole if result is Outcome.ACCEPTED else None
        return result

    async def _top(self, otherwise: int) -> int:
        """The highest level that is worth trying."""
        if not self._has_asked:
            self._has_asked, name = True, self._dialect.levels_setting
            reply = await self._call(self._dialect.read_setting(name))
            if not isinstance(reply, Outcome):
                stated = coerce.integer(self._dialect.setting_value(reply, name))
                self._stated_top = stated if stated is not None and stated >= 0 else None
        if self._refused_level:
            return self._refused_level - 1
        return otherwise if self._stated_top is None else self._stated_top

    async def _write(self, command: SetProfile, level: int) -> Outcome:
        request = self._dialect.profile_request(command, level)
        reply = await self._call(request)
        if outcome(reply) is not Outcome.REJECTED or self._dialect.shares_levels:
            return outcome(reply)
        # 2.0.1 refuses a profile whose place is held under another id (K01.FR.39).
        if not (command.displaces or "duplicate" in refusal_reason(reply)):
            return Outcome.REJECTED
        clear, number = self._dialect.clear_request, command.connector
        places = (
            [(number, TRANSACTION)] if command.transaction else [(number, DEFAULT), (0, DEFAULT)]
        )
        for connector, purpose in places:
            if outcome(await self._call(clear(connector, purpose, level))) is Outcome.ACCEPTED:
                reply = await self._call(request)
            if outcome(reply) is not Outcome.REJECTED:
                break
        return outcome(reply)

    async def _clear_each(self, requests: list[Request]) -> Outcome:
        for request in requests:
            reply = await self._call(request)
            # Unknown says that there was no such profile.
            had_none = isinstance(reply, dict) and coerce.word(reply.get("status")) == "unknown"
            if not had_none and outcome(reply) is not Outcome.ACCEPTED:
                return outcome(reply)
        return Outcome.ACCEPTED

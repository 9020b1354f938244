"""A connection to the broker that is made again whenever it ends."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from typing import Any

import aiomqtt
import structlog

from controller.mqtt.client import race
from controller.mqtt.link import Link

FIRST_RETRY_S, LONGEST_RETRY_S = 0.25, 8

log = structlog.get_logger()


class BrokerConnection:
    def __init__(
        self,
        new_link: Callable[[], Link],
        converse: Callable[[Link], Awaitable[None]],
        on_change: Callable[[], None],
    ) -> None:
        """`converse` sets a new link up and then calls `hold`."""
        self.is_wanted = True
        self.is_up = asyncio.Event()
        self._new_link, self._converse, self._on_change = new_link, converse, on_change
        self._outdated, self._try_now = asyncio.Event(), asyncio.Event()
        self._delay_s, self._last_error = FIRST_RETRY_S, ""

    def redial(self) -> None:
        self._note(is_up=False)
        self._outdated.set()
        self._try_now.set()

    async def wait_up(self) -> None:
        """For one who knows that the broker is back."""
        self._try_now.set()
        await self.is_up.wait()

    async def run(self) -> None:
        while self.is_wanted:
            self._outdated.clear()
            self._try_now.clear()
            link = self._new_link()
            try:
                async with link:
                    await self._converse(link)
            except (aiomqtt.MqttError, UnicodeError) as error:
                await self._back_off(link, str(error))

    async def hold(self, link: Link, *loops: Coroutine[Any, Any, object]) -> None:
        """Until a loop ends or `redial` is called. Raises MqttError if the link breaks."""
        self._delay_s, self._last_error = FIRST_RETRY_S, ""
        self._note(is_up=not self._outdated.is_set())
        try:
            await race(link.broken(), self._outdated.wait(), *loops)
        finally:
            self._try_now.clear()
            self._note(is_up=False)

    def _note(self, *, is_up: bool) -> None:
        (self.is_up.set if is_up else self.is_up.clear)()
        self._on_change()

    async def _back_off(self, link: Link, error: str) -> None:
        if error != self._last_error:
            self._last_error = error
            log.warning("no broker; charging goes on", client=link.identifier, error=error)
        with suppress(TimeoutError):
            async with asyncio.timeout(self._delay_s if self.is_wanted else 0):
                await self._try_now.wait()
        self._delay_s = min(2 * self._delay_s, LONGEST_RETRY_S)

"""Proof that the broker passes on what we publish.

MQTT 3.1.1 has a broker acknowledge even a publish that its access list denies. So an event leaves
the outbox only once a message of ours has come back on the same connection.
"""

import asyncio
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from controller.mqtt.link import Incoming, Link, Outgoing

WAIT_S = 5
RETRY_S = 30
_ADVICE = (
    "the broker acknowledges messages and does not pass them on, so events are kept; "
    "let the daemon's user write all of the site's topics, and read {}"
)

Json = dict[str, Any]


class ReadBack:
    def __init__(
        self,
        status_topic: str,
        alarm: Callable[[str | None], None],
        on_published: Callable[[int], None],
        resend: Callable[[list[Json]], None],
        most_kept: int,
    ) -> None:
        self._status_topic, self._alarm = status_topic, alarm
        self._on_published, self._resend = on_published, resend
        self._topics: list[str] = []
        self._heard = asyncio.Event()
        self._kept: deque[Json] = deque(maxlen=most_kept)

    async def listen(self, link: Link, state_topics: list[str]) -> None:
        """Before anything is published. Older access lists let us read only connectors' states."""
        self._heard.clear()
        self._send_again()
        self._topics = [self._status_topic, *state_topics]
        await link.follow(self._topics, qos=0)

    def take(self, message: Incoming) -> None:
        if message.topic in self._topics and not message.is_replayed:
            self._heard.set()

    def note_sent(self, events: list[Json]) -> None:
        if self._heard.is_set() and not self._kept:
            self._on_published(events[-1]["seq"])
        else:
            self._kept += events

    async def run(self, link: Link) -> None:
        if not await self._hears_within(WAIT_S):
            self._alarm(_ADVICE.format(self._status_topic))
            while not await self._hears_within(RETRY_S):
                await link.follow(self._topics, qos=0)
                await link.send([Outgoing(self._status_topic, "online", retain=True)])
            self._send_again()
        elif self._kept:
            self._on_published(self._kept[-1]["seq"])
            self._kept.clear()
        self._alarm(None)
        await link.unsubscribe(self._topics)
        await asyncio.Future()

    def _send_again(self) -> None:
        if self._kept:
            self._resend(list(self._kept))
            self._kept.clear()

    async def _hears_within(self, seconds: float) -> bool:
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._heard.wait()
        return self._heard.is_set()

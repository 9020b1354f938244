"""Each charger's link to the back end, and their sum, as retained messages."""

import asyncio
import json
from collections.abc import Iterable

from controller.controls import BackendLinks
from controller.mqtt.link import Link, Outgoing, batches
from controller.mqtt.topics import Topics

EVERY_S = 2


class BackendTopics:
    def __init__(self, backend: BackendLinks, topics: Topics) -> None:
        self._backend, self._topics = backend, topics
        self._changed: set[str] = set()
        self._news = asyncio.Event()
        backend.watchers.append(self._note)

    async def run(self, link: Link) -> None:
        backend = self._backend
        # The broker may have lost what it held.
        self._note(backend.links)
        while True:
            await self._news.wait()
            self._news.clear()
            for batch in batches(sorted(self._changed)):
                self._changed.difference_update(batch)
                await link.send([self._state(charger) for charger in batch])
            summary = json.dumps(backend.summary())
            await link.send([Outgoing(self._topics["backend"], summary, retain=True)])
            await asyncio.sleep(EVERY_S)

    def _note(self, chargers: Iterable[str]) -> None:
        self._changed.update(chargers)
        self._news.set()

    def _state(self, charger: str) -> Outgoing:
        """An empty payload removes that of a charger that has left."""
        view = self._backend.links.get(charger)
        payload = json.dumps(view) if view else ""
        return Outgoing(self._topics.charger(charger, "backend"), payload, retain=True)

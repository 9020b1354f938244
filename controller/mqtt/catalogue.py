"""Which retained topics the site has: discovery entries are added, and stale topics removed.

Stale topics are found in two ways. The store knows what this gateway published, but not after a
restore or a move. The broker knows what it holds, but cuts a long answer short.
"""

import asyncio
import json

import structlog
from aiomqtt import Topic

from controller.controls import Settings
from controller.errors import StoreError
from controller.mqtt.discovery import BIRTH, Discovery
from controller.mqtt.link import Incoming, Link, Outgoing, batches
from controller.mqtt.topics import Place, Topics, place_of
from controller.station import Station

# MQTT does not mark the end of the retained messages that a subscription brings.
QUIET_S = 0.3
# Between batches, so that a large site does not overflow the broker's queue for Home Assistant.
PAUSE_S = 0.03
# Home Assistant takes a moment to drop an entity, and would log an error for its empty state.
UNLOADING_S = 1.0
_SETTING = "mqtt_catalogue"

log = structlog.get_logger()


class Catalogue:
    def __init__(self, station: Station, topics: Topics, settings: Settings) -> None:
        self._station, self._topics, self._settings = station, topics, settings
        self._held: dict[str, int | None] = {}
        """What the broker may hold, with the hash of its payload where that is known."""
        self._own_filters: list[str] = []
        self._birth_topic: str | None = None
        self._due, self._reconfigured = asyncio.Event(), False
        self._was_born = False

    def reconfigured(self) -> None:
        self._reconfigured = True
        self._due.set()

    def take(self, message: Incoming) -> None:
        if message.topic != self._birth_topic:
            # Checked here too, since some brokers replay what others have subscribed to.
            if message.is_replayed and any(map(Topic(message.topic).matches, self._own_filters)):
                self._held[message.topic] = hash(message.payload)
        elif message.payload == BIRTH and not message.is_replayed:
            self._was_born = True
            self._due.set()

    async def run(self, link: Link) -> None:
        self._held, self._birth_topic = {}, None
        await self._survey(link)
        while True:
            self._due.clear()
            self._reconfigured = False
            await self._update(link)
            await self._due.wait()

    @property
    def _prefix(self) -> str | None:
        mqtt = self._station.view.config.mqtt
        return mqtt.discovery_prefix if mqtt and mqtt.home_assistant else None

    def _discovery(self, prefix: str | None) -> Discovery | None:
        site = self._station.view.config.site
        return Discovery(prefix, site.id, site.currency) if prefix else None

    async def _survey(self, link: Link) -> None:
        prefix, places = self._recall()
        self._held = dict.fromkeys(await self._all_topics(self._discovery(prefix), places))
        searched = filter(None, map(self._discovery, {prefix, self._prefix}))
        self._own_filters = [self._topics.state_filter, *(found.filter for found in searched)]
        await link.follow(self._own_filters, qos=0)
        replayed = -1
        while replayed != link.replayed:
            replayed = link.replayed
            await asyncio.sleep(QUIET_S)
        await link.unsubscribe(self._own_filters)

    async def _update(self, link: Link) -> None:
        prefix, places = self._prefix, list(map(place_of, self._station.view.connectors))
        discovery = self._discovery(prefix)
        await self._follow_births(link, discovery.birth_topic if discovery else None)
        wanted = await self._all_topics(discovery, places)
        stale = self._held.keys() - wanted
        states = {topic for topic in stale if topic.endswith("/state")}
        self._held = dict.fromkeys(wanted) | self._held
        await self._remove(link, stale - states)
        if states and stale - states:
            await asyncio.sleep(UNLOADING_S)
        await self._remove(link, states)
        if self._reconfigured:
            return
        self._remember(prefix, places)
        everything, self._was_born = self._was_born, False
        for entries in batches(discovery.entries(places) if discovery else ()):
            marks = {entry.topic: hash(entry.payload.encode()) for entry in entries}
            news = [e for e in entries if everything or self._held[e.topic] != marks[e.topic]]
            await link.send(news)
            self._held |= marks
            await asyncio.sleep(PAUSE_S if news else 0)

    async def _remove(self, link: Link, stale: set[str]) -> None:
        for topics in batches(sorted(stale)):
            if self._reconfigured:
                return  # One of them may be back.
            await link.send([Outgoing(topic, "", retain=True) for topic in topics])
            for topic in topics:
                del self._held[topic]
            await asyncio.sleep(PAUSE_S)

    async def _follow_births(self, link: Link, topic: str | None) -> None:
        before, self._birth_topic = self._birth_topic, topic
        if before and before != topic:
            await link.unsubscribe(before)
        if topic and before != topic:
            await link.follow([topic], qos=0)

    async def _all_topics(self, discovery: Discovery | None, places: list[Place]) -> set[str]:
        topics = set(discovery.topics(None) if discovery else ())
        for batch in batches(places):
            for place in batch:
                topics.add(self._topics.connector(*place, "state"))
                topics.update(discovery.topics(place) if discovery else ())
            await asyncio.sleep(0)
        return topics

    def _recall(self) -> tuple[str | None, list[Place]]:
        try:
            known = json.loads(self._settings.setting(_SETTING) or "{}")
        except StoreError as error:
            log.warning("cannot recall the site's retained topics", error=str(error))
            known = {}
        return known.get("prefix"), [(name, number) for name, number in known.get("places", ())]

    def _remember(self, prefix: str | None, places: list[Place]) -> None:
        if self._recall() != (prefix, places):
            try:
                self._settings.set_setting(
                    _SETTING, json.dumps({"prefix": prefix, "places": places})
                )
            except StoreError as error:
                log.warning("cannot store the site's retained topics", error=str(error))

"""State, events and replies on their way to the broker.

A site's commonest message is a meter reading, and a publish costs more than handling one. So a
change of nothing but power or energy waits its turn, and every other change goes out at once.
"""

import asyncio
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

from controller.jsontext import json_text
from controller.mqtt.link import BATCH, Link, Outgoing, batches
from controller.mqtt.topics import Place, Topics, place_of
from controller.station import Effects, Json, Station
from controller.station.views import ConnectorView, SiteView

MAX_WAITING = 5000
# With room for the way to the broker, since `utilization` is due within a second.
READINGS_EVERY_S = 0.8
SITE_VIEWS_EVERY_S = 0.25
# Each of them looks at every connector, so a very large site has fewer.
_CONNECTORS_A_SECOND = 4000
_GIVES_WAY_FOR_S, _LOOKS_EVERY_S = 3, 0.01


class Publisher:
    def __init__(
        self,
        station: Station,
        is_busy: Callable[[], bool],
        topics: Topics,
        unpublished: list[Json],
        on_published: Callable[[list[Json]], None],
    ) -> None:
        """While the site `is_busy` getting its chargers under control, news waits a while."""
        self._is_busy = is_busy
        self._station, self._topics, self._on_published = station, topics, on_published
        self._events = deque(unpublished, maxlen=MAX_WAITING)
        # Apart, so that the answers to a flood cannot crowd out the answer to a limit.
        self._grid_replies: deque[Json] = deque(maxlen=MAX_WAITING)
        self._replies: deque[Json] = deque(maxlen=MAX_WAITING)
        self._outlines: dict[ConnectorView, object] = {}
        self._changed: dict[ConnectorView, None] = {}
        self._metered: dict[ConnectorView, None] = {}
        self._ended: dict[Place, Json] = {}
        self._retained: dict[str, int] = {}
        """The hash of what the broker holds, by topic."""
        self._slot = self._site.slot
        self._news, self._readings = asyncio.Event(), asyncio.Event()
        self._site_news = asyncio.Event()
        self._utilization: Json = {}
        self._is_finishing = False

    @property
    def _site(self) -> SiteView:
        return self._station.view

    def notify(self, effects: Effects) -> None:
        site = self._site
        for connector in effects.changed:
            outline = connector.outline
            if self._outlines.get(connector) != outline:
                self._outlines[connector] = outline
                self._changed[connector] = None
                self._news.set()
                self._site_news.set()
            else:
                self._metered[connector] = None
                self._readings.set()
        for event in effects.events:
            self._events.append(event)
            place = (event.get("charger", ""), event.get("connector") or 0)
            if event["type"] == "ended" and self._site.connector(*place):
                self._ended[place] = event["session"]
            self._hurry(place)
            self._site_news.set()
        if effects.supply_changed or self._slot != site.slot:
            self._slot = site.slot
            self._site_news.set()

    def reply(self, reply: Json, about: Place | None = None, *, to_grid: bool = False) -> None:
        (self._grid_replies if to_grid else self._replies).append(reply)
        self._hurry(about)

    def resend(self, events: list[Json]) -> None:
        waiting = [*events, *self._events]
        self._events.clear()
        self._events += waiting
        self._news.set()

    def start_over(self) -> None:
        """Publish all state anew, for a broker that may have lost it or for other connectors."""
        self._retained, self._metered, self._outlines = {}, {}, {}
        self._changed = dict.fromkeys(self._site.connectors)
        self._news.set()
        self._site_news.set()

    def finish(self) -> None:
        """`publish_news` sends what is left, and returns."""
        self._is_finishing = True
        self._changed |= self._metered
        self._news.set()

    async def publish_news(self, link: Link) -> None:
        while True:
            await self._news.wait()
            await self._give_way()
            self._news.clear()
            # A reply goes last, so that whoever has it can trust the retained state.
            is_last, events = self._is_finishing, len(self._events)
            replies = [(queue, len(queue)) for queue in (self._grid_replies, self._replies)]
            changed, self._changed = self._changed, {}
            await self._send_states(link, changed)
            await self._send_oldest(link, "events", self._events, events)
            for queue, count in replies:
                await self._send_oldest(link, "replies", queue, count)
            if is_last:
                return

    async def publish_readings(self, link: Link) -> None:
        """In rounds, since waking up for a publish costs more than a second publish does."""
        credit = 0.0
        while True:
            await self._readings.wait()
            self._readings.clear()
            site = self._site
            per_s = site.config.mqtt.power_updates_per_s if site.config.mqtt else 0
            credit = credit % 1 + per_s * READINGS_EVERY_S
            longest_waiting = list(islice(self._metered, int(credit)))
            await link.send(self._measured() + self._states(longest_waiting[:BATCH]))
            await self._send_states(link, longest_waiting[BATCH:])
            if self._metered:
                self._readings.set()
            await asyncio.sleep(READINGS_EVERY_S)

    async def publish_site(self, link: Link) -> None:
        while True:
            await self._site_news.wait()
            self._site_news.clear()
            utilization = self._utilization_if_new(self._site.utilization())
            plan = self._if_new(self._topics["plan"], self._site.plan())
            await link.send(utilization + plan)
            rest_s = len(self._site.connectors) / _CONNECTORS_A_SECOND
            await asyncio.sleep(min(max(rest_s, SITE_VIEWS_EVERY_S), READINGS_EVERY_S))

    async def _give_way(self) -> None:
        for _ in range(round(_GIVES_WAY_FOR_S / _LOOKS_EVERY_S)):
            is_awaited = self._replies or self._is_finishing
            if is_awaited or len(self._events) > MAX_WAITING / 2 or not self._is_busy():
                return
            await asyncio.sleep(_LOOKS_EVERY_S)

    def _measured(self) -> list[Outgoing]:
        """The last utilization with a new sum, which spares the schedules and the price."""
        site = self._site
        if self._site_news.is_set() or not self._utilization:
            return []
        news = {"time": site.iso(site.now), "measured_kw": site.measured_kw()}
        return self._utilization_if_new(self._utilization | news)

    def _utilization_if_new(self, view: Json) -> list[Outgoing]:
        self._utilization = view
        # It is news once a slot, even if nothing in it but the time is.
        essence = json_text(view | {"time": self._slot})
        return self._if_new(self._topics["utilization"], view, essence)

    def _hurry(self, place: Place | None) -> None:
        if place and (connector := self._site.connector(*place)):
            self._changed[connector] = None
        self._news.set()

    async def _send_states(self, link: Link, connectors: Iterable[ConnectorView]) -> None:
        for batch in batches(connectors):
            await link.send(self._states(batch))

    def _states(self, connectors: list[ConnectorView]) -> list[Outgoing]:
        return [message for connector in connectors for message in self._state(connector)]

    def _state(self, connector: ConnectorView) -> Iterator[Outgoing]:
        self._metered.pop(connector, None)
        place = place_of(connector)
        if self._site.connector(*place) is not connector:
            return  # A reload has removed it.
        if connector not in self._outlines:
            self._outlines[connector] = connector.outline
        topic = self._topics.connector(*place, "state")
        view = connector.as_json()
        # A follower of the state sees the bill once. The next driver does not.
        if ended := self._ended.pop(place, None):
            yield from self._if_new(topic, view | {"session": ended})
        yield from self._if_new(topic, view)

    def _if_new(self, topic: str, view: Json, essence: str | None = None) -> list[Outgoing]:
        payload = json_text(view)
        mark = hash(essence or payload)
        if self._retained.get(topic) == mark:
            return []
        self._retained[topic] = mark
        return [Outgoing(topic, payload, retain=True)]

    async def _send_oldest(self, link: Link, name: str, queue: deque[Json], count: int) -> None:
        """A message leaves its queue only when the broker has acknowledged it."""
        for batch in batches(list(islice(queue, count))):
            await link.send([Outgoing(self._topics[name], json_text(item)) for item in batch])
            for item in batch:
                if queue and queue[0] is item:
                    queue.popleft()
            if queue is self._events:
                self._on_published(batch)

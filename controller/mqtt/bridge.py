"""The site's presence at the broker. Nothing in the daemon ever waits for it.

Limits and meter readings have a connection of their own. A broker queues by connection, so on a
shared one they would wait behind a flood of commands, and be dropped with it.
"""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress

import aiomqtt
import structlog

from controller.config.model import Config
from controller.config.mqtt import MqttConfig
from controller.controls import Controls
from controller.errors import InputError
from controller.mqtt.backend import BackendTopics
from controller.mqtt.catalogue import Catalogue
from controller.mqtt.client import cancel_all, client_tls, race
from controller.mqtt.connection import BrokerConnection
from controller.mqtt.grid import GridInputs
from controller.mqtt.inbox import Inbox
from controller.mqtt.link import Incoming, Link, Outgoing
from controller.mqtt.publisher import MAX_WAITING, Publisher
from controller.mqtt.readback import ReadBack
from controller.mqtt.topics import Topics, place_of
from controller.station import Effects, Json

_GOODBYE_S = 2
_GRID_CONNECTS_S = 5

_Converse = Callable[[Link], Awaitable[None]]

log = structlog.get_logger()


class Bridge:
    def __init__(
        self,
        config: MqttConfig,
        controls: Controls,
        unpublished: list[Json],
        on_published: Callable[[int], None],
    ) -> None:
        self.connected = asyncio.Event()
        """Every command that is published from now on will be heard."""
        self._config, self._tls = config, client_tls(config)
        self._station = station = controls.station
        self._site_id = station.view.config.site.id
        self._topics = topics = Topics(self._site_id)
        self._publisher: Publisher = Publisher(
            station,
            lambda: station.is_reducing or controls.server.is_busy,
            topics,
            unpublished,
            lambda events: self._readback.note_sent(events),
        )
        self._readback = ReadBack(
            topics["status"], self._alarm, on_published, self._publisher.resend, MAX_WAITING
        )
        self._commit = controls.commit
        self._catalogue = Catalogue(station, topics, controls.store)
        self._backend = BackendTopics(controls.backend, topics) if controls.backend else None
        self._inbox = Inbox(controls, topics, self._publisher)
        self._grid = GridInputs(controls, topics, self._publisher)
        self._grid.lose_contact()
        converse = (
            self._converse if config.grid_connection else self._watching_contact(self._converse)
        )
        self._main = BrokerConnection(self._main_link, converse, self._note_connections)
        self._for_grid = self._main
        if config.grid_connection:
            self._for_grid = BrokerConnection(
                self._grid_link,
                self._watching_contact(self._listen_to_grid),
                self._note_connections,
            )
        self._grid_terms = _grid_terms(station.view.config)

    def notify(self, effects: Effects) -> None:
        if effects.reconfigured:
            self._reconfigure(self._station.view.config)
        self._publisher.notify(effects)

    async def run(self) -> None:
        connections = (each.run() for each in {self._main, self._for_grid})
        await race(*connections, self._inbox.run(), self._grid.run())

    async def stop(self, running: asyncio.Task[None]) -> None:
        """Publish what is left and say offline, since a clean disconnect sends no will."""
        self._main.is_wanted = False
        self._publisher.finish()
        if self._main.is_up.is_set():
            await asyncio.wait([running], timeout=_GOODBYE_S)
        await cancel_all({running})

    def _reconfigure(self, config: Config) -> None:
        self._publisher.start_over()
        self._catalogue.reconfigured()
        before, mqtt = self._config, config.mqtt or self._config
        try:
            # Renewed certificates can wait for the next connection.
            self._config, self._tls = mqtt, client_tls(mqtt)
        except InputError as error:
            log.error("the broker's earlier settings stay in use", error=str(error))
        if self._config.login != before.login:
            self._main.redial()
            self._for_grid.redial()
        elif self._grid_terms != _grid_terms(config):
            self._for_grid.redial()
        self._grid_terms = _grid_terms(config)

    def _note_connections(self) -> None:
        if self._main.is_up.is_set() and self._for_grid.is_up.is_set():
            self.connected.set()
        else:
            self.connected.clear()

    def _main_link(self) -> Link:
        will = aiomqtt.Will(self._topics["status"], "offline", qos=1, retain=True)
        # A fixed id makes the broker drop our dead connection, and its will, before we say online.
        return Link(self._config, self._tls, f"chargequote-{self._site_id}", self._take, will)

    def _grid_link(self) -> Link:
        return Link(self._config, self._tls, f"chargequotegrid-{self._site_id}", self._grid.take)

    def _alarm(self, message: str | None) -> None:
        self._station.alarm("broker_drops", message)
        self._commit()

    def _take(self, message: Incoming) -> None:
        self._readback.take(message)
        if self._grid.owns(message.topic):
            if self._for_grid is self._main:
                self._grid.take(message)
        elif self._topics.is_command(message.topic):
            self._inbox.take(message)
        else:
            self._catalogue.take(message)

    async def _converse(self, link: Link) -> None:
        await link.follow(self._topics.command_filters, qos=1)
        if self._for_grid is self._main:
            await self._grid.subscribe(link, with_commands=False)
        else:
            # Whoever sees "online" may send a limit at once.
            with suppress(TimeoutError):
                async with asyncio.timeout(_GRID_CONNECTS_S):
                    await self._for_grid.wait_up()
        places = map(place_of, self._station.view.connectors[:1])
        await self._readback.listen(link, [self._topics.connector(*p, "state") for p in places])
        await link.send([Outgoing(self._topics["status"], "online", retain=True)])
        log.info("broker connected", host=self._config.host, port=self._config.port)
        publisher = self._publisher
        publisher.start_over()
        loops = (publisher.publish_news, publisher.publish_readings, publisher.publish_site)
        others = [part.run for part in (self._catalogue, self._readback, self._backend) if part]
        await self._main.hold(link, *(loop(link) for loop in (*loops, *others)))
        await link.send([Outgoing(self._topics["status"], "offline", retain=True)])

    async def _listen_to_grid(self, link: Link) -> None:
        await self._grid.subscribe(link, with_commands=True)
        await self._for_grid.hold(link)

    def _watching_contact(self, converse: _Converse) -> _Converse:
        async def until_it_breaks(link: Link) -> None:
            try:
                await converse(link)
            finally:
                self._grid.lose_contact()

        return until_it_breaks


def _grid_terms(config: Config) -> object:
    return config.building.meter, config.building.meter_timeout_s, config.building.dimming

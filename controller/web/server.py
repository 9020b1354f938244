"""The web server, started and stopped with the gateway."""

import asyncio
import logging
import os
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Literal

import controller.web.lean_aiohttp  # noqa: F401

# isort: split
import structlog
from aiohttp import web
from aiohttp.typedefs import Handler

from controller.clock import Clock
from controller.config.web import WebConfig
from controller.controls import Controls
from controller.errors import ChargequoteError
from controller.station import Effects
from controller.upkeep.operations import Operations
from controller.web import assets, guards
from controller.web.alerts import AlertPages
from controller.web.cards import CardPages
from controller.web.chargers import ChargerPages
from controller.web.directory import Directory
from controller.web.driver import DriverPages
from controller.web.driver_links import DriverLinkPages
from controller.web.money import MoneyPages
from controller.web.monitoring import Monitoring
from controller.web.operator import OperatorPages
from controller.web.pace import Turns
from controller.web.private import PrivatePages
from controller.web.private_links import PrivateLinks

MAX_CONNECTIONS = 400
_KEEP_ALIVE_S = 30
_SHUTDOWN_S = 1

log = structlog.get_logger()
# aiohttp logs a malformed request with its lines, which may hold a link or a password.
_SILENT = logging.Logger("aiohttp", logging.CRITICAL + 1)


class Pages:
    def __init__(
        self,
        controls: Controls,
        config: WebConfig,
        clock: Clock,
        operations: Operations | None = None,
    ) -> None:
        self.watchers: list[Callable[[Literal["deciding", "watching"]], None]] = []
        """Each hears whenever a person's page was served, or asked for a price or a change."""
        self._config = config
        self._login = guards.Login(clock.monotonic)
        directory, turns = Directory(controls), Turns()
        self._links = links = PrivateLinks(controls)
        self._drivers = DriverPages(controls, config, clock.monotonic, directory, links, turns)
        self._private = PrivatePages(controls, clock.monotonic, links, turns)
        self._driver_links = DriverLinkPages(config, links, turns)
        self._operators = OperatorPages(controls, config, directory, turns)
        self._money = MoneyPages(controls)
        self._upkeep = _upkeep_routes(operations, links, turns) if operations else []
        self._monitoring = Monitoring(controls, clock.monotonic, turns)

    def note(self, effects: Effects) -> None:
        self._drivers.access.note(effects)
        self._operators.overview.note(effects)
        self._monitoring.note(effects)

    def tick(self) -> None:
        self._links.tick()
        self._drivers.access.tick()
        self._operators.overview.tick()
        self._monitoring.tick()

    def application(self) -> web.Application:
        app = web.Application(
            middlewares=[guards.explain_errors, guards.forgery_guard(self._config)],
            client_max_size=guards.MAX_BODY_BYTES,
        )
        app.on_response_prepare.append(guards.add_headers)
        app.router.add_get("/healthz", self._monitoring.health)
        app.router.add_get("/static/{name}", assets.static)
        app.router.add_get("/metrics", self._behind_login(self._monitoring.metrics))
        guarded = (self._operators, self._money, self._driver_links)
        for route in (*(route for part in guarded for route in part.routes()), *self._upkeep):
            handler = self._watched(self._behind_login(route.handler))
            app.add_routes([web.route(route.method, route.path, handler, **route.kwargs)])
        for route in (*self._private.routes(), *self._drivers.routes()):
            app.add_routes([web.route(route.method, route.path, self._watched(route.handler))])
        return app

    def _behind_login(self, handler: Handler) -> Handler:
        async def guarded(request: web.Request) -> web.StreamResponse:
            await self._login.require(request, self._config)
            return await handler(request)

        return guarded

    def _watched(self, handler: Handler) -> Handler:
        async def watched(request: web.Request) -> web.StreamResponse:
            response = await handler(request)
            for watcher in self.watchers if response.status < 400 else ():
                watcher("deciding" if request.method == "POST" else "watching")
            return response

        return watched


def _upkeep_routes(operations: Operations, links: PrivateLinks, turns: Turns) -> list[web.RouteDef]:
    parts = (
        ChargerPages(operations, turns),
        CardPages(operations, links, turns),
        AlertPages(operations),
    )
    return [route for part in parts for route in part.routes()]


@asynccontextmanager
async def serving(
    controls: Controls, config: WebConfig, clock: Clock, operations: Operations | None = None
) -> AsyncIterator[Pages]:
    pages = Pages(controls, config, clock, operations)
    runner = web.AppRunner(
        pages.application(),
        access_log=None,
        logger=_SILENT,
        keepalive_timeout=_KEEP_ALIVE_S,
        shutdown_timeout=_SHUTDOWN_S,
        auto_decompress=False,
    )
    await runner.setup()
    controls.observers.append(pages.note)
    controls.tickers.append(pages.tick)
    try:
        listener = await _listen(runner, config)
        try:
            yield pages
        finally:
            listener.close()
    finally:
        await runner.cleanup()
        controls.observers.remove(pages.note)
        controls.tickers.remove(pages.tick)


async def _listen(runner: web.AppRunner, config: WebConfig) -> asyncio.Server:
    server = runner.server
    assert server is not None

    def connection() -> asyncio.Protocol:
        # Idle sockets must not take the descriptors that the chargers and the database need.
        # Closing the oldest keeps the pages open to others, and a browser just dials again.
        for oldest in server.connections[: 1 - MAX_CONNECTIONS]:
            if oldest.transport:
                oldest.transport.abort()
        return server()

    try:
        listener = await asyncio.get_running_loop().create_server(
            connection, config.host, config.port
        )
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error
        raise ChargequoteError(
            f"cannot listen on {config.host}:{config.port} ({cause}). Change web.host or web.port."
        ) from None
    log.info("serving pages", host=config.host, port=config.port)
    return listener

"""The operator's routes. Each is behind the login."""

import asyncio
from importlib import import_module
from typing import Annotated

import structlog
from aiohttp import web
from pydantic import AwareDatetime, Field

from controller.config.web import WebConfig
from controller.controls import Controls, commit, relay
from controller.errors import CommandError
from controller.station import Json
from controller.web import assets, backend, guards, views
from controller.web.directory import Directory
from controller.web.links import reach_warning
from controller.web.overview import Overview
from controller.web.pace import Turns

RECENT_SESSIONS = 50

log = structlog.get_logger()


class Place(guards.Body):
    charger: str
    connector: int


class Stop(Place):
    session: int
    """So that a late click cannot stop the next car."""


class Limit(guards.Body):
    kw: Annotated[float, Field(ge=0, le=1e6)] | None
    until: AwareDatetime | None = None


class OperatorPages:
    def __init__(
        self, controls: Controls, config: WebConfig, directory: Directory, turns: Turns
    ) -> None:
        self.overview = Overview(controls, turns)
        self._controls, self._config = controls, config
        self._directory, self._turns = directory, turns

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/", self._page),
            web.get("/labels", self._labels, allow_head=False),
            web.get("/api/state", self._state),
            web.get("/api/sessions", self._sessions),
            web.get("/api/links", self._links),
            web.post("/api/links/renew", self._renew),
            web.post("/api/links/renew-all", self._renew_all),
            web.post("/api/stop", self._stop),
            web.post("/api/limit", self._limit),
            *backend.routes(self._controls.backend),
        ]

    async def _page(self, _: web.Request) -> web.Response:
        return assets.page("operator.html")

    async def _state(self, request: web.Request) -> web.Response:
        return web.json_response(text=await self.overview.state(request.query.get("since", "")))

    async def _sessions(self, _: web.Request) -> web.Response:
        site = self._controls.station.view
        async with self._turns.turn():
            rows = [
                views.receipt_view(site, session)
                | {"driver": views.driver_name(site, session), "flags": session.all_flags}
                for session in self._controls.store.recent(RECENT_SESSIONS)
            ]
        return web.json_response(rows)

    async def _links(self, request: web.Request) -> web.Response:
        async with self._turns.turn():
            return web.json_response(self._listing(request))

    async def _renew(self, request: web.Request) -> web.Response:
        place = await guards.read_body(request, Place)
        self._directory.renew(self._controls.station.connector(place.charger, place.connector))
        log.info("link renewed", charger=place.charger, connector=place.connector)
        return await self._links(request)

    async def _renew_all(self, request: web.Request) -> web.Response:
        await guards.read_body(request, guards.Body)
        self._directory.renew(None)
        log.info("all links renewed")
        return await self._links(request)

    async def _stop(self, request: web.Request) -> web.Response:
        stop, station = await guards.read_body(request, Stop), self._controls.station
        connector = station.connector(stop.charger, stop.connector)
        if connector.session is None or connector.session.id != stop.session:
            raise CommandError("that session is not running at this connector")
        log.info("the operator stops a session", session=stop.session)
        await relay(self._controls, station.remote_stop(connector))
        return web.json_response({"ok": True})

    async def _limit(self, request: web.Request) -> web.Response:
        limit, controls = await guards.read_body(request, Limit), self._controls
        until = limit.until.timestamp() if limit.until else None
        controls.station.set_limit(controls.now(), limit.kw, until)
        commit(controls)
        return web.json_response({"ok": True})

    async def _labels(self, request: web.Request) -> web.StreamResponse:
        # A daemon that prints no labels never pays for their libraries.
        await asyncio.to_thread(import_module, "controller.web.labels")
        from controller.web import labels

        wanted = request.query.get("charger")
        links = [link for link in self._listing(request) if wanted in (None, link["charger"])]
        if wanted is not None and not links:
            raise web.HTTPNotFound(text="no charger has this id")
        policy = f"{guards.POLICY}; style-src {labels.STYLE_SOURCE}"
        response = web.StreamResponse(headers={"Content-Security-Policy": policy})
        response.content_type, response.charset = "text/html", "utf-8"
        await response.prepare(request)
        warning = reach_warning(guards.base_url(request, self._config))
        for piece in labels.sheet(self._controls.station.view.config, links, warning):
            await response.write(piece.encode())
            if piece.startswith("<svg"):
                async with self._turns.turn():
                    pass
        return response

    def _listing(self, request: web.Request) -> list[Json]:
        return self._directory.listing(guards.base_url(request, self._config))

"""The driver's routes, under a connector's link."""

import hashlib
import re
import secrets
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated

from aiohttp import web
from pydantic import AwareDatetime, Field

from controller.config.model import EnergyKwh
from controller.config.web import WebConfig
from controller.controls import Controls, wait_out_replanning
from controller.station import Json
from controller.station.records import Request, Source
from controller.station.views import ConnectorView
from controller.web import guards, translated, views
from controller.web.archive import Archive, session_id_of
from controller.web.directory import Directory
from controller.web.driver_access import DriverAccess, Phase
from controller.web.offers import offer_view
from controller.web.pace import RateLimit, Turns

COOKIE = "chargequote_driver"
COOKIE_LASTS_S = 90 * 86_400
RECEIPTS_SHOWN = 10
_SEES_TERMS = (Phase.OPEN, Phase.MINE)
_TOKEN = re.compile(r"[\w-]{43}", re.ASCII)


class Need(guards.Body):
    energy_kwh: EnergyKwh
    departure: AwareDatetime


class Accept(Need):
    price: Annotated[float, Field(ge=0, le=1e12)]
    my_car: bool = False


@dataclass(frozen=True)
class Visitor:
    connector: ConnectorView
    owner: str
    """A hash of the browser's token, so that the database opens no session."""


class DriverPages:
    def __init__(
        self,
        controls: Controls,
        config: WebConfig,
        monotonic: Callable[[], float],
        directory: Directory,
        turns: Turns,
    ) -> None:
        self.access = DriverAccess(controls, config, monotonic)
        self._controls, self._config, self._monotonic = controls, config, monotonic
        self._directory, self._turns = directory, turns
        self._archive = Archive()
        self._documents = RateLimit(monotonic, burst=20, per_s=0.5)
        self._looks = RateLimit(monotonic, burst=120, per_s=4)
        self._estimates = RateLimit(monotonic, burst=40, per_s=1)
        # So that one link, from however many addresses, cannot use up the site's.
        self._link_estimates = RateLimit(monotonic, burst=100, per_s=3)
        self._site_estimates = RateLimit(monotonic, burst=300, per_s=15)
        self._changes = RateLimit(monotonic, burst=10, per_s=0.1)

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/c/{link}", self._page),
            web.get("/c/{link}/state", self._state),
            web.get("/c/{link}/receipts/{id}", self._receipt),
            web.post("/c/{link}/estimate", self._estimate),
            web.post("/c/{link}/accept", self._accept),
            web.post("/c/{link}/{action:follow|cancel|stop}", self._act),
        ]

    async def _page(self, request: web.Request) -> web.Response:
        config = self._controls.station.view.config
        if self._directory.find(request.match_info["link"]) is None:
            return translated.page(request, config, "unknown.html", 404)
        response = translated.page(request, config, "driver.html")
        # With no Path it goes to every link and to nothing else, under any prefix of a proxy's.
        response.headers["Set-Cookie"] = (
            f"{COOKIE}={_token(request) or secrets.token_urlsafe(32)}; Max-Age={COOKIE_LASTS_S}; "
            f"HttpOnly; SameSite=Lax{'; Secure' if guards.is_encrypted(request) else ''}"
        )
        return response

    async def _state(self, request: web.Request) -> web.Response:
        async with self._turns.turn():
            return web.json_response(self._view(self._admit(request, self._looks)))

    async def _receipt(self, request: web.Request) -> web.Response:
        owner, config = (
            self._admit(request, self._documents).owner,
            self._controls.station.view.config,
        )
        return await self._archive.receipt(
            config,
            translated.language_for(request, config),
            session_id_of(request),
            lambda session: session.owner == owner,
            # Whoever has the label's link may have taken a stranger's session.
            names_card=False,
        )

    async def _estimate(self, request: web.Request) -> web.Response:
        wanted = self._request(await guards.read_body(request, Need))
        visitor = self._admit(request, self._estimates)
        self._link_estimates.take(request.match_info["link"])
        self._site_estimates.take(None)
        view = await offer_view(
            self._controls,
            self._turns,
            visitor.connector,
            wanted,
            lambda: self.access.usable_phase(visitor.connector, visitor.owner),
        )
        return web.json_response(view)

    async def _accept(self, request: web.Request) -> web.Response:
        body = await guards.read_body(request, Accept)
        await wait_out_replanning(self._controls)
        # The turn ends before the work, which may wait for a charger.
        async with self._turns.turn():
            visitor = self._admit(request, self._changes)
        is_accepted = await self.access.accept(
            visitor.connector,
            visitor.owner,
            self._request(body),
            Decimal(str(body.price)),
            my_car=body.my_car,
        )
        if not is_accepted:
            refusal = {"error": "that price is no longer on offer", "reason": "price_rose"}
            return web.json_response(refusal, status=409)
        return web.json_response(self._view(visitor))

    async def _act(self, request: web.Request) -> web.Response:
        await guards.read_body(request, guards.Body)
        visitor = self._admit(request, self._changes)
        match request.match_info["action"]:
            case "follow":
                self.access.follow(visitor.connector, visitor.owner)
            case "cancel":
                self.access.cancel(visitor.connector, visitor.owner)
            case _:
                await self.access.stop(visitor.connector, visitor.owner)
        return web.json_response(self._view(visitor))

    def _admit(self, request: web.Request, limit: RateLimit) -> Visitor:
        connector = self._directory.find(request.match_info["link"])
        if connector is None:
            raise web.HTTPNotFound(text="this link is not in use; scan the code on the charger")
        token = _token(request)
        if token is None:
            raise web.HTTPForbidden(text="allow cookies for this page, then load it again")
        owner = hashlib.sha256(token.encode()).hexdigest()
        # Tokens cost nothing, so limits go by address. An owner's is its own, so that nobody on
        # the same network can use it up.
        is_owner = connector.session is not None and connector.session.owner == owner
        client = owner if is_owner else guards.client_address(request, self._config)
        limit.take((connector.config.id, connector.number, client))
        self.access.settle(connector)
        return Visitor(connector, owner)

    def _request(self, need: Need) -> Request:
        site, now = self._controls.station.view, self._controls.now()
        departure = int(need.departure.timestamp())
        if not now < departure <= now + site.max_stay_s:
            hours = site.config.pricing.max_stay_hours
            raise web.HTTPBadRequest(text=f"departure: choose a time in the next {hours:g} hours")
        return Request(energy_kwh=need.energy_kwh, departure=departure)

    def _view(self, visitor: Visitor) -> Json:
        """Of another browser's session it tells only that the connector is in use."""
        site, connector, owner = self._controls.station.view, visitor.connector, visitor.owner
        phase = self.access.phase(connector, owner)
        session = connector.session if phase is Phase.MINE else None
        ended = [s for s in self._controls.store.by_owner(owner) if s.ended_at is not None]
        ended.sort(key=lambda session: -session.id)
        return {
            "time": site.iso(self._controls.now()),
            "site": views.site_view(site),
            "charger": connector.config.id,
            "connector": connector.number,
            "connectors": connector.config.connectors,
            "max_kw": round(connector.rating_kw, 1),
            "max_stay_hours": site.config.pricing.max_stay_hours,
            "defaults": site.config.defaults.model_dump(include={"energy_kwh", "stay_hours"}),
            "remote_start": self._config.remote_start,
            "phase": phase.value,
            "standing_terms": self._standing_view(connector) if phase in _SEES_TERMS else None,
            "acceptance": self._acceptance_view(visitor),
            "session": session and views.progress_view(site, session.record),
            "receipts": [views.receipt_view(site, s) for s in ended[:RECEIPTS_SHOWN]],
        }

    def _standing_view(self, connector: ConnectorView) -> Json | None:
        """What was booked with no word from the driver."""
        promise = connector.session.promise if connector.session else None
        if promise is None or promise.request.source is Source.DRIVER:
            return None
        return views.terms_view(self._controls.station.view, promise.request, promise.price)

    def _acceptance_view(self, visitor: Visitor) -> Json | None:
        acceptance = self.access.acceptance(visitor.connector, visitor.owner)
        if acceptance is None:
            return None
        site = self._controls.station.view
        return {
            "step": acceptance.step.value,
            **views.terms_view(site, acceptance.request, acceptance.price),
            "lapses": site.iso(self._controls.now() + acceptance.lapses_at - self._monotonic()),
            "knows_card": bool(self.access.known_tags(visitor.owner)),
        }


def _token(request: web.Request) -> str | None:
    token = request.cookies.get(COOKIE, "")
    return token if _TOKEN.fullmatch(token) else None

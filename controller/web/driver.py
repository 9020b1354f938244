"""The driver's routes, under a connector's link."""

import hashlib
import re
import secrets
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from typing import Annotated

from aiohttp import web
from pydantic import AwareDatetime, Field

from controller.config.model import EnergyKwh
from controller.config.web import WebConfig
from controller.controls import Controls, wait_out_replanning
from controller.station import Json
from controller.station.records import Request
from controller.station.views import ConnectorView
from controller.web import guards, translated
from controller.web.archive import Archive, session_id_of
from controller.web.directory import Directory
from controller.web.driver_access import DriverAccess, card_owner
from controller.web.driver_state import Visitor, state_view
from controller.web.offers import offer_view
from controller.web.pace import RateLimit, Turns
from controller.web.private_links import PrivateLinks

COOKIE = "chargequote_driver"
COOKIE_LASTS_S = 90 * 86_400
_TOKEN = re.compile(r"[\w-]{43}", re.ASCII)

Amount = Annotated[float, Field(ge=0, le=1e12)]


class Need(guards.Body):
    energy_kwh: EnergyKwh
    departure: AwareDatetime


class Accept(Need):
    price: Amount
    then_standby: bool = False
    my_car: bool = False


class AcceptStandby(guards.Body):
    price_per_kwh: Amount
    my_car: bool = False


class Switch(guards.Body):
    on: bool


class DriverPages:
    def __init__(
        self,
        controls: Controls,
        config: WebConfig,
        monotonic: Callable[[], float],
        directory: Directory,
        private_links: PrivateLinks,
        turns: Turns,
    ) -> None:
        self.access = DriverAccess(controls, config, monotonic)
        self._controls, self._config, self._monotonic = controls, config, monotonic
        self._directory, self._private_links, self._turns = directory, private_links, turns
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
            web.post("/c/{link}/accept-standby", self._accept_standby),
            web.post("/c/{link}/standby", self._switch_standby),
            web.post("/c/{link}/{action:follow|cancel|stop}", self._act),
        ]

    async def _page(self, request: web.Request) -> web.Response:
        config = self._controls.station.view.config
        link = request.match_info["link"]
        if self._find(link) is None:
            if holder := self._private_links.find(link.partition(".")[0]):
                # That session has ended.
                return web.Response(status=302, headers={"Location": f"me/{holder.token}"})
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
        wanted = replace(self._request(body), then_standby=body.then_standby)
        return await self._agree(request, wanted, body.price, my_car=body.my_car)

    async def _accept_standby(self, request: web.Request) -> web.Response:
        body = await guards.read_body(request, AcceptStandby)
        return await self._agree(request, None, body.price_per_kwh, my_car=body.my_car)

    async def _switch_standby(self, request: web.Request) -> web.Response:
        body = await guards.read_body(request, Switch)
        visitor = self._admit(request, self._changes)
        self.access.set_standby(visitor.connector, visitor.owner, body.on)
        return web.json_response(self._view(visitor))

    async def _agree(
        self, request: web.Request, wanted: Request | None, price: float, *, my_car: bool
    ) -> web.Response:
        await wait_out_replanning(self._controls)
        # The turn ends before the work, which may wait for a charger.
        async with self._turns.turn():
            visitor = self._admit(request, self._changes)
        is_accepted = await self.access.accept(
            visitor.connector, visitor.owner, wanted, Decimal(str(price)), my_car=my_car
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
        link = request.match_info["link"]
        connector, by_card = self._find(link), "." in link
        if connector is None:
            raise web.HTTPNotFound(text="this link is not in use; scan the code on the charger")
        token = _token(request)
        if token is None:
            raise web.HTTPForbidden(text="allow cookies for this page, then load it again")
        owner = hashlib.sha256(token.encode()).hexdigest()
        # Tokens cost nothing, so limits go by address. An owner's is its own, so that nobody on
        # the same network can use it up.
        session = connector.session
        if by_card and session and session.owner != owner:
            owner = card_owner(session)
        is_owner = by_card or (session is not None and session.owner == owner)
        client = owner if is_owner else guards.client_address(request, self._config)
        limit.take((connector.config.id, connector.number, client))
        self.access.settle(connector)
        return Visitor(connector, owner, by_card)

    def _find(self, link: str) -> ConnectorView | None:
        """By a connector's token, or by a private one with the id of a session of its card."""
        token, by_card, session_id = link.partition(".")
        if not by_card:
            return self._directory.find(token)
        holder = self._private_links.find(token)
        running = self._private_links.running(holder) if holder else {}
        return next((c for number, c in running.items() if str(number) == session_id), None)

    def _request(self, need: Need) -> Request:
        site, now = self._controls.station.view, self._controls.now()
        departure = int(need.departure.timestamp())
        if not now < departure <= now + site.max_stay_s:
            hours = site.config.pricing.max_stay_hours
            raise web.HTTPBadRequest(text=f"departure: choose a time in the next {hours:g} hours")
        return Request(energy_kwh=need.energy_kwh, departure=departure)

    def _view(self, visitor: Visitor) -> Json:
        return state_view(self._controls, self.access, visitor)


def _token(request: web.Request) -> str | None:
    token = request.cookies.get(COOKIE, "")
    return token if _TOKEN.fullmatch(token) else None

"""A driver's own routes, under their private link."""

from collections.abc import Callable
from datetime import time
from typing import Annotated

from aiohttp import web
from pydantic import Field

from controller.bills import accounts
from controller.bills.bill import Account
from controller.config.model import EnergyKwh, PriceLimit
from controller.controls import Controls
from controller.errors import CommandError
from controller.station import Json
from controller.station.records import Usual, UsualGuarantee
from controller.web import guards, translated, views
from controller.web.archive import Archive, period_of, session_id_of
from controller.web.driver_state import progress_view
from controller.web.pace import RateLimit, Turns
from controller.web.private_links import Holder, PrivateLinks
from ocpp_adapter.masking import masked_tag

PATH = "/c/me"
"""Under /c/, so that a proxy which publishes the drivers' pages publishes these too."""


class Guarantee(guards.Body):
    energy_kwh: EnergyKwh
    ready_by: Annotated[str, Field(pattern="^([01][0-9]|2[0-3]):[0-5][0-9]$")]
    max_price_per_kwh: PriceLimit


class UsualBody(guards.Body):
    """With neither, the site's terms apply again."""

    guarantee: Guarantee | None = None
    standby: bool = False


class PrivatePages:
    def __init__(
        self,
        controls: Controls,
        monotonic: Callable[[], float],
        links: PrivateLinks,
        turns: Turns,
    ) -> None:
        self._controls, self._links, self._turns = controls, links, turns
        self._archive = Archive()
        self._looks = RateLimit(monotonic, burst=120, per_s=4)
        self._documents = RateLimit(monotonic, burst=20, per_s=0.5)
        self._changes = RateLimit(monotonic, burst=10, per_s=0.1)

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get(PATH + "/{token}", self._page),
            web.get(PATH + "/{token}/state", self._state),
            web.get(PATH + "/{token}/history", self._history),
            web.get(PATH + "/{token}/receipts/{id}", self._receipt),
            web.get(PATH + "/{token}/statements/{month}", self._statement),
            web.post(PATH + "/{token}/usual", self._set_usual),
        ]

    async def _page(self, request: web.Request) -> web.Response:
        config = self._controls.station.view.config
        if self._links.find(request.match_info["token"]) is None:
            return translated.page(request, config, "unknown.html", 404, root="../..")
        return translated.page(request, config, "me.html", root="../..")

    async def _state(self, request: web.Request) -> web.Response:
        async with self._turns.turn():
            return web.json_response(self._view(self._admit(request, self._looks)))

    async def _set_usual(self, request: web.Request) -> web.Response:
        body = await guards.read_body(request, UsualBody)
        holder = self._admit(request, self._changes)
        if body.standby and self._controls.station.view.config.standby is None:
            raise CommandError("this site has no standby")
        guarantee = None
        if given := body.guarantee:
            guarantee = UsualGuarantee(
                energy_kwh=given.energy_kwh,
                ready_by=time.fromisoformat(given.ready_by),
                max_price_per_kwh=given.max_price_per_kwh,
            )
        usual = Usual(guarantee=guarantee, standby=body.standby)
        self._links.set_usual(holder, usual if guarantee or body.standby else None)
        return await self._state(request)

    async def _history(self, request: web.Request) -> web.Response:
        holder, config = self._admit(request, self._documents), self._controls.station.view.config
        months = await self._archive.read(
            lambda: accounts.by_month(config, holder.tag, holder.since)
        )
        return web.json_response(months)

    async def _receipt(self, request: web.Request) -> web.Response:
        holder, config = self._admit(request, self._documents), self._controls.station.view.config
        language = translated.language_for(request, config)
        return await self._archive.receipt(config, language, session_id_of(request), holder.owns)

    async def _statement(self, request: web.Request) -> web.Response:
        holder, config = self._admit(request, self._documents), self._controls.station.view.config
        month = period_of(request.match_info["month"])

        def find() -> list[Account]:
            stored = accounts.in_month(config, month, holder.tag)
            return accounts.accounts(config, [pair for pair in stored if holder.owns(pair[0])])

        language = translated.language_for(request, config)
        return await self._archive.statements(config, language, month, find)

    def _admit(self, request: web.Request, limit: RateLimit) -> Holder:
        holder = self._links.find(request.match_info["token"])
        if holder is None:
            raise web.HTTPNotFound(text="this link is not in use; ask the operator for a new one")
        limit.take(holder.id)
        return holder

    def _view(self, holder: Holder) -> Json:
        site = self._controls.station.view
        driver = site.drivers[holder.tag]
        return {
            "time": site.iso(self._controls.now()),
            "site": views.site_view(site),
            "name": driver.name,
            "card": masked_tag(driver.tag),
            "blocked": driver.blocked,
            "price_per_kwh": site.price_per_kwh,
            "standby_per_kwh": site.standby_price_per_kwh,
            "standing": site.config.defaults_for(driver).model_dump(),
            "usual": views.usual_view(holder.usual),
            "sessions": [
                progress_view(site, connector, connector.session)
                for connector in self._links.running(holder).values()
                if connector.session
            ],
        }

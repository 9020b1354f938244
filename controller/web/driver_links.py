"""The operator's list of drivers' private links. Each route is behind the login."""

from aiohttp import web
from pydantic import StrictBool

from controller.config.web import WebConfig
from controller.upkeep.host import log_action
from controller.web import assets, guards, private, views
from controller.web.pace import Turns
from controller.web.private_links import Holder, PrivateLinks
from ocpp_adapter.masking import masked_tag


class Renewal(guards.Body):
    id: str


class Holding(Renewal):
    new_holder: StrictBool


class DriverLinkPages:
    def __init__(self, config: WebConfig, links: PrivateLinks, turns: Turns) -> None:
        self._config, self._links, self._turns = config, links, turns

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/drivers", self._page),
            web.get("/api/driver-links", self._list),
            web.post("/api/driver-links/renew", self._renew),
            web.post("/api/driver-links/holder", self._say_who_holds),
        ]

    async def _page(self, _: web.Request) -> web.Response:
        return assets.page("drivers.html")

    async def _list(self, request: web.Request) -> web.Response:
        base_url = guards.base_url(request, self._config)
        async with self._turns.turn():
            listing = [
                {
                    "id": holder.id,
                    "name": holder.name,
                    "tag": masked_tag(holder.tag),
                    "url": None if holder.renaming else f"{base_url}{private.PATH}/{holder.token}",
                    "renamed_from": holder.renaming and holder.renaming.former_name,
                    "usual": views.usual_view(holder.usual),
                }
                for holder in self._links.listed()
            ]
        return web.json_response(listing)

    async def _renew(self, request: web.Request) -> web.Response:
        holder = self._find((await guards.read_body(request, Renewal)).id)
        self._links.renew(holder)
        log_action("renew a driver's link", tag=masked_tag(holder.tag))
        return await self._list(request)

    async def _say_who_holds(self, request: web.Request) -> web.Response:
        body = await guards.read_body(request, Holding)
        self._links.say_who_holds(self._find(body.id), is_new=body.new_holder)
        return await self._list(request)

    def _find(self, wanted: str) -> Holder:
        holder = next((holder for holder in self._links.listed() if holder.id == wanted), None)
        if holder is None:
            raise web.HTTPNotFound(text="no driver's link has this id")
        return holder

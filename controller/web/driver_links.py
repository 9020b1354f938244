"""The operator's list of drivers' private links. Each route is behind the login."""

from aiohttp import web

from controller.config.web import WebConfig
from controller.upkeep.host import log_action
from controller.web import assets, guards, private, views
from controller.web.pace import Turns
from controller.web.private_links import PrivateLinks
from ocpp_adapter.masking import masked_tag


class Renewal(guards.Body):
    id: str


class DriverLinkPages:
    def __init__(self, config: WebConfig, links: PrivateLinks, turns: Turns) -> None:
        self._config, self._links, self._turns = config, links, turns

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/drivers", self._page),
            web.get("/api/driver-links", self._list),
            web.post("/api/driver-links/renew", self._renew),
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
                    "url": f"{base_url}{private.PATH}/{holder.token}",
                    "usual": views.usual_view(holder.usual),
                }
                for holder in self._links.listed()
            ]
        return web.json_response(listing)

    async def _renew(self, request: web.Request) -> web.Response:
        wanted = (await guards.read_body(request, Renewal)).id
        holder = next((holder for holder in self._links.listed() if holder.id == wanted), None)
        if holder is None:
            raise web.HTTPNotFound(text="no driver's link has this id")
        self._links.renew(holder)
        log_action("renew a driver's link", tag=masked_tag(holder.tag))
        return await self._list(request)

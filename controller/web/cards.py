"""The routes of the page of cards. Each is behind the login."""

from aiohttp import web

from controller.errors import InputError
from controller.station import Json
from controller.upkeep.operations import Operations
from controller.web import assets, guards
from controller.web.chargers import read_entry
from controller.web.pace import Turns
from controller.web.private_links import PrivateLinks
from ocpp_adapter.masking import masked_tag


class CardPages:
    def __init__(self, operations: Operations, links: PrivateLinks, turns: Turns) -> None:
        self._operations, self._links, self._turns = operations, links, turns

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/cards", self._page),
            web.get("/api/cards", self._list),
            web.get("/api/cards/unknown", self._unknown),
            web.post("/api/drivers", self._add),
            web.post("/api/cards/{id:[^/]+}/edit", self._edit),
            web.post("/api/cards/{id:[^/]+}/remove", self._remove),
        ]

    async def _page(self, _: web.Request) -> web.Response:
        return assets.page("cards.html")

    async def _list(self, _: web.Request) -> web.Response:
        async with self._turns.turn():
            return web.json_response(self._listing())

    async def _unknown(self, _: web.Request) -> web.Response:
        site, taps = self._operations.host.station.view, self._operations.cards.listed()
        return web.json_response([tap._asdict() | {"time": site.iso(tap.time)} for tap in taps])

    async def _add(self, request: web.Request) -> web.Response:
        handle = self._operations.enrolment.add_card(await read_entry(request))
        return web.json_response({"ok": True, "id": handle})

    async def _edit(self, request: web.Request) -> web.Response:
        enrolment, handle = self._operations.enrolment, request.match_info["id"]
        changes = await read_entry(request)
        is_new = changes.pop("new_holder", None)
        if not isinstance(is_new, bool | None):
            raise InputError("new_holder: should be true or false")
        enrolment.edit(("drivers", handle), changes)
        handles = enrolment.handles()
        for holder in self._links.listed():
            if is_new is not None and handles.get(holder.tag) == handle:
                self._links.say_who_holds(holder, is_new=is_new)
        return web.json_response({"ok": True})

    async def _remove(self, request: web.Request) -> web.Response:
        await guards.read_body(request, guards.Body)
        self._operations.enrolment.remove(("drivers", request.match_info["id"]))
        self._links.tick()
        return web.json_response({"ok": True})

    def _listing(self) -> list[Json]:
        roll, handles = self._operations.enrolment.roll, self._operations.enrolment.handles()
        in_file = {driver.tag.upper() for driver in roll.file.drivers}
        return [
            driver.model_dump(mode="json")
            | {"tag": masked_tag(driver.tag), "id": handles.get(tag)}
            | {"source": "file" if tag in in_file else "enrolled"}
            for tag, driver in self._operations.host.station.view.drivers.items()
        ]

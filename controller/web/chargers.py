"""The routes of the chargers' pages. Each is behind the login."""

from dataclasses import asdict
from typing import Annotated, Any

from aiohttp import web
from pydantic import Field

from controller.controls import wait_out_replanning
from controller.upkeep.guarded import why_guarded
from controller.upkeep.operations import Operations
from controller.web import assets, charger_views, guards
from controller.web.pace import Turns

CHARGER = "/api/chargers/{id:[^/]+}"


class Reset(guards.Body):
    hard: bool = False


class AtConnector(guards.Body):
    connector: int = 1


class ChargeNow(AtConnector):
    on: bool = True


class Test(AtConnector):
    restart: bool = False


class Availability(guards.Body):
    in_service: bool
    connector: int = 0


class Change(guards.Body):
    key: Annotated[str, Field(min_length=1, max_length=152)]
    value: str


class Entry(guards.Body, extra="allow"):
    """Keys of the configuration file, which has its own rules for them."""


async def read_entry(request: web.Request) -> dict[str, Any]:
    return (await guards.read_body(request, Entry)).model_extra or {}


class ChargerPages:
    def __init__(self, operations: Operations, turns: Turns) -> None:
        self._operations, self._turns = operations, turns

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/chargers", self._page),
            web.get("/api/chargers", self._list),
            web.get("/api/setup", self._setup),
            web.post("/api/chargers", self._add),
            web.get(CHARGER, self._show),
            web.post(f"{CHARGER}/edit", self._edit),
            web.post(f"{CHARGER}/remove", self._remove),
            web.get(f"{CHARGER}/frames", self._frames),
            web.post(f"{CHARGER}/reset", self._reset),
            web.post(f"{CHARGER}/unlock", self._unlock),
            web.post(f"{CHARGER}/availability", self._availability),
            web.get(f"{CHARGER}/settings", self._settings, allow_head=False),
            web.post(f"{CHARGER}/settings", self._change),
            web.post(f"{CHARGER}/charge-now", self._charge_now),
            web.get(f"{CHARGER}/test", self._report),
            web.post(f"{CHARGER}/test", self._test),
            web.post(f"{CHARGER}/test/stop", self._stop_test),
        ]

    async def _page(self, request: web.Request) -> web.Response:
        return assets.page("charger.html" if "id" in request.query else "chargers.html")

    async def _list(self, _: web.Request) -> web.Response:
        async with self._turns.turn():
            return web.json_response(charger_views.listing(self._operations))

    async def _setup(self, _: web.Request) -> web.Response:
        return web.json_response(charger_views.setup(self._operations))

    async def _show(self, request: web.Request) -> web.Response:
        return web.json_response(charger_views.details(self._operations, request.match_info["id"]))

    async def _add(self, request: web.Request) -> web.Response:
        self._operations.enrolment.add_charger(await read_entry(request))
        return web.json_response({"ok": True})

    async def _edit(self, request: web.Request) -> web.Response:
        self._operations.enrolment.edit(
            ("chargers", request.match_info["id"]), await read_entry(request)
        )
        return web.json_response({"ok": True})

    async def _remove(self, request: web.Request) -> web.Response:
        await guards.read_body(request, guards.Body)
        self._operations.enrolment.remove(("chargers", request.match_info["id"]))
        return web.json_response({"ok": True})

    async def _frames(self, request: web.Request) -> web.Response:
        return web.json_response(
            await charger_views.frames(self._operations, request.match_info["id"])
        )

    async def _reset(self, request: web.Request) -> web.Response:
        body = await guards.read_body(request, Reset)
        return _agreed(await self._operations.tools.reset(request.match_info["id"], hard=body.hard))

    async def _unlock(self, request: web.Request) -> web.Response:
        body = await guards.read_body(request, AtConnector)
        return _agreed(
            await self._operations.tools.unlock(request.match_info["id"], body.connector)
        )

    async def _availability(self, request: web.Request) -> web.Response:
        body, name = await guards.read_body(request, Availability), request.match_info["id"]
        return _agreed(
            await self._operations.tools.set_in_service(
                name, body.connector, in_service=body.in_service
            )
        )

    async def _settings(self, request: web.Request) -> web.Response:
        key = request.query.get("key", "").strip() or None
        found = await self._operations.tools.read(request.match_info["id"], key)
        return web.json_response([asdict(s) | {"guarded": why_guarded(s.key)} for s in found])

    async def _change(self, request: web.Request) -> web.Response:
        body, name = await guards.read_body(request, Change), request.match_info["id"]
        return _agreed(await self._operations.tools.change(name, body.key.strip(), body.value))

    async def _charge_now(self, request: web.Request) -> web.Response:
        body = await guards.read_body(request, ChargeNow)
        await wait_out_replanning(self._operations.host)
        self._operations.tools.charge_now(request.match_info["id"], body.connector, on=body.on)
        return web.json_response({"ok": True})

    async def _report(self, request: web.Request) -> web.Response:
        return web.json_response(self._operations.trials.report(request.match_info["id"]))

    async def _test(self, request: web.Request) -> web.Response:
        body = await guards.read_body(request, Test)
        await wait_out_replanning(self._operations.host)
        self._operations.trials.start(
            request.match_info["id"], body.connector, with_restart=body.restart
        )
        return await self._report(request)

    async def _stop_test(self, request: web.Request) -> web.Response:
        await guards.read_body(request, guards.Body)
        self._operations.trials.stop(request.match_info["id"])
        return web.json_response({"ok": True})


def _agreed(status: str) -> web.Response:
    return web.json_response({"ok": True, "status": status})

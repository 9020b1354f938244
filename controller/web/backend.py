"""The links to the back end, for the operator's page."""

from aiohttp import web

from controller.controls import BackendLinks
from controller.station import Json


def routes(backend: BackendLinks | None) -> list[web.RouteDef]:
    if backend is None:
        return []

    async def links(request: web.Request) -> web.Response:
        most = request.query.get("most", "")
        count = int(most) if most.isascii() and most.isdecimal() and len(most) < 7 else None
        chargers = sorted(backend.links.values(), key=_urgency)[:count]
        return web.json_response(backend.summary() | {"chargers": chargers})

    return [web.get("/api/backend", links)]


def _urgency(link: Json) -> tuple[bool, bool, bool, str]:
    return not link["refused"], not link["problem"], not link["overruled"], link["charger"]

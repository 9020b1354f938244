"""The pages' own files. They hold nothing of the site, so they need no login."""

import hashlib
from functools import cache
from importlib.resources import files

from aiohttp import web

_TYPES = {"css": "text/css", "html": "text/html", "js": "text/javascript", "svg": "image/svg+xml"}


@cache
def _files() -> dict[str, tuple[bytes, str]]:
    """Read together, so that an upgrade on disk cannot mix two versions."""
    folder = files("controller.web").joinpath("static")
    bodies = {entry.name: entry.read_bytes() for entry in folder.iterdir() if entry.is_file()}
    return {name: (body, hashlib.sha256(body).hexdigest()[:16]) for name, body in bodies.items()}


def page(name: str, status: int = 200) -> web.Response:
    kind = _TYPES[name.rpartition(".")[2]]
    return web.Response(body=_files()[name][0], status=status, content_type=kind, charset="utf-8")


async def static(request: web.Request) -> web.Response:
    name = request.match_info["name"]
    if name not in _files() or not name.endswith((".css", ".js", ".svg")):
        raise web.HTTPNotFound(text="no such file")
    version = _files()[name][1]
    is_current = any(tag.value == version for tag in request.if_none_match or ())
    response = web.Response(status=304) if is_current else page(name)
    response.etag = version
    response.headers["Cache-Control"] = "no-cache"
    return response

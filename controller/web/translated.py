"""A driver's page, in the language of the browser that asks for it."""

import html
import json
import re
from functools import cache

from aiohttp import web

from controller import languages
from controller.config.model import Config
from controller.web import assets

_NOT_FOR_SCRIPTS = ("display.", "error.", "bill.", "label.")


def language_for(request: web.Request, config: Config) -> str:
    return languages.preferred(request.headers.get("Accept-Language", ""), config.site.language)


def page(
    request: web.Request, config: Config, name: str, status: int = 200, *, root: str = ".."
) -> web.Response:
    """`root` leads from the page's address to the site's."""
    text = _filled(name, language_for(request, config), root)
    return web.Response(text=text, status=status, content_type="text/html")


@cache
def _filled(name: str, language: str, root: str) -> str:
    texts, english = languages.catalogue(language), languages.catalogue("en")
    for_scripts = {
        "texts": {k: text for k, text in texts.items() if not k.startswith(_NOT_FOR_SCRIPTS)},
        "errors": {english[k]: text for k, text in texts.items() if k.startswith("error.")},
    }
    values = {key: html.escape(text) for key, text in texts.items()} | {
        "language": language,
        "root": root,
        "words": json.dumps(for_scripts, ensure_ascii=False).replace("<", "\\u003c"),
    }
    return re.sub(r"\{\{([\w.]+)\}\}", lambda found: values[found[1]], assets.page(name).text or "")

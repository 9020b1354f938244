"""A sheet of QR codes, as one HTML file that prints on A4 or Letter."""

import base64
import hashlib
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from importlib.resources import files

import jinja2
import segno

from controller import languages
from controller.config.model import Config
from controller.station import Json

_FOLDER = files("controller.web").joinpath("sheet")
_STYLE = _FOLDER.joinpath("labels.css").read_text("utf-8")
STYLE_SOURCE = f"'sha256-{base64.b64encode(hashlib.sha256(_STYLE.encode()).digest()).decode()}'"
_TEMPLATE = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(
    _FOLDER.joinpath("labels.html").read_text("utf-8")
)


def sheet(config: Config, links: Sequence[Json], warning: str | None) -> Iterator[str]:
    """In pieces, none of which takes longer than one code."""
    return _TEMPLATE.generate(
        site=config.site.id,
        language=config.site.language,
        say=partial(languages.say, config.site.language),
        is_free=config.is_free,
        links=links,
        shared={name for name, count in Counter(e["charger"] for e in links).items() if count > 1},
        warning=warning,
        style=_STYLE,
        style_source=STYLE_SOURCE,
        code=_code,
    )


def _code(url: str) -> str:
    # Level Q still reads with a quarter of it scratched.
    code = segno.make_qr(url, error="q")
    return code.svg_inline(omitsize=True, border=4, light="#fff", svgclass=None, lineclass=None)

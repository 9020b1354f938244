"""A reply's prices, as the publisher states them: with no factor and no surcharge."""

import re
from pathlib import Path
from tempfile import NamedTemporaryFile

import structlog

from controller.config.model import Config
from controller.config.tariff import TariffConfig
from controller.errors import InputError
from controller.feeds.failure import FeedError
from controller.tariffs import PriceRow
from controller.tariffs.price_file import read_price_file

# What the readers tell the owner of a file to do, and nobody can do to a reply.
_ADVICE_FOR_FILES = re.compile(
    r"\. (Export|Check tariff|Set tariff|Use the headings|Correct|Remove|No currency).*",
    re.DOTALL,
)

log = structlog.get_logger()


def read_reply(config: Config, body: bytes, column: tuple[str, ...]) -> list[PriceRow]:
    start = body.removeprefix(b"\xef\xbb\xbf").lstrip()[:15].lower()
    if not start:
        raise FeedError("its reply is empty")
    if not start.startswith((b"{", b"[", b"<")) or start.startswith((b"<!doctype", b"<html")):
        raise FeedError("its reply is a web page or text, and not prices")
    try:
        with NamedTemporaryFile(prefix="chargequote-") as file:
            file.write(body)
            file.flush()
            return _read(config, Path(file.name), column)
    except OSError as error:
        raise FeedError(f"its reply cannot be put in a temporary file ({error.strerror})") from None


def _read(config: Config, path: Path, column: tuple[str, ...]) -> list[PriceRow]:
    tariff = TariffConfig(price_per_kwh=0, file=path, column=column)
    try:
        return read_price_file(config.model_copy(update={"tariff": tariff})).rows
    except InputError as error:
        cause = _ADVICE_FOR_FILES.sub("", str(error).replace(f"{path}: ", "")).rstrip(".")
        is_lasting = "site.currency" in cause
        raise FeedError(f"its reply cannot be used: {cause}", is_lasting=is_lasting) from None
    except Exception as error:
        # Whatever a reply does to a parser, the daemon has a fuse to guard.
        log.exception("the reader of a feed's reply failed")
        raise FeedError(f"its reply cannot be read ({type(error).__name__})") from None

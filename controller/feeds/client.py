"""Fetching a feed once. Importing this loads aiohttp, so only a site with a feed does."""

import asyncio
import os
import re
import ssl
from contextlib import suppress
from datetime import UTC
from email.utils import parsedate_to_datetime
from urllib.parse import quote, urlsplit

import aiohttp

from controller.config.feed import FeedConfig
from controller.config.model import Config
from controller.feeds.failure import FeedError
from controller.feeds.replies import read_reply
from controller.feeds.schedule import window
from controller.feeds.sources import SOURCES, Request
from controller.slots import Instant
from controller.tariffs.tariff import PriceRow, overlaid
from controller.textfile.tables import plain_text

MAX_REPLY_MIB = 2
MAX_PAGES = 10
_MAX_CAUSE_CHARS = 400
_LONG_TOKEN = 16
_BANNED_FOR_S, _LONGEST_RETRY_AFTER_S = 600, 86_400
_HEADERS = {"User-Agent": "chargequote"}
_SAID = re.compile(rb'<text>([^<]+)|"(?:detail|message|error)": ?"([^"]+)')
_LOGIN = "it refuses the request; check tariff.feed.token, if it needs one"
_MEANINGS = {
    400: "it does not understand the request; check tariff.feed.area",
    401: _LOGIN,
    403: _LOGIN,
    404: "it has no prices for this area and time",
    429: "it has had too many requests from this address",
}


class FeedClient:
    def __init__(self) -> None:
        # Not aiohttp's own, which the web server has it load without any CA.
        self._tls = ssl.create_default_context()

    async def fetch(self, config: Config, feed: FeedConfig, now: Instant) -> list[PriceRow]:
        """All pages' prices, or a FeedError whose message holds no token."""
        try:
            return await self._pages(config, feed, now)
        except FeedError as error:
            cause = plain_text(_without_token(str(error), feed))[:_MAX_CAUSE_CHARS]
            failure = FeedError(cause, is_lasting=error.is_lasting, wait_s=error.wait_s)
        # Outside the handler, so that no traceback leads back to an error with the URL in it.
        raise failure

    async def _pages(self, config: Config, feed: FeedConfig, now: Instant) -> list[PriceRow]:
        source, rows = SOURCES[feed.source], list[PriceRow]()
        if source.currencies and (own_currency := config.site.currency) not in source.currencies:
            offered = " and ".join(source.currencies)
            cause = f"its prices are in {offered}, but site.currency is {own_currency}"
            raise FeedError(cause, is_lasting=True)
        async with aiohttp.ClientSession(headers=_HEADERS) as session:
            for page in range(MAX_PAGES):
                request = source.request(feed, window(now), page)
                body = await self._get(session, feed, request, now)
                if page and b"<Acknowledgement_MarketDocument" in body:
                    return rows  # The page before was full, and the last.
                own = source.narrow(feed, body)
                found = await asyncio.to_thread(read_reply, config, own, source.column(feed))
                rows = overlaid(rows, found)
                if not source.has_more(body):
                    return rows
        raise FeedError(f"its reply goes on past the limit of {MAX_PAGES} pages")

    async def _get(
        self, session: aiohttp.ClientSession, feed: FeedConfig, request: Request, now: Instant
    ) -> bytes:
        origin = feed.url or request.origin
        try:
            async with (
                asyncio.timeout(feed.timeout_s),
                session.request(
                    "POST" if request.body else "GET",
                    origin + request.path,
                    params=request.query,
                    headers=request.headers,
                    json=request.body,
                    ssl=self._tls,
                    # A redirect would carry the token to wherever it points.
                    allow_redirects=False,
                ) as reply,
            ):
                body = await _body(reply)
        except TimeoutError:
            raise FeedError(f"its reply took longer than {feed.timeout_s:g} s") from None
        except (aiohttp.ClientError, OSError, ValueError) as error:
            raise FeedError(f"{urlsplit(origin).netloc} {_network_cause(error)}") from None
        # Errors echo the request, and a message that is cut short would keep a part of the token.
        if feed.token and len(feed.token) >= _LONG_TOKEN:
            body = _without_token(body.decode("latin-1"), feed).encode("latin-1")
        if reply.status != 200:
            raise _refusal(reply, body, now)
        return body


async def _body(reply: aiohttp.ClientResponse) -> bytes:
    body = bytearray()
    async for chunk in reply.content.iter_chunked(2**16):
        body += chunk
        if len(body) > MAX_REPLY_MIB * 2**20:
            raise FeedError(f"its reply is larger than the limit of {MAX_REPLY_MIB} MiB")
    return bytes(body)


def _refusal(reply: aiohttp.ClientResponse, body: bytes, now: Instant) -> FeedError:
    status = reply.status
    usual = "it has moved; set tariff.feed.url" if 300 <= status < 400 else "it has a fault"
    said = _SAID.search(body)
    words = f', "{(said[1] or said[2]).decode(errors="replace")[:200]}"' if said else ""
    wait_s = _retry_after_s(reply.headers.get("Retry-After", ""), now)
    if wait_s is None:
        wait_s = _BANNED_FOR_S if status == 429 else 0
    # ENTSO-E has also sent its "no data" under 400.
    is_lasting = status in (400, 401, 403) and b"No matching data" not in body
    cause = f"{_MEANINGS.get(status, usual)} (HTTP {status}{words})"
    return FeedError(cause, is_lasting=is_lasting, wait_s=min(wait_s, _LONGEST_RETRY_AFTER_S))


def _retry_after_s(header: str, now: Instant) -> float | None:
    """It is seconds or a date: RFC 9110, section 10.2.3."""
    if re.fullmatch("[0-9]+", header):
        return float(header)
    with suppress(ValueError, OverflowError):
        date = parsedate_to_datetime(header)
        return max(date.replace(tzinfo=date.tzinfo or UTC).timestamp() - now, 0)
    return None


def _network_cause(error: Exception) -> str:
    """Never the error's own text, which may hold the URL."""
    if isinstance(error, aiohttp.ClientConnectorCertificateError):
        reason = getattr(error.certificate_error, "verify_message", "no reason given")
        return f"has a certificate that is not trusted ({reason}); check the gateway's clock"
    if isinstance(error, aiohttp.ClientConnectorDNSError):
        return "cannot be looked up; check the gateway's internet connection"
    if isinstance(error, aiohttp.ClientSSLError):
        return "does not speak TLS as expected"
    if isinstance(error, aiohttp.ClientConnectorError) and (error.errno or 0) > 0:
        return f"cannot be reached ({os.strerror(error.errno or 0).lower()})"
    return f"gave no whole reply ({type(error).__name__})"


def _without_token(text: str, feed: FeedConfig) -> str:
    if feed.token:
        token = feed.token.get_secret_value()
        for form in (token, quote(token, safe=""), quote(token)):
            text = text.replace(form, "***")
    return text

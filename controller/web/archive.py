"""Reading stored sessions for a page, while the event loop serves the chargers."""

import asyncio
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar

from aiohttp import web

from controller.bills import accounts
from controller.bills.bill import Account
from controller.bills.periods import Period
from controller.config.model import Config
from controller.errors import InputError
from controller.station.records import SessionRecord
from controller.web import guards

if TYPE_CHECKING:
    from controller.bills.documents import Writer

MAX_QUEUED = 16


T = TypeVar("T")


class Archive:
    """One reading at a time, so that the pages take one thread at most."""

    def __init__(self) -> None:
        self._lock, self._queued = asyncio.Lock(), 0

    async def read(self, work: Callable[[], T]) -> T:
        if self._queued >= MAX_QUEUED:
            raise web.HTTPTooManyRequests(
                text="too many reports are being made; try again", headers={"Retry-After": "5"}
            )
        self._queued += 1
        try:
            async with self._lock:
                return await asyncio.to_thread(work)
        finally:
            self._queued -= 1

    async def receipt(
        self,
        config: Config,
        language: str,
        session_id: int,
        may_see: Callable[[SessionRecord], bool],
        *,
        names_card: bool = True,
    ) -> web.Response:
        def write(writer: "Writer") -> str | None:
            found = [pair for pair in accounts.ended(config, session_id) if may_see(pair[0])]
            if not found:
                return None
            return writer.receipt(accounts.accounts(config, found)[0], names_card=names_card)

        return await self._document(config, language, write, "there is no such receipt")

    async def statements(
        self, config: Config, language: str, month: Period, find: Callable[[], list[Account]]
    ) -> web.Response:
        def write(writer: "Writer") -> str | None:
            return writer.statements(month, found) if (found := find()) else None

        return await self._document(config, language, write, "that month has no such sessions")

    async def _document(
        self, config: Config, language: str, write: Callable[["Writer"], str | None], missing: str
    ) -> web.Response:
        def work() -> tuple[str | None, str]:
            # A daemon that prints nothing never pays for these libraries.
            from controller.bills import documents

            return write(documents.Writer(config, language)), documents.SOURCES

        text, sources = await self.read(work)
        if text is None:
            raise web.HTTPNotFound(text=missing)
        headers = {"Content-Security-Policy": f"{guards.POLICY}; {sources}"}
        return web.Response(text=text, content_type="text/html", headers=headers)


def session_id_of(request: web.Request) -> int:
    text = request.match_info["id"]
    if not (text.isdecimal() and len(text) < 16):
        raise web.HTTPNotFound(text="there is no such receipt")
    return int(text)


def period_of(text: str, *, or_year: bool = False) -> Period:
    try:
        return Period.parse(text, or_year=or_year)
    except InputError as error:
        raise web.HTTPBadRequest(text=str(error)) from None

"""The operator's history, totals, statements and receipts. Each route is behind the login."""

import json

from aiohttp import web

from controller import languages
from controller.bills import accounts, history
from controller.bills.bill import Account
from controller.bills.periods import Period
from controller.config.model import Config
from controller.controls import Controls
from controller.web import assets, views
from controller.web.archive import Archive, period_of, session_id_of

MAX_SEARCH = 200


class MoneyPages:
    def __init__(self, controls: Controls) -> None:
        self._controls, self._archive = controls, Archive()

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/money", self._page),
            *(web.get(f"/money/{what}.csv", self._csv) for what in ("sessions", *history.By)),
            web.get("/money/statements", self._statements),
            web.get("/money/receipts/{id:[^/]+}", self._receipt),
            web.get("/api/money", self._report),
        ]

    @property
    def _config(self) -> Config:
        return self._controls.station.view.config

    async def _page(self, _: web.Request) -> web.Response:
        return assets.page("money.html")

    async def _report(self, request: web.Request) -> web.Response:
        site, config = self._controls.station.view, self._config
        (period, search), before = self._selection(request), request.query.get("before")
        if before is not None and not (before.isdecimal() and len(before) < 16):
            raise web.HTTPBadRequest(text="before: should be a session's id")
        head = {
            "time": site.iso(self._controls.now()),
            "site": views.site_view(site),
            "vat_percent": config.site.vat_percent,
            "seller": config.seller and config.seller.name,
        }

        def work() -> str:
            report = history.report(config, period, search, int(before) if before else None)
            return json.dumps(head | report, default=float)

        return web.json_response(text=await self._archive.read(work))

    async def _csv(self, request: web.Request) -> web.Response:
        config, what = self._config, request.path.rpartition("/")[2].removesuffix(".csv")
        period, search = self._selection(request)
        comma = request.query.get("decimal") == "comma"
        by = None if what == "sessions" else history.By(what)
        text = await self._archive.read(
            lambda: history.as_csv(config, period, search, by, decimal_comma=comma)
        )
        name = f"{period}-{'by-' if by else ''}{what}.csv"
        headers = {"Content-Disposition": f'attachment; filename="{name}"'}
        return web.Response(text=text, content_type="text/csv", headers=headers)

    async def _statements(self, request: web.Request) -> web.Response:
        config, wanted = self._config, request.query.get("driver")
        month = period_of(request.query.get("month", ""))

        def find() -> list[Account]:
            found = accounts.accounts(config, accounts.in_month(config, month))
            return [account for account in found if wanted in (None, account.driver or "")]

        return await self._archive.statements(config, self._language(request), month, find)

    async def _receipt(self, request: web.Request) -> web.Response:
        number, language = session_id_of(request), self._language(request)
        return await self._archive.receipt(self._config, language, number, lambda _: True)

    def _selection(self, request: web.Request) -> tuple[Period, str]:
        text, search = request.query.get("period"), request.query.get("search", "")
        if len(search) > MAX_SEARCH:
            raise web.HTTPBadRequest(text=f"search: at most {MAX_SEARCH} characters")
        now = Period.month_of(self._controls.now(), self._config.site.zone)
        return period_of(text, or_year=True) if text else now, search

    def _language(self, request: web.Request) -> str:
        language = languages.language_of(request.query.get("language", self._config.site.language))
        if language is None:
            raise web.HTTPBadRequest(text=f"language: one of {', '.join(languages.LANGUAGES)}")
        return language

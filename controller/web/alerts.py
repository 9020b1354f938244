"""The routes of the page of alerts. Each is behind the login."""

from aiohttp import web

from controller.station import Json
from controller.upkeep.alerts.watch import Sent
from controller.upkeep.operations import Operations
from controller.web import assets, guards


class AlertPages:
    def __init__(self, operations: Operations) -> None:
        self._alerts, self._site = operations.alerts, operations.host.station.view

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/alerts", self._page),
            web.get("/api/alerts", self._state),
            web.post("/api/alerts/test", self._test),
        ]

    async def _page(self, _: web.Request) -> web.Response:
        return assets.page("alerts.html")

    async def _state(self, _: web.Request) -> web.Response:
        alerts = self._alerts
        return web.json_response(
            {
                "offline_minutes": self._site.config.alerts.offline_minutes,
                "recipients": [
                    {"service": c.service, "failure": c.failure} for c in alerts.channels
                ],
                "problems": list(alerts.present().values()),
                "sent": [self._view(sent) for sent in alerts.history],
            }
        )

    async def _test(self, request: web.Request) -> web.Response:
        await guards.read_body(request, guards.Body)
        return web.json_response([self._view(sent) for sent in await self._alerts.test()])

    def _view(self, sent: Sent) -> Json:
        head = {"time": self._site.iso(sent.time), "service": sent.service, "failure": sent.failure}
        return head | {"title": sent.message.title, "body": sent.message.body}

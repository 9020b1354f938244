"""What a monitor asks for: health, and metrics."""

import asyncio
from collections import Counter
from collections.abc import Callable
from importlib import import_module

from aiohttp import web

from controller.controls import Controls
from controller.station import Effects
from controller.web.pace import Turns

STALLED_AFTER_S = 30
# From zero, so that a rate counts the first one too.
_EVENTS = ("started", "quoted", "accepted", "declined", "expired", "refused", "shortfall", "ended")


class Monitoring:
    def __init__(self, controls: Controls, monotonic: Callable[[], float], turns: Turns) -> None:
        self._controls, self._monotonic, self._turns = controls, monotonic, turns
        self._ticked_at = monotonic()
        self._events = Counter(dict.fromkeys(_EVENTS, 0))
        self._ended_kwh = 0.0

    def tick(self) -> None:
        self._ticked_at = self._monotonic()

    def note(self, effects: Effects) -> None:
        for event in effects.events:
            self._events[event["type"]] += 1
            if event["type"] == "ended":
                self._ended_kwh += event["session"]["delivered_kwh"]

    async def health(self, _: web.Request) -> web.Response:
        """Anyone may ask, so it names no charger and no path."""
        checks = {
            "control_loop": self._monotonic() - self._ticked_at <= STALLED_AFTER_S,
            "storage": self._controls.station.view.storage_works,
        }
        is_healthy = all(checks.values())
        return web.json_response({"ok": is_healthy} | checks, status=200 if is_healthy else 503)

    async def metrics(self, _: web.Request) -> web.Response:
        # A daemon that nobody scrapes never pays for the library.
        await asyncio.to_thread(import_module, "controller.web.metrics")
        from controller.web import metrics

        pieces = []
        station, backend = self._controls.station, self._controls.backend
        for piece in metrics.exposition(station, self._events, self._ended_kwh, backend):
            async with self._turns.turn():
                pieces.append(piece)
        return web.Response(body=b"".join(pieces), headers={"Content-Type": metrics.CONTENT_TYPE})

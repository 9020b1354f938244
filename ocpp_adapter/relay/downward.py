"""The back end's calls: taken in order, and each answered."""

import asyncio

import structlog

from ocpp_adapter import coerce, frames
from ocpp_adapter.events import NotStoredError
from ocpp_adapter.frames import Call
from ocpp_adapter.relay.leg import Leg
from ocpp_adapter.relay.orders import ACTIONS, CallError, Order
from ocpp_adapter.relay.wire import Wire

MAX_WAITING = 32

log = structlog.get_logger()


class Downward:
    def __init__(self, leg: Leg) -> None:
        self._leg = leg
        self._turn = asyncio.Lock()
        self._waiting = 0

    def take(self, link: Wire, call: Call) -> bool:
        if self._waiting >= MAX_WAITING:
            return False
        self._waiting += 1
        self._leg.shared.spawn(self._serve(link, call))
        return True

    async def _serve(self, link: Wire, call: Call) -> None:
        leg = self._leg
        try:
            async with self._turn:
                if link.is_open:
                    await link.send(await self._answer(call, link.version))
                leg.wants_new_login |= leg.owes_new_login
                leg.owes_new_login = False
                leg.news.set()
        finally:
            self._waiting -= 1

    async def _answer(self, call: Call, version: str) -> str:
        try:
            if call.action not in ACTIONS[version]:
                self._leg.overrule(f"the unknown action {coerce.text(call.action, 64)}")
                raise CallError("NotImplemented", "unknown action")
            return frames.result_frame(call.id, await Order(self._leg, call, version).carry_out())
        except CallError as error:
            return frames.error_frame(call.id, *error.args)
        except NotStoredError:
            return frames.error_frame(call.id, "InternalError", "could not be stored; send again")
        except Exception:
            log.exception("the back end's call failed", charger=self._leg.charger, what=call.action)
            return frames.error_frame(call.id, "InternalError", "the call failed")

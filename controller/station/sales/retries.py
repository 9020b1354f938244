"""Trying again, at a site with standby, what was refused or was too dear for a standing answer."""

import math
from collections import deque
from dataclasses import dataclass, field

from controller.slots import Instant
from controller.station.common import EFFORT_A_GLANCE, Agenda, Site
from controller.station.delivery import Delivery
from controller.station.sales.deal import Deal
from controller.station.sales.quotes import Quoting
from controller.station.sales.requests import Requests
from controller.station.sales.terms import QuoteState, Reason, Request

RETRY_EVERY_S = 60
_RETRIES_A_SECOND = 5


@dataclass
class Retries:
    site: Site
    agenda: Agenda
    delivery: Delivery
    quoting: Quoting
    requests: Requests
    deals: dict[int, Deal]
    _queue: deque[Deal] = field(default_factory=deque)
    _openings_seen: int = 0
    _tried_at: Instant = -math.inf
    _rest_s: float = 0

    @property
    def is_pending(self) -> bool:
        if self.site.config.standby is None:
            return False
        # `abs`, since the clock may be set back.
        has_rested = abs(self.site.now - self._tried_at) >= self._rest_s
        return bool(self._queue) or (has_rested and self.delivery.openings != self._openings_seen)

    def step(self) -> None:
        if self._queue:
            self.agenda.spend(EFFORT_A_GLANCE)
            self._retry(self._queue.popleft())
            return
        self.agenda.spend(len(self.deals) / 100)
        self._queue = deque(deal for deal in self.deals.values() if self._open_request(deal))
        self._openings_seen, self._tried_at = self.delivery.openings, self.site.now
        self._rest_s = max(RETRY_EVERY_S, len(self._queue) / _RETRIES_A_SECOND)

    def _retry(self, deal: Deal) -> None:
        """In silence, unless it now succeeds."""
        if (last := self._open_request(deal)) is None:
            return
        offers, request = self.quoting.offers, self.requests.whole(deal, last)
        if (offer := offers.in_free_room(deal, request)) is None:
            return
        if request.max_price_per_kwh is None:
            deal.refusal = None
            self.quoting.ask(deal, request)
        elif offers.is_within_limit(deal, offer):
            deal.refusal = None
            self.quoting.accept(deal, self.quoting.quote(deal, offer))
        else:
            return
        self.agenda.touch(deal.allocation.connector)

    def _open_request(self, deal: Deal) -> Request | None:
        request, session = deal.last_request, deal.session
        if request is None or deal.promise or deal.is_undecided or session.car.takes_nothing:
            return None
        connector = session.charger.connector(session.number)
        is_there = connector and self.delivery.at(connector) is deal.allocation
        can_promise = is_there and session.charger.online and self.quoting.journal.storage_works
        if not can_promise or request.departure <= self.site.now:
            return None
        if deal.refusal:
            return request if deal.refusal.reason is Reason.SITE_FULL else None
        # A driver's own no is final.
        was_too_dear = deal.quotes[-1].state is QuoteState.DECLINED and request.max_price_per_kwh
        return request if was_too_dear else None

"""Recording each limit and each dimming, with the most that was drawn under it."""

import math

import structlog

from controller.errors import StoreError
from controller.slots import Instant
from controller.station import Effects
from controller.station.views import SiteView
from controller.store import Store, curtailments
from controller.store.curtailments import Curtailment

# A start or an end is written at once, but a stream of limits must not double the disk's work.
_EDGES_EVERY_S, _PEAKS_EVERY_S = 1, 30
_MAX_UNWRITTEN = 10_000
_LIMIT = "limit"

log = structlog.get_logger()


class CurtailmentLog:
    """`limit_until` is the stored limit's end, which the station may have passed already."""

    def __init__(self, site: SiteView, store: Store, limit_until: Instant | None) -> None:
        self._site, self._store = site, store
        self._running = {each.cause: each for each in curtailments.running(store)}
        self._last_id = curtailments.last_id(store)
        self._limit_until = limit_until
        self._unwritten: dict[int, Curtailment] = {}
        self._written_at, self._wait_s = -math.inf, math.inf
        self._has_failed = False
        self._follow_caps()

    def notify(self, effects: Effects) -> None:
        if effects.supply_changed or effects.reconfigured:
            self._follow_caps()
            self._write_if_due()

    def tick(self) -> None:
        if self._running:
            self._measure()
        self._write_if_due()

    def write(self) -> None:
        if not self._unwritten:
            return
        self._written_at = self._site.now
        try:
            curtailments.write(self._store, self._unwritten.values())
        except StoreError as error:
            if not self._has_failed:
                log.error("the record of curtailments waits for the disk", error=str(error))
            self._has_failed, self._wait_s = True, _PEAKS_EVERY_S
            self._unwritten = dict(list(self._unwritten.items())[:_MAX_UNWRITTEN])
        else:
            self._has_failed, self._unwritten, self._wait_s = False, {}, math.inf

    def _follow_caps(self) -> None:
        site, limit, dimming = self._site, self._site.conditions.limit, self._site.dimming()
        caps = {_LIMIT: limit.kw} if limit else {}
        caps |= {dimming["cause"]: dimming["kw"]} if dimming else {}
        over = [each for each in self._running.values() if caps.get(each.cause) != each.cap_kw]
        if over:
            self._measure()
        for each in over:
            # A limit may have run out while the daemon was down.
            until = self._limit_until if each.cause == _LIMIT else None
            each.ended_at = max(min(site.now, until or math.inf), each.started_at)
            self._note(self._running.pop(each.cause), _EDGES_EVERY_S)
        for cause in caps.keys() - self._running.keys():
            self._last_id += 1
            new = Curtailment(self._last_id, cause, site.now, None, caps[cause], site.measured_kw())
            self._running[cause] = new
            self._note(new, _EDGES_EVERY_S)
        self._limit_until = limit.until if limit else None

    def _measure(self) -> None:
        site, ocpp = self._site, self._site.config.ocpp
        chargers_kw, grid_kw = site.measured_kw(), site.grid_kw
        for each in self._running.values():
            before = (each.peak_kw, each.settled_peak_kw, each.grid_peak_kw)
            each.peak_kw = max(each.peak_kw, chargers_kw)
            # By then the cars have followed, and each charger has reported since.
            if site.now >= each.started_at + ocpp.settle_s + ocpp.meter_interval_s:
                each.settled_peak_kw = _higher(
                    each.settled_peak_kw, site.measured_kw(ocpp.settle_s)
                )
            if grid_kw is not None:
                each.grid_peak_kw = _higher(each.grid_peak_kw, round(grid_kw, 3))
            if before != (each.peak_kw, each.settled_peak_kw, each.grid_peak_kw):
                self._note(each, _PEAKS_EVERY_S)

    def _note(self, curtailment: Curtailment, wait_s: float) -> None:
        self._unwritten[curtailment.id] = curtailment
        self._wait_s = min(self._wait_s, wait_s)

    def _write_if_due(self) -> None:
        if abs(self._site.now - self._written_at) >= self._wait_s:
            self.write()


def _higher(peak_kw: float | None, kw: float) -> float:
    return kw if peak_kw is None else max(peak_kw, kw)

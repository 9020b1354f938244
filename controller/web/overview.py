"""The operator's view of the site, at a cost that follows what has changed."""

import json
import secrets
from collections import deque
from dataclasses import dataclass

from controller.controls import Controls
from controller.slots import Instant
from controller.station import Effects, Json
from controller.station.views import ConnectorView, SiteView
from controller.web import views
from controller.web.pace import Turns

MEASURED_MINUTES = 180
_ROWS_A_TURN = 40
_KNOCK_LASTS_S = 3600


@dataclass(frozen=True)
class _Row:
    text: str
    revision: int


class Overview:
    def __init__(self, controls: Controls, turns: Turns) -> None:
        self._controls, self._turns = controls, turns
        self._measured: deque[tuple[Instant, float]] = deque(maxlen=MEASURED_MINUTES)
        self._minute = -1
        self._events = 0
        self._forget()

    def note(self, effects: Effects) -> None:
        if effects.reconfigured:
            self._forget()
        self._fresh.difference_update(effects.changed)
        self._events += len(effects.events)

    def tick(self) -> None:
        site = self._controls.station.view
        if (minute := int(site.now // 60)) == self._minute:
            return
        if minute < self._minute:
            self._measured.clear()
        self._minute = minute
        self._measured.append((site.now, site.measured_kw()))
        # A limit follows its schedule with no event.
        self._fresh.clear()

    async def state(self, since: str) -> str:
        """As JSON. With the revision of an earlier answer, only the connectors that changed."""
        site = self._controls.station.view
        stale = [connector for connector in site.connectors if connector not in self._fresh]
        for first in range(0, len(stale), _ROWS_A_TURN):
            async with self._turns.turn():
                for connector in stale[first : first + _ROWS_A_TURN]:
                    self._refresh(site, connector)
        async with self._turns.turn():
            epoch, _, number = since.partition("-")
            is_partial = epoch == self._epoch and number.isdecimal() and len(number) < 16
            known = int(number) if is_partial else 0
            # A reload may have come between the turns.
            for connector in site.connectors:
                if connector not in self._rows:
                    self._refresh(site, connector)
            rows = (self._rows[connector] for connector in site.connectors)
            listed = ",".join(row.text for row in rows if row.revision > known)
            head = self._head(site) | {"partial": is_partial}
            return f'{json.dumps(head)[:-1]}, "connectors": [{listed}]}}'

    def _forget(self) -> None:
        self._epoch, self._revision = secrets.token_hex(4), 0
        self._rows: dict[ConnectorView, _Row] = {}
        self._fresh: set[ConnectorView] = set()

    def _refresh(self, site: SiteView, connector: ConnectorView) -> None:
        if connector in self._fresh or connector.config.id not in site.chargers:
            return
        text = json.dumps(views.connector_view(site, connector), separators=(",", ":"))
        if connector not in self._rows or self._rows[connector].text != text:
            self._revision += 1
            self._rows[connector] = _Row(text, self._revision)
        self._fresh.add(connector)

    def _turned_away(self, site: SiteView) -> Json:
        """Why each charger is refused at present, and how many unknown ones knocked of late."""
        logbook = self._controls.server.logbook
        traces, strangers = (logbook.traces, logbook.strangers) if logbook else ({}, {})
        return {
            "refusals": {
                name: trace.refusal.reason
                for name, trace in traces.items()
                if trace.refusal
                and trace.refusal.time >= (trace.heard_at or 0)
                and not site.chargers[name].online
            },
            "knocking": sum(each.time > site.now - _KNOCK_LASTS_S for each in strangers.values()),
        }

    def _head(self, site: SiteView) -> Json:
        config, earliest = site.config, site.now - MEASURED_MINUTES * 60
        return {
            "revision": f"{self._epoch}-{self._revision}",
            "events": self._events,
            "time": site.iso(site.now),
            "site": views.site_view(site),
            "max_value_per_kwh": config.pricing.max_value_per_kwh,
            "utilization": site.utilization(),
            "plan": site.plan(),
            "measured": [
                {"time": site.iso(at), "kw": round(kw, 3)}
                for at, kw in self._measured
                if at >= earliest
            ],
            **self._turned_away(site),
            "constraints": site.constraints(),
            "building": views.building_view(site),
            "backend": backend.summary() if (backend := self._controls.backend) else None,
            "alarms": [
                {"alarm": name, "charger": charger, "connector": number, "message": message}
                for (name, charger, number), message in site.alarms.items()
            ],
        }

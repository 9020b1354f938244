"""Keeping what chargers have said of themselves, since they say it only when they boot."""

import math

import structlog
from pydantic import TypeAdapter, ValidationError

from controller.errors import StoreError
from controller.upkeep.host import Host
from ocpp_adapter.logbook import Identity, Logbook

_SETTING = "charger_identities"
# Rarely, for the gateway's flash. It is all that a crash can lose.
_NEWS_WAITS_S, _SAVE_EVERY_S = 60, 3600
_STORED = TypeAdapter(dict[str, tuple[Identity, float]])

log = structlog.get_logger()


class Identities:
    def __init__(self, host: Host, logbook: Logbook) -> None:
        self._host, self._logbook = host, logbook
        self._saved_at, self._text = -math.inf, host.store.setting(_SETTING) or "{}"
        try:
            stored = _STORED.validate_json(self._text)
        except ValidationError:
            log.warning("the stored makes and models cannot be read; each returns at its next boot")
            stored = {}
        for name in stored.keys() & logbook.traces.keys():
            logbook.traces[name].identity, logbook.traces[name].heard_at = stored[name]

    def tick(self) -> None:
        wait_s = _NEWS_WAITS_S if self._logbook.has_news else _SAVE_EVERY_S
        if self._host.monotonic() >= self._saved_at + wait_s:
            self.save()

    def save(self) -> None:
        traces = self._logbook.traces.items()
        known = {name: (each.identity, each.heard_at) for name, each in traces if each.heard_at}
        text, self._saved_at = _STORED.dump_json(known).decode(), self._host.monotonic()
        try:
            if text != self._text:
                self._host.store.set_setting(_SETTING, text)
        except StoreError as error:
            log.warning("the chargers' makes and models were not stored", error=str(error))
        else:
            self._text, self._logbook.has_news = text, False

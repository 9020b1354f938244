"""The relay to the site's back end: its terms from the configuration, its state and its alarms."""

import ssl
from collections.abc import Callable, Iterable
from dataclasses import asdict

from controller.config.backend import BackendConfig
from controller.config.charger import ChargerConfig
from controller.config.client_tls import client_context
from controller.config.model import Config
from controller.daemon.core import Core
from controller.errors import StoreError
from controller.station import Json
from controller.store import Store
from controller.store.backend import BackendShelf
from ocpp_adapter.events import NotStoredError
from ocpp_adapter.relay.relay import Relay
from ocpp_adapter.relay.terms import Account, Least, LinkReport, State, Terms

DOWN_ALARM_AFTER_S = 120
LIMIT_ALARM_LASTS_S = 86_400
_ALARMS_EVERY_S = 5
_NAMED = 5


class Backend:
    def __init__(self, core: Core, store: Store, config: Config) -> None:
        self._core, self._site = core, core.station.view
        self._tls = client_tls(config.backend)
        try:
            self.relay = Relay(
                _terms(config, self._tls), BackendShelf(store), core.time, core.handle
            )
        except NotStoredError as error:
            raise StoreError(str(error)) from error
        self.links: dict[str, Json] = {}
        self.watchers: list[Callable[[Iterable[str]], None]] = []
        self._reports: dict[str, LinkReport] = {}
        self._alarms_at = core.time.monotonic()

    def summary(self) -> Json:
        reports = self._reports.values()
        return {
            "links": len(reports),
            "up": sum(report.state is State.UP for report in reports),
            "down": sum(report.problem is not None for report in reports),
            "waiting": sum(report.waiting for report in reports),
            "refused": sum(report.refused for report in reports),
            "left_out": sum(report.left_out for report in reports),
            "outbox_percent": round(self.relay.fullness * 100, 1),
        }

    def read_certificates(self, config: Config) -> None:
        """Raises InputError. New connections use them from the next `take_up`."""
        self._tls = client_tls(config.backend)

    def take_up(self, config: Config) -> None:
        try:
            self.relay.set_terms(_terms(config, self._tls))
        except NotStoredError as error:
            raise StoreError(str(error)) from error

    def tick(self) -> None:
        self.relay.tick()
        changes = self.relay.take_changes()
        changed = [name for name, report in changes.items() if report != self._reports.get(name)]
        for name in changed:
            if report := changes[name]:
                self._reports[name], self.links[name] = report, self._view(report)
            else:
                del self._reports[name], self.links[name]
        for watcher in self.watchers if changed else ():
            watcher(changed)
        if (now := self._core.time.monotonic()) >= self._alarms_at:
            self._alarms_at = now + _ALARMS_EVERY_S
            for name, message in self._alarms().items():
                self._core.station.alarm(name, message)
            self._core.commit()

    def _view(self, report: LinkReport) -> Json:
        view = asdict(report) | {"state": report.state.value, "since": self._site.iso(report.since)}
        del view["limit_refused_at"]
        return view

    def _alarms(self) -> dict[str, str | None]:
        now, reports, relay = self._core.time.now(), self._reports.values(), self.relay
        down = [r for r in reports if r.problem and now - r.since >= DOWN_ALARM_AFTER_S]
        refused = [r.charger for r in reports if r.refused]
        limited = [
            r.charger
            for r in reports
            if r.limit_refused_at and now - r.limit_refused_at < LIMIT_ALARM_LASTS_S
        ]
        messages = {
            "backend_down": down
            and f"no link to the back end for {_some(r.charger for r in down)}: "
            f"{down[0].problem}. Charging goes on, and sessions are delivered later",
            "backend_outbox": relay.is_filling_up
            and "the outbox for the back end is half full. From 75% it leaves out readings, and "
            "from 95% no card is accepted. Restore the link, or raise backend.outbox_mib",
            "backend_refuses": refused
            and f"the back end refuses messages of {_some(refused)}, so it may not bill those "
            "sessions. They are kept: see `chargequote backend --messages`",
            "backend_limit": limited
            and f"the back end has sent {_some(limited)} a charging limit that is not applied. "
            "Turn its load management off, and set any real limit here",
            "backend_stranded": relay.stranded
            and f"messages for the back end wait for {_some(relay.stranded)}, which the "
            "configuration no longer lists. See `chargequote backend`",
        }
        return {name: text if isinstance(text, str) else None for name, text in messages.items()}


def _terms(config: Config, tls: ssl.SSLContext | None) -> Terms:
    backend = config.backend
    assert backend is not None
    accounts = {
        entry.id: Account(
            name=entry.backend_id or entry.id,
            least=_least(entry, config.site.voltage),
            password=entry.backend_password.get_secret_value() if entry.backend_password else None,
            meter_interval_s=config.ocpp.meter_interval_s if entry.set_up_metering else None,
        )
        for entry in config.chargers
    }
    return Terms(
        url=backend.url,
        tls=tls,
        accounts=accounts,
        offline=backend.offline,
        cache_s=backend.cache_days * 86_400,
        card_timeout_s=backend.card_timeout_s,
        call_timeout_s=backend.call_timeout_s,
        outbox_bytes=backend.outbox_mib * 2**20,
        takes_caps=backend.limits == "cap",
        bills=config.is_billed_elsewhere,
        allowed_vendors=frozenset(name.strip().lower() for name in backend.allow_vendors),
        allowed_settings=frozenset(name.strip().lower() for name in backend.allow_settings),
    )


def _least(entry: ChargerConfig, voltage: float) -> Least:
    amps = entry.reserved_a * entry.connectors / entry.efficiency
    return Least(amps, voltage * entry.phases, None if entry.is_dc else entry.phases)


def client_tls(backend: BackendConfig | None) -> ssl.SSLContext | None:
    if not (backend and backend.has_tls):
        return None
    return client_context("backend", backend.ca_file, backend.cert_file, backend.key_file)


def _some(chargers: Iterable[str]) -> str:
    names = sorted(chargers)
    more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more

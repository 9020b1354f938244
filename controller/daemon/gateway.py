"""The daemon's parts, started and stopped together."""

import asyncio
import os
import ssl
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo

import structlog

from controller.clock import Clock
from controller.config.model import Config, OcppConfig
from controller.config.reloading import require_no_restart
from controller.config.roll import Roll
from controller.daemon.core import Core
from controller.daemon.curtailment_log import CurtailmentLog
from controller.daemon.displays import Displays
from controller.daemon.polling import Polling, require_modbus
from controller.daemon.price_watch import PriceWatch
from controller.errors import ChargequoteError, InputError
from controller.mqtt.bridge import Bridge
from controller.policy import site_policy
from controller.slots import Instant
from controller.station import Effects, Json, Order
from controller.store import Store
from controller.store.enrolled import Enrolled
from controller.upkeep.alerts.courier import require_apprise
from controller.upkeep.alerts.watch import Alerts
from controller.upkeep.enrolment import Enrolment
from controller.upkeep.operations import Operations
from ocpp_adapter import tls
from ocpp_adapter.admission import KnownCharger
from ocpp_adapter.commands import Outcome
from ocpp_adapter.server import CentralSystem

if TYPE_CHECKING:
    from controller.daemon.backend import Backend
    from controller.web.server import Pages

_MOST_TURNS_SKIPPED = 8

log = structlog.get_logger()


class Gateway:
    def __init__(self, config: Config, store: Store, clock: Clock) -> None:
        """`config` is the file's. The station's has the enrolled chargers and cards too."""
        require_apprise(config.alerts.urls)
        enrolled = Enrolled(store.connection)
        roll = Roll(config, enrolled.load())
        config = roll.config
        self.store = store
        self.observers: list[Callable[[Effects], None]] = []
        """Each hears of all effects, once they are stored. It must return at once."""
        self.tickers: list[Callable[[], None]] = []
        self._working: asyncio.Task[None] | None = None
        self.core = Core(config, store, clock, self._act)
        self.station = self.core.station
        self.server = CentralSystem(
            _known_chargers(config), self.core.handle, self.core.time, config.ocpp.heartbeat_s
        )
        self.displays = Displays(self.station.view, self.server, self.spawn)
        self.observers.append(self.displays.notify)
        self.tickers.append(self.displays.tick)
        limit_until = self.core.stored_limit.until if self.core.stored_limit else None
        self.curtailments = CurtailmentLog(self.station.view, store, limit_until)
        self.observers.append(self.curtailments.notify)
        self.tickers.append(self.curtailments.tick)
        self.backend = _backend(self, config)
        self.pages: Pages | None = None
        self.bridge: Bridge | None = None
        if config.mqtt:
            self.bridge = Bridge(config.mqtt, self, self.core.unpublished, store.mark_published)
        self.failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        """Gets the exception of any task that dies."""
        self._orders: set[asyncio.Task[None]] = set()
        self.prices = PriceWatch(self)
        self.tickers.append(self.prices.tick)
        self.polling = Polling(self, config)
        self.observers.append(self.polling.notify)
        self.enrolment, self.alerts = Enrolment(self, enrolled, roll), Alerts(self)
        self.operations = Operations(self, self.enrolment, self.alerts) if config.web else None
        for part in (self.alerts, self.operations) if self.operations else (self.alerts,):
            self.observers.append(part.note)
            self.tickers.append(part.tick)
        if self.operations:
            self.core.listeners.append(self.operations.hear)

    def now(self) -> Instant:
        return self.core.time.now()

    def monotonic(self) -> float:
        return self.core.time.monotonic()

    def commit(self) -> bool:
        return self.core.commit()

    def tick(self) -> None:
        """Call it about once a second."""
        if self.failure.done():
            self.failure.result()
        if self._working is None:
            self.core.tick()
        self.server.tick()
        for ticker in self.tickers:
            ticker()

    def reload(self, config: Config) -> None:
        """Raises InputError, with nothing changed, for a file that it cannot take up."""
        require_no_restart(self.station.view.config, config)
        require_modbus(config)
        require_apprise(config.alerts.urls)
        context = server_tls(config.ocpp)
        if self.backend:
            self.backend.read_certificates(config)
        self.enrolment.follow_file(config)
        if context:
            self.server.set_tls(context)

    def take_up(self, config: Config) -> None:
        """The file and the enrolled entries together. A commit must follow."""
        self.station.reconfigure(self.now(), config, site_policy(config))
        if self.backend:
            self.backend.take_up(config)
        self.server.set_chargers(_known_chargers(config))

    async def execute(self, order: Order) -> Outcome:
        outcome = await self.server.execute(order.charger, order.command)
        what = type(order.command).__name__
        log.debug("command", charger=order.charger, command=what, outcome=outcome.name.lower())
        self.core.completed(order, outcome)
        return outcome

    async def idle(self) -> None:
        """Wait until no call to a charger is under way."""
        parts = [part.running_tasks for part in (self.server, self.displays, self.prices)]
        parts += [self.operations.trials.running_tasks] if self.operations else []
        while busy := self._orders.union(*(running_tasks() for running_tasks in parts)):
            await asyncio.wait(busy)

    def spawn(self, work: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
        task = asyncio.create_task(work)
        task.add_done_callback(self._reap)
        return task

    def _reap(self, task: asyncio.Task[Any]) -> None:
        self._orders.discard(task)
        if not task.cancelled() and (error := task.exception()) and not self.failure.done():
            self.failure.set_exception(error)

    async def _work_on(self) -> None:
        """A large re-plan goes in turns, with the chargers served between them."""
        while self.station.has_work:
            self.core.tick()
            await asyncio.sleep(0)
            # Or the profiles of one turn would still be waiting as the next adds more.
            for _ in range(_MOST_TURNS_SKIPPED):
                if self.station.is_reducing or not self.server.is_busy:
                    break
                await asyncio.sleep(0)
        self._working = None

    def _act(self, effects: Effects) -> None:
        self._orders.update(self.spawn(self.execute(order)) for order in effects.orders)
        if self._working is None and self.station.has_work:
            self._working = self.spawn(self._work_on())
            self._orders.add(self._working)
        for event in effects.events:
            _log_event(event)
        for observer in self.observers:
            observer(effects)
        if self.bridge:
            self.bridge.notify(effects)
        elif effects.events:
            self.store.mark_published(effects.events[-1]["seq"])


@asynccontextmanager
async def running_gateway(config: Config, clock: Clock) -> AsyncIterator[Gateway]:
    """Chargers keep their profiles when it stops, so accepted schedules run on."""
    async with AsyncExitStack() as stack:
        store = Store(config.site.state_dir, config.site.currency)
        stack.callback(store.close)
        gateway = Gateway(config, store, clock)
        gateway.tick()
        if gateway.bridge:
            stack.push_async_callback(gateway.bridge.stop, gateway.spawn(gateway.bridge.run()))
        stack.callback(gateway.curtailments.write)
        stack.callback(gateway.core.commit, everything=True)
        stack.push_async_callback(gateway.idle)
        stack.push_async_callback(gateway.prices.stop)
        stack.push_async_callback(gateway.alerts.stop)
        if gateway.backend:
            stack.push_async_callback(gateway.backend.relay.close)
        stack.push_async_callback(gateway.server.close)
        stack.push_async_callback(gateway.polling.stop, gateway.spawn(gateway.polling.run()))
        if config.web and gateway.operations:
            stack.push_async_callback(gateway.operations.stop)
            # A site with no pages does not pay for the web server's libraries.
            from controller.web.server import serving

            pages = serving(gateway, config.web, clock, gateway.operations)
            gateway.pages = await stack.enter_async_context(pages)
        # Last, since loading the pages stalls the loop, and some firmware hangs if it has to wait.
        await _listen(gateway.server, config.ocpp)
        yield gateway


def _backend(gateway: Gateway, config: Config) -> "Backend | None":
    if config.backend is None:
        if gateway.store.has_backend_messages():
            message = "messages for the back end wait, but there is no [backend] section any more"
            gateway.station.alarm("backend_stranded", f"{message}. See `chargequote backend`")
        return None
    # A site with no back end does not even load the relay.
    from controller.daemon.backend import Backend

    backend = Backend(gateway.core, gateway.store, config)
    gateway.server.open_passage = backend.relay.open_passage
    gateway.tickers.append(backend.tick)
    return backend


def server_tls(config: OcppConfig) -> ssl.SSLContext | None:
    if not config.certificates:
        return None
    pairs = [(entry.cert_file, entry.key_file) for entry in config.certificates]
    try:
        return tls.server_context(pairs, config.client_ca_file)
    except OSError as error:
        raise InputError(
            f"ocpp.certificates or ocpp.client_ca_file: {error}. "
            "Give PEM files that exist, each certificate with its own unencrypted key."
        ) from None


async def _listen(server: CentralSystem, config: OcppConfig) -> None:
    context = server_tls(config)
    ports = (
        {config.port: None, config.tls_port: context} if config.tls_port else {config.port: context}
    )
    for port, port_tls in ports.items():
        try:
            await server.listen(config.host, port, port_tls)
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error
            raise ChargequoteError(
                f"cannot listen on {config.host}:{port} ({cause}). Change ocpp.host or ocpp.port."
            ) from None
        log.info("listening for chargers", host=config.host, port=port, tls=bool(port_tls))


def _known_chargers(config: Config) -> list[KnownCharger]:
    return [
        KnownCharger(
            id=entry.id,
            password=entry.password.get_secret_value() if entry.password else None,
            security_profile=entry.security_profile,
            certificate_name=entry.certificate_name,
            version=entry.ocpp_version,
            zone=ZoneInfo(entry.timezone or config.site.timezone),
            connectors=entry.connectors,
            blocked=entry.blocked,
        )
        for entry in config.chargers
    ]


def _log_event(event: Json) -> None:
    fields = {key: value for key, value in event.items() if key not in ("type", "time", "seq")}
    if session := fields.get("session"):
        brief = ("energy_kwh", "departure", "price", "delivered_kwh", "billed")
        fields |= {"session": session["id"]} | {key: session[key] for key in brief}
    is_bad = event.get("active") or event.get("shortfall_kwh")
    known = {key: value for key, value in fields.items() if value is not None}
    (log.warning if is_bad else log.info)(event["type"], **known)

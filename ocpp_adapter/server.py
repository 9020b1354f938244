"""The WebSocket server that chargers connect to."""

import asyncio
import ssl
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from http import HTTPStatus
from socket import fromfd as socket_from_fd
from typing import Any, Protocol, cast

import structlog
from websockets.asyncio.server import Server, ServerConnection, serve
from websockets.frames import CloseCode
from websockets.http11 import Request, Response
from websockets.typing import Subprotocol

from ocpp_adapter import admission, coerce, v16, v201
from ocpp_adapter.admission import Credentials, KnownCharger
from ocpp_adapter.commands import Command, Outcome
from ocpp_adapter.dialect import Context
from ocpp_adapter.display import Display, DisplayCommand
from ocpp_adapter.events import Answer, Connected, Disconnected, Event
from ocpp_adapter.frames import MAX_FRAME_BYTES
from ocpp_adapter.handshakes import Expected, Handshakes
from ocpp_adapter.link import Link
from ocpp_adapter.logbook import Logbook
from ocpp_adapter.passage import Passage, Port
from ocpp_adapter.sockets import COMPRESSION, Socket
from ocpp_adapter.statuses import Statuses
from ocpp_adapter.timeouts import Timeouts
from ocpp_adapter.turns import JOBS_A_TURN, Turns

# Newest first, which is the order of preference.
_DIALECTS = {"ocpp2.0.1": v201.DIALECT, "ocpp1.6": v16.DIALECT}
# A frame between the two limits gets an error. Past this one it cannot even be read.
MAX_MESSAGE_BYTES = 4 * MAX_FRAME_BYTES
SPARE_CONNECTIONS_AN_ADDRESS = 64
_BACKLOG = 4096
_FLAPS_A_MINUTE = 5

log = structlog.get_logger()


class Clock(Protocol):
    def now(self) -> float: ...
    def monotonic(self) -> float: ...


class CentralSystem:
    """`handle` gets each event with its charger's id. It must not block: the reply waits for it."""

    def __init__(
        self,
        chargers: Iterable[KnownCharger],
        handle: Callable[[str, Event], Answer],
        clock: Clock,
        heartbeat_s: int,
    ) -> None:
        self._chargers = {charger.id: charger for charger in chargers}
        self.logbook: Logbook | None = None
        self._barred: dict[str, str] = {}
        self.open_passage: Callable[[str, Port], Passage] | None = None
        """Set where the chargers' calls are relayed to a back end."""
        self._handle = handle
        self._clock = clock
        self._heartbeat_s = heartbeat_s
        self._throttle = admission.Throttle(clock.monotonic)
        self._links: dict[str, Link] = {}
        self._timeouts = Timeouts()
        self._turns = Turns()
        self._servers: list[Server] = []
        self._transports: dict[str, set[asyncio.Transport]] = {}
        self._crashes: dict[str, Counter[str]] = {}
        self._statuses: dict[str, Statuses] = {}
        self._connects: dict[str, list[float]] = {}
        self._handshakes = Handshakes(clock.monotonic, self._expected)

    async def listen(self, host: str, port: int, tls: ssl.SSLContext | None = None) -> int:
        """Returns the port, which the system chooses for port 0."""
        if tls:
            self.set_tls(tls)
        server = await serve(
            self._serve,
            host,
            port,
            create_connection=self._counting_socket(is_secure=tls is not None),
            process_request=self._admit,
            select_subprotocol=self._select_subprotocol,
            server_header=None,
            ping_interval=None,
            close_timeout=1,
            max_size=MAX_MESSAGE_BYTES,
            compression=None,
            extensions=COMPRESSION,
            backlog=JOBS_A_TURN,
        )
        # asyncio takes its backlog for how many to accept at a time. The system should queue more.
        for listening in server.sockets:
            with socket_from_fd(listening.fileno(), listening.family, listening.type) as same:
                same.listen(_BACKLOG)
        self._servers.append(server)
        return int(next(iter(server.sockets)).getsockname()[1])

    def set_tls(self, context: ssl.SSLContext) -> None:
        """For new connections to the ports that have TLS. Open ones stay as they are."""
        self._handshakes.context = context

    def set_chargers(self, chargers: Iterable[KnownCharger]) -> None:
        """For new logins. A removed charger is dropped, with its last event before this returns."""
        self._chargers = {charger.id: charger for charger in chargers}
        for name, statuses in self._statuses.items():
            if name in self._chargers:
                statuses.connectors = self._chargers[name].connectors
        admitted = {name for name, charger in self._chargers.items() if not charger.blocked}
        for removed in self._links.keys() - admitted:
            self._retire(removed)

    async def close(self) -> None:
        for server in self._servers:
            server.close()
        closing = [asyncio.ensure_future(server.wait_closed()) for server in self._servers]
        if closing:
            # A peer in mid-handshake would hold the stop up until its timeout.
            await asyncio.wait(closing, timeout=1)
            self.drop_connections()
            await asyncio.gather(*closing)

    def drop_connections(self) -> None:
        for link in self._links.values():
            link.abort()
        for transports in self._transports.values():
            for transport in transports:
                transport.abort()

    def tick(self) -> None:
        """Run the timeouts. Call it about once a second."""
        now = self._clock.monotonic()
        for charger in self._timeouts.due(now):
            if link := self._links.get(charger):
                link.tick(now)

    def running_tasks(self) -> set[asyncio.Task[None]]:
        return {link.set_up for link in self._links.values() if link.set_up}

    @property
    def is_busy(self) -> bool:
        """Frames or calls are waiting for their turn."""
        return self._turns.is_busy

    def is_connected(self, charger: str) -> bool:
        return charger in self._links

    def link(self, charger: str) -> Link | None:
        return self._links.get(charger)

    def bar(self, charger: str, reason: str | None) -> None:
        """Drop a charger's link and turn it away. With no reason, let it in again."""
        if reason is None:
            self._barred.pop(charger, None)
            return
        self._barred[charger] = reason
        if charger in self._links:
            self._retire(charger)

    async def execute(self, charger: str, command: Command) -> Outcome:
        link = self._links.get(charger)
        return await link.execute(command) if link else Outcome.NOT_SENT

    async def find_display(self, charger: str) -> Display | Outcome:
        """Like `show`, it is NOT_SENT while the charger has another call to answer."""
        link = self._links.get(charger)
        return await link.find_display() if link else Outcome.NOT_SENT

    async def show(self, charger: str, command: DisplayCommand) -> Outcome:
        link = self._links.get(charger)
        return await link.show(command) if link else Outcome.NOT_SENT

    def _expected(self) -> Expected:
        profiles = [(c.security_profile, c.id in self._links) for c in self._chargers.values()]
        linked = [is_linked for profile, is_linked in profiles if profile < 3]
        return Expected(
            certificates=len(linked) < len(profiles),
            passwords=bool(linked),
            absent_passwords=(2, False) in profiles,
        )

    def _counting_socket(self, *, is_secure: bool) -> type[Socket]:
        by_address, handshakes = self._transports, self._handshakes

        def limit() -> int:
            # All may sit behind one router, each with a dead connection beside its new one.
            return 2 * len(self._chargers) + SPARE_CONNECTIONS_AN_ADDRESS

        class CountingSocket(Socket):
            turns = self._turns
            monotonic = staticmethod(self._clock.monotonic)

            def connection_made(self, transport: asyncio.BaseTransport) -> None:
                self.plain = cast(asyncio.Transport, transport)
                self.address = str((transport.get_extra_info("peername") or ["gone"])[0])
                by_address.setdefault(self.address, set()).add(self.plain)
                is_too_many = len(by_address[self.address]) > limit()
                if is_secure and not is_too_many:
                    self.securing = self.loop.create_task(self._secure())
                else:
                    super().connection_made(transport)
                if is_too_many:
                    self.note_failure("too many connections from this address")
                    self.plain.abort()

            def connection_lost(self, exc: Exception | None) -> None:
                self._forget()
                if hasattr(self, "transport"):
                    super().connection_lost(exc)

            def note_failure(self, cause: str | None) -> None:
                handshakes.warn(self.address, cause or "it sent no WebSocket upgrade")

            async def _secure(self) -> None:
                if (secured := await handshakes.secure(self.plain, self.address)) is None:
                    self._forget()
                    return
                transport, data = secured
                transport.set_protocol(self)
                super().connection_made(transport)
                if data:
                    self.data_received(data)

            def _forget(self) -> None:
                by_address.get(self.address, set()).discard(self.plain)
                if not by_address.get(self.address):
                    by_address.pop(self.address, None)

        return CountingSocket

    async def _admit(self, socket: ServerConnection, request: Request) -> Response | None:
        await self._turns.wait()
        name = admission.charger_id(request.path)
        key = (cast(Socket, socket).address, name if name in self._chargers else "")
        braking = self._throttle.is_braking(key)
        has_turn = name in self._chargers and await self._throttle.wait_turn(key)
        # After the wait, in which the list may have changed.
        charger = self._chargers.get(name)
        if charger is None:
            problem: str | None = "no charger has this id, the last segment of its URL"
        elif has_turn:
            problem = admission.refusal(charger, _credentials(socket, request))
        else:
            problem = "too many attempts at once"
        if problem is None and name in self._barred:
            return socket.respond(HTTPStatus.SERVICE_UNAVAILABLE, f"{self._barred[name]}\n")
        if problem is None:
            # Some firmware leaves this header out of an otherwise good upgrade.
            if "Connection" not in request.headers:
                request.headers["Connection"] = "Upgrade"
            return None
        self._throttle.failed(key)
        self._note_refusal(name, socket, problem)
        if not braking:
            log.warning("login refused", charger=coerce.text(name, 64), address=key[0], why=problem)
        if charger is None:
            return socket.respond(HTTPStatus.NOT_FOUND, "Unknown charger\n")
        if braking:
            return socket.respond(HTTPStatus.TOO_MANY_REQUESTS, "Too many failed logins\n")
        response = socket.respond(HTTPStatus.UNAUTHORIZED, "Unauthorized\n")
        response.headers["WWW-Authenticate"] = 'Basic realm="ocpp"'
        return response

    def _note_refusal(self, charger: str, socket: ServerConnection, reason: str) -> None:
        if self.logbook:
            self.logbook.note_refusal(charger, cast(Socket, socket).address, reason)

    def _charger_at(self, socket: ServerConnection) -> KnownCharger | None:
        """None if it was removed during its handshake."""
        assert socket.request is not None
        return self._chargers.get(admission.charger_id(socket.request.path))

    def _select_subprotocol(
        self, socket: ServerConnection, offered: Sequence[Subprotocol]
    ) -> Subprotocol | None:
        charger = self._charger_at(socket)
        pinned = charger.version if charger else None
        spellings = {name.lower(): name for name in offered}
        for name, dialect in _DIALECTS.items():
            if name in spellings and pinned in (None, dialect.version):
                return spellings[name]
        return None

    async def _serve(self, socket: ServerConnection) -> None:
        charger = self._charger_at(socket)
        if charger is None:
            return
        assert socket.request is not None
        assert socket.response is not None
        offered = ", ".join(socket.request.headers.get_all("Sec-WebSocket-Protocol"))
        if offered and not socket.subprotocol:
            # OCPP-J 3.2: finish the handshake, then close.
            log.warning("no common version", charger=charger.id, offered=coerce.text(offered, 64))
            reason = f"no common OCPP version: it offers {coerce.text(offered, 64)}"
            self._note_refusal(charger.id, socket, reason)
            await socket.close(CloseCode.PROTOCOL_ERROR, "no common OCPP version")
            return
        # They are a sixth of a connection's memory, and hold its password.
        socket.request.headers.clear()
        socket.response.headers.clear()
        dialect = _DIALECTS[(socket.subprotocol or f"ocpp{charger.version or '1.6'}").lower()]
        if self.logbook and (trace := self.logbook.traces.get(charger.id)):
            cast(Socket, socket).trace = trace
            trace.note_link(dialect.version, cast(Socket, socket).address)
        tell = partial(self._handle, charger.id)
        statuses = self._statuses.setdefault(charger.id, Statuses(charger.connectors))
        link = Link(
            charger.id,
            cast(Socket, socket),
            dialect,
            Context(tell, self._clock.now, charger.zone, self._heartbeat_s, statuses=statuses),
            partial(self._timeouts.wake, charger.id),
            crashes=self._crashes.setdefault(charger.id, Counter()),
        )
        # The newest connection wins: after a network drop, the old one only looks alive.
        if charger.id in self._links:
            self._retire(charger.id)
        self._links[charger.id] = link
        self._log_connection(charger.id, dialect.version)
        try:
            tell(Connected())
            if self.open_passage:
                link.join(partial(self.open_passage, charger.id))
            await link.serve()
        finally:
            if self._links.get(charger.id) is link:
                self._retire(charger.id)

    def _retire(self, charger: str) -> None:
        self._links.pop(charger).abort()
        log.info("charger disconnected", charger=charger)
        self._handle(charger, Disconnected())

    def _log_connection(self, charger: str, version: str) -> None:
        now = self._clock.monotonic()
        recent = [at for at in self._connects.get(charger, []) if now - at < 60]
        self._connects[charger] = [*recent[-_FLAPS_A_MINUTE:], now]
        log.info("charger connected", charger=charger, ocpp=version)
        if len(recent) == _FLAPS_A_MINUTE:
            log.warning("charger keeps reconnecting; do two share this id?", charger=charger)


def _credentials(socket: ServerConnection, request: Request) -> Credentials:
    certificate: dict[str, Any] = socket.transport.get_extra_info("peercert") or {}
    subject = [pair for part in certificate.get("subject", ()) for pair in part]
    return Credentials(
        authorization="".join(request.headers.get_all("Authorization")[:1]),
        encrypted=socket.transport.get_extra_info("ssl_object") is not None,
        certificate_names=tuple(value for name, value in subject if name == "commonName"),
    )

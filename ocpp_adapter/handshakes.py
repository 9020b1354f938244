"""A connection before its login: TLS, and a warning for each handshake that fails.

asyncio's own TLS server tells nobody of a failure, and picks its settings without the address.
"""

import asyncio
import ssl
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass

import structlog

from ocpp_adapter.tls import ServerContext

TIMEOUT_S = 10
WARN_EVERY_S = 60
WARNINGS_A_MINUTE = 30
_MAX_ADDRESSES = 1024
_CAUSES = {
    "HTTP_REQUEST": "it speaks ws:// to the TLS port; give it a wss:// URL",
    "WRONG_VERSION_NUMBER": "it does not speak TLS; give it a wss:// URL",
    "NO_SHARED_CIPHER": "no common cipher; it may need an RSA or an ECDSA certificate",
    "UNSUPPORTED_PROTOCOL": "its TLS is older than 1.2",
    "TLSV1_ALERT_UNKNOWN_CA": "it does not trust the gateway's certificate",
    "SSLV3_ALERT_CERTIFICATE_EXPIRED": "by its clock, the gateway's certificate has expired",
}

log = structlog.get_logger()


@dataclass(frozen=True)
class Expected:
    """Who may be knocking."""

    certificates: bool
    passwords: bool
    absent_passwords: bool
    """A charger that logs in by password over TLS is not connected."""


class _Waiting(asyncio.Protocol):
    """Holds what arrives with the end of the TLS handshake."""

    def __init__(self) -> None:
        self.data = b""

    def data_received(self, data: bytes) -> None:
        self.data += data


class Handshakes:
    def __init__(self, monotonic: Callable[[], float], expected: Callable[[], Expected]) -> None:
        self.context: ssl.SSLContext | None = None
        self._monotonic, self._expected = monotonic, expected
        self._warned: dict[tuple[str, str], float] = {}
        self._unverified: OrderedDict[str, bool] = OrderedDict()
        """Addresses whose certificate failed, and whether the next try is not asked for one."""

    async def secure(
        self, plain: asyncio.Transport, address: str
    ) -> tuple[asyncio.Transport, bytes] | None:
        """The encrypted transport, and what has come through it already."""
        context, waiting = self._context_for(address), _Waiting()
        if plain.is_closing():
            return None
        try:
            secured = await asyncio.get_running_loop().start_tls(
                plain, waiting, context, server_side=True, ssl_handshake_timeout=TIMEOUT_S
            )
        except ssl.SSLCertVerificationError as error:
            self._note_unverified(address)
            self.warn(address, f"its client certificate is refused: {error.verify_message}")
        except ssl.SSLError as error:
            reason = error.reason or "TLS error"
            self.warn(address, _CAUSES.get(reason, reason.lower().replace("_", " ")))
        except OSError:
            self.warn(address, "it broke off the TLS handshake; does it trust the certificate?")
        else:
            return (secured, waiting.data) if secured and not plain.is_closing() else None
        return None

    def warn(self, address: str, cause: str) -> None:
        now = self._monotonic()
        self._warned = {key: at for key, at in self._warned.items() if now - at < WARN_EVERY_S}
        if (address, cause) not in self._warned and len(self._warned) < WARNINGS_A_MINUTE:
            self._warned[address, cause] = now
            log.warning("handshake failed", address=address, why=cause)

    def _context_for(self, address: str) -> ssl.SSLContext:
        """TLS cannot overlook a bad certificate, and a charger's id comes only after TLS.

        So a charger with a password and its maker's certificate gets in only if it is not asked.
        """
        assert self.context is not None
        if not isinstance(self.context, ServerContext) or self.context.not_asking is None:
            return self.context
        if self._unverified.get(address):
            del self._unverified[address]
        elif self._expected().certificates:
            return self.context
        return self.context.not_asking

    def _note_unverified(self, address: str) -> None:
        expected = self._expected()
        # One that seems connected may have rebooted, so a second failure is enough too.
        is_likely = expected.absent_passwords or address in self._unverified
        self._unverified[address] = expected.passwords and is_likely
        if len(self._unverified) > _MAX_ADDRESSES:
            self._unverified.popitem(last=False)

"""Who may connect: OCPP's security profiles 1 to 3, and a brake on guessing."""

import asyncio
import base64
import hashlib
import hmac
from collections import Counter, OrderedDict
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from urllib.parse import unquote

FREE_FAILURES = 5
FAILURE_MEMORY_S = 300
DELAY_S = 2
MAX_WAITING = 4
_MAX_REMEMBERED = 10_000


@dataclass(frozen=True, kw_only=True)
class KnownCharger:
    id: str
    password: str | None = field(default=None, repr=False)
    """None admits it with no login, unless its profile asks for a certificate."""
    security_profile: int = 1
    certificate_name: str | None = None
    version: str | None = None
    zone: tzinfo = UTC
    """For times that it sends with no offset."""
    connectors: int = 1
    blocked: bool = False


@dataclass(frozen=True, kw_only=True)
class Credentials:
    authorization: str = field(repr=False)
    encrypted: bool
    certificate_names: tuple[str, ...]


def charger_id(path: str) -> str:
    """The last segment. Not `urlparse`, which takes the id in `//CP1` for a host."""
    return unquote(path.partition("?")[0].rstrip("/").rpartition("/")[2])


def refusal(charger: KnownCharger, credentials: Credentials) -> str | None:
    """Why these credentials do not admit the charger, if they do not."""
    if charger.blocked:
        return "it is blocked"
    if charger.security_profile > 1 and not credentials.encrypted:
        return "its security profile needs TLS"
    if charger.security_profile == 3:
        named = (charger.certificate_name or charger.id) in credentials.certificate_names
        return None if named else "no client certificate with its name"
    if charger.password is None:
        return None
    scheme, _, encoded = credentials.authorization.strip().partition(" ")
    try:
        login = base64.b64decode(encoded + "==") if scheme.lower() == "basic" else b""
    except ValueError:
        login = b""
    keys = [charger.password.encode()]
    # OCPP 1.6 configures its key as hex and sends the raw bytes, but some send the hex.
    with suppress(ValueError):
        keys.append(bytes.fromhex(charger.password))
    # Digests, so that the comparison does not tell the length either.
    given = hashlib.sha256(login).digest()
    expected = [hashlib.sha256(charger.id.encode() + b":" + key).digest() for key in keys if key]
    matches = [hmac.compare_digest(given, digest) for digest in expected]
    return None if any(matches) else "wrong or missing user name or password"


class Throttle:
    """Delays logins as one charger from one address, after failures.

    The right password waits as long as a wrong one, so that a guesser learns nothing early, and
    then gets in, so that a guesser cannot lock the charger out.
    """

    def __init__(
        self,
        monotonic: Callable[[], float],
        sleep: Callable[[float], Awaitable[None]] = asyncio.sleep,
    ) -> None:
        self._monotonic = monotonic
        self._sleep = sleep
        self._failures: OrderedDict[tuple[str, str], tuple[int, float]] = OrderedDict()
        self._waiting: Counter[tuple[str, str]] = Counter()

    def is_braking(self, key: tuple[str, str]) -> bool:
        return self._count(key) >= FREE_FAILURES

    async def wait_turn(self, key: tuple[str, str]) -> bool:
        """False if too many attempts are waiting already."""
        if not self.is_braking(key):
            return True
        if self._waiting[key] >= MAX_WAITING:
            return False
        self._waiting[key] += 1
        try:
            await self._sleep(DELAY_S)
        finally:
            self._waiting -= Counter([key])
        return True

    def failed(self, key: tuple[str, str]) -> None:
        self._failures[key] = (self._count(key) + 1, self._monotonic())
        self._failures.move_to_end(key)
        if len(self._failures) > _MAX_REMEMBERED:
            self._failures.popitem(last=False)

    def _count(self, key: tuple[str, str]) -> int:
        count, at = self._failures.get(key, (0, 0.0))
        return count if self._monotonic() - at < FAILURE_MEMORY_S else 0

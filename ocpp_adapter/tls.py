"""The server's TLS settings, for security profiles 2 and 3."""

import ssl
from collections.abc import Iterable
from pathlib import Path
from typing import Any

# The 1.6 security whitepaper (A00.FR.317) requires the plain RSA suites, which Python leaves out.
_CIPHERS = "ECDHE+AESGCM:ECDHE+CHACHA20:AES128-GCM-SHA256:AES256-GCM-SHA384"


def server_context(
    certificates: Iterable[tuple[Path, Path]], client_ca: Path | None
) -> ssl.SSLContext:
    """Takes (certificate, key) pairs: one RSA and one ECDSA pair between them serve any charger."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.set_ciphers(_CIPHERS)
    for certificate, key in certificates:
        # The empty passphrase makes an encrypted key fail, not prompt.
        context.load_cert_chain(certificate, key, password="")
    if client_ca:
        context.load_verify_locations(client_ca)
        # Optional, since chargers on profile 2 share the port.
        context.verify_mode = ssl.CERT_OPTIONAL
    return context


class ReplaceableContext(ssl.SSLContext):
    """Hands each new connection to `current`, since a listening socket keeps its context.

    Swapping contexts in the SNI callback would keep the old one's verify mode and its sessions.
    """

    current: ssl.SSLContext

    def wrap_bio(self, *args: Any, **kwargs: Any) -> ssl.SSLObject:
        return self.current.wrap_bio(*args, **kwargs)

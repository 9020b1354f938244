"""The server's TLS settings, for security profiles 2 and 3."""

import ssl
from collections.abc import Iterable
from pathlib import Path

# The 1.6 security whitepaper (A00.FR.317) requires the plain RSA suites, which Python leaves out.
_CIPHERS = "ECDHE+AESGCM:ECDHE+CHACHA20:AES128-GCM-SHA256:AES256-GCM-SHA384"


class ServerContext(ssl.SSLContext):
    not_asking: ssl.SSLContext | None = None
    """The same without the request for a client certificate, if this one makes it."""


def server_context(
    certificates: Iterable[tuple[Path, Path]], client_ca: Path | None
) -> ssl.SSLContext:
    """Takes (certificate, key) pairs: one RSA and one ECDSA pair between them serve any charger."""
    context, pairs = ServerContext(ssl.PROTOCOL_TLS_SERVER), list(certificates)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.set_ciphers(_CIPHERS)
    for certificate, key in pairs:
        # The empty passphrase makes an encrypted key fail, not prompt.
        context.load_cert_chain(certificate, key, password="")
    if client_ca:
        context.load_verify_locations(client_ca)
        # Optional, since chargers on profile 2 share the port.
        context.verify_mode = ssl.CERT_OPTIONAL
        context.not_asking = server_context(pairs, None)
    return context

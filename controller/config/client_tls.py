"""The TLS settings of a connection that the gateway makes."""

import ssl
from pathlib import Path

from controller.errors import InputError


def client_context(
    section: str, ca_file: Path | None, cert_file: Path | None, key_file: Path | None
) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=ca_file)
        if cert_file:
            context.load_cert_chain(cert_file, key_file, password="")
    except OSError as error:
        raise InputError(
            f"{section}.ca_file, cert_file or key_file: {error}. "
            "Give PEM files that exist, with an unencrypted key."
        ) from None
    return context

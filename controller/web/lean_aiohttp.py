"""Imports aiohttp without the system's bundle of CA certificates.

It parses that bundle twice as it is imported, for a client that the daemon never uses. That would
cost 2 MiB.
"""

import os
from importlib import import_module

_VARIABLE = "SSL_CERT_FILE"

_before = os.environ.get(_VARIABLE)
os.environ[_VARIABLE] = os.devnull
try:
    import_module("aiohttp")
finally:
    if _before is None:
        del os.environ[_VARIABLE]
    else:
        os.environ[_VARIABLE] = _before

"""Imports structlog without Rich, which it loads for tracebacks that we never use.

That would cost the daemon 3 MiB.
"""

import sys
from importlib import import_module

if "rich" not in sys.modules:
    sys.modules["rich"] = None  # type: ignore[assignment]
    try:
        import_module("structlog")
    finally:
        del sys.modules["rich"]

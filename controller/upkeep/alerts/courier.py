"""Sending one message through Apprise, in a process of its own.

Apprise blocks, takes a second and tens of megabytes to load, and runs the code of a hundred
services. Out of process it can hold up nothing, and is gone again afterwards.
"""

import asyncio
import json
import logging
import os
import sys
from collections.abc import Sized
from contextlib import suppress
from importlib.util import find_spec
from typing import NamedTuple

from controller.errors import InputError

TIMEOUT_S = 45
_FAILURES = {3: "Apprise does not know this URL", 4: "the service did not take the message"}


class Message(NamedTuple):
    title: str
    body: str
    kind: str
    """Apprise's: info, success, warning or failure."""


def require_apprise(urls: Sized) -> None:
    if len(urls) and find_spec("apprise") is None:
        raise InputError("alerts.urls needs Apprise. In the clone, run: pip install '.[alerts]'")


def is_known(url: str) -> bool:
    """It loads Apprise, so it is not for the daemon."""
    import apprise

    logging.getLogger("apprise").disabled = True
    return bool(apprise.Apprise().add(url))


async def send(url: str, message: Message) -> str | None:
    """Why it failed, if it did."""
    try:
        # The URL holds a secret, so it goes neither into the arguments nor back into the log.
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-m", __name__),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.DEVNULL,
            stderr=asyncio.subprocess.DEVNULL,
        )
    except OSError as error:
        return f"Apprise cannot be started ({error.strerror})"
    try:
        async with asyncio.timeout(TIMEOUT_S):
            await process.communicate(json.dumps([url, *message]).encode())
    except TimeoutError:
        return f"the service did not answer within {TIMEOUT_S} s"
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()
    status = process.returncode or 0
    return _FAILURES.get(status, f"Apprise failed with status {status}") if status else None


def _deliver() -> int:
    os.nice(10)
    import apprise

    url, title, body, kind = json.load(sys.stdin)
    services = apprise.Apprise()
    if not services.add(url):
        return 3
    # Declared as text, it is escaped for services that read HTML or Markdown.
    return 0 if services.notify(body, title, kind, apprise.NotifyFormat.TEXT) else 4


if __name__ == "__main__":
    sys.exit(_deliver())

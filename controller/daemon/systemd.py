"""Readiness and the watchdog, as sd_notify(3) describes them. Outside systemd it does nothing."""

import os
import socket

import structlog

log = structlog.get_logger()


def notify(state: str) -> None:
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    try:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            # A leading @ names a socket in the abstract namespace.
            channel.sendto(state.encode(), f"\0{address[1:]}" if address[0] == "@" else address)
    except OSError as error:
        log.warning("cannot notify systemd", error=str(error))


def watchdog_interval_s() -> float | None:
    """Half the timeout, if a watchdog is set for this process."""
    microseconds, pid = os.environ.get("WATCHDOG_USEC", ""), os.environ.get("WATCHDOG_PID")
    is_ours = microseconds.isdigit() and int(microseconds) and pid in (None, str(os.getpid()))
    return int(microseconds) / 2e6 if is_ours else None

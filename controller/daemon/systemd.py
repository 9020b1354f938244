"""Readiness, reloads and the watchdog, as in sd_notify(3). Outside systemd it does nothing."""

import os
import socket
import time

import structlog

_LONGEST_STATUS = 900
# The socket holds few messages, and a lost READY would leave the unit starting or reloading.
_PATIENCE_S = 1

log = structlog.get_logger()


def notify(state: str, patience_s: float = _PATIENCE_S) -> None:
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    try:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.settimeout(patience_s)
            # A leading @ names a socket in the abstract namespace.
            channel.connect(f"\0{address[1:]}" if address[0] == "@" else address)
            channel.send(state.encode(errors="replace"))
    except OSError as error:
        log.warning("cannot notify systemd", error=str(error))


def feed_watchdog() -> None:
    notify("WATCHDOG=1", patience_s=0)


def notify_reloading() -> None:
    notify(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // 1000}")


def notify_reloaded(problem: str | None) -> None:
    """READY ends a reload, also one that failed. `systemctl status` shows the problem."""
    # A line break would begin another field, and systemd drops a message of more than 4096 bytes.
    notify(f"READY=1\nSTATUS={' '.join((problem or '').split())[:_LONGEST_STATUS]}")


def watchdog_interval_s() -> float | None:
    """Half the timeout, if a watchdog is set for this process."""
    microseconds, pid = os.environ.get("WATCHDOG_USEC", ""), os.environ.get("WATCHDOG_PID")
    is_ours = microseconds.isdigit() and int(microseconds) and pid in (None, str(os.getpid()))
    return int(microseconds) / 2e6 if is_ours else None

"""What an operator may look up of each charger: who it is, why it was refused, and its frames.

All of it is bounded. Frames are kept as they came, and masked when read, since few ever are.
"""

from collections import OrderedDict, deque
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

from ocpp_adapter import coerce
from ocpp_adapter.dialect import serial_number
from ocpp_adapter.frames import Payload

MAX_STRANGERS = 50
SITE_BYTES = 4 * 2**20
LEAST_BYTES, MOST_BYTES = 4 * 2**10, 256 * 2**10
# What Python needs to hold a frame, beside its text.
_OVERHEAD_BYTES = 128


class Traced(NamedTuple):
    time: float
    is_inbound: bool
    data: bytes


@dataclass(frozen=True)
class Identity:
    vendor: str | None = None
    model: str | None = None
    firmware: str | None = None
    serial: str | None = None
    version: str | None = None
    address: str | None = None


@dataclass(frozen=True)
class Refusal:
    reason: str
    time: float
    address: str


class Trace:
    """One charger's part of the logbook. It outlasts the charger's connections."""

    def __init__(self, logbook: "Logbook") -> None:
        self.identity = Identity()
        self.refusal: Refusal | None = None
        self.heard_at: float | None = None
        self.frames: deque[tuple[float, bool, bytes]] = deque()
        self.listener: Callable[[Traced], None] | None = None
        """Gets each frame whole."""
        self._logbook, self._bytes = logbook, 0

    def note_frame(self, is_inbound: bool, data: bytes) -> None:
        now, room = self._logbook.now(), self._logbook.bytes_each
        if is_inbound:
            self.heard_at = now
        if self.listener:
            self.listener(Traced(now, is_inbound, data))
        data = data[: room // 2]
        self.frames.append((now, is_inbound, data))
        self._bytes += len(data) + _OVERHEAD_BYTES
        while self._bytes > room:
            self._bytes -= len(self.frames.popleft()[2]) + _OVERHEAD_BYTES

    def note_boot(self, boot: Payload) -> None:
        station = coerce.table(boot.get("chargingStation"))

        def either(in_16: str, in_201: str) -> str | None:
            return coerce.text(boot.get(in_16, station.get(in_201)), 64) or None

        self._identify(
            vendor=either("chargePointVendor", "vendorName"),
            model=either("chargePointModel", "model"),
            firmware=either("firmwareVersion", "firmwareVersion"),
            serial=serial_number(boot),
        )

    def note_link(self, version: str, address: str) -> None:
        self.heard_at = self._logbook.now()
        self._identify(version=version, address=address)

    def _identify(self, **facts: str | None) -> None:
        self.identity = replace(self.identity, **facts)
        self._logbook.has_news = True


class Logbook:
    def __init__(self, now: Callable[[], float]) -> None:
        self.now = now
        self.traces: dict[str, Trace] = {}
        self.strangers: OrderedDict[str, Refusal] = OrderedDict()
        """Those that knocked with an id that no charger has, the latest last."""
        self.bytes_each = MOST_BYTES
        self.has_news = False
        """An identity may have changed. Whoever stores them clears this."""

    def follow(self, chargers: Collection[str]) -> None:
        self.traces = {name: self.traces.get(name) or Trace(self) for name in chargers}
        self.bytes_each = min(max(SITE_BYTES // max(len(chargers), 1), LEAST_BYTES), MOST_BYTES)
        for name in self.strangers.keys() & self.traces.keys():
            del self.strangers[name]

    def note_refusal(self, charger: str, address: str, reason: str) -> None:
        refusal = Refusal(reason, self.now(), address)
        if trace := self.traces.get(charger):
            trace.refusal = refusal
            return
        name = charger[:64].encode(errors="replace").decode()
        if name not in self.traces:
            self.strangers.pop(name, None)
            self.strangers[name] = refusal
        if len(self.strangers) > MAX_STRANGERS:
            self.strangers.popitem(last=False)

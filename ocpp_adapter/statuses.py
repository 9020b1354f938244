"""A connector's status, from all that its charger says of the outlet and of each plug."""

from dataclasses import dataclass, field

from ocpp_adapter.events import Status, StatusChanged

MAX_CONNECTORS, MAX_PLUGS = 32, 8
# Of an outlet's plugs only one can charge, and the others say Unavailable meanwhile.
_IDLE_RANK = (Status.RESERVED, Status.AVAILABLE, Status.FAULTED, Status.UNAVAILABLE, Status.UNKNOWN)


@dataclass(slots=True)
class _Part:
    status: Status = Status.UNKNOWN
    fault: str | None = None


@dataclass(slots=True)
class _Outlet:
    own: _Part = field(default_factory=_Part)
    plugs: dict[int, _Part] = field(default_factory=dict)
    in_use: int | None = None
    transaction: str | None = None
    activity: Status | None = None
    """What its transaction last said."""

    @property
    def status(self) -> Status:
        if self.in_use in self.plugs:
            inner = self.plugs[self.in_use].status
        elif self.plugs:
            said = (plug.status for plug in self.plugs.values())
            inner = min(said, key=lambda s: _IDLE_RANK.index(s) if s in _IDLE_RANK else -1)
        else:
            inner = self.own.status
        if inner is Status.OCCUPIED:
            inner = self.activity or inner
        return inner.within(self.own.status)

    @property
    def fault(self) -> str | None:
        faults = [self.own.fault] if self.own.fault else []
        for number, plug in self.plugs.items():
            if len(self.plugs) > 1 and (plug.fault or plug.status is Status.FAULTED):
                faults.append(f"plug {number}: {plug.fault or 'no code'}")
            elif plug.fault:
                faults.append(plug.fault)
        return "; ".join(faults) or None


class Statuses:
    """It outlasts a connection, since a charger that returns tells only what has changed."""

    def __init__(self, connectors: int = 1) -> None:
        self.connectors = connectors
        self._outlets: dict[int, _Outlet] = {}

    def forget(self) -> None:
        self._outlets = {}

    def plugs(self, connector: int) -> list[int]:
        return list(self._outlet(connector).plugs) or [1]

    def is_empty(self, connector: int) -> bool:
        return self._outlet(connector).status is Status.AVAILABLE

    def note(
        self, connector: int, plug: int, status: Status, fault: str | None, time: float | None
    ) -> StatusChanged:
        """Connector 0 is the whole charger, and plug 0 the whole outlet."""
        if not 0 < connector <= MAX_CONNECTORS:
            return StatusChanged(connector, status, fault, time)
        outlet = self._outlet(connector)
        if plug:
            outlet.plugs[min(plug, MAX_PLUGS)] = _Part(status, fault)
        else:
            outlet.own = _Part(status, fault)
        if status is Status.AVAILABLE and plug == (outlet.in_use or plug):
            outlet.activity = None
        return StatusChanged(connector, outlet.status, outlet.fault, time)

    def note_transaction(
        self, transaction: str, connector: int | None, plug: int | None, activity: Status | None
    ) -> None:
        if connector and connector <= MAX_CONNECTORS:
            outlet = self._outlet(connector)
            if outlet.transaction != transaction:
                outlet.transaction, outlet.activity, outlet.in_use = transaction, None, None
            if plug and plug <= MAX_PLUGS:
                outlet.in_use = plug
                outlet.plugs.setdefault(plug, _Part(Status.OCCUPIED))
        for outlet in self._outlets.values():
            if activity and outlet.transaction == transaction:
                outlet.activity = activity

    def note_end(self, transaction: str) -> None:
        for outlet in self._outlets.values():
            if outlet.transaction == transaction:
                outlet.transaction = outlet.activity = outlet.in_use = None

    def _outlet(self, connector: int) -> _Outlet:
        return self._outlets.get(connector) or self._outlets.setdefault(connector, _Outlet())

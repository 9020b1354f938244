"""A charger and its connectors."""

import math
from dataclasses import dataclass, field

from controller.config.charger import ChargerConfig
from controller.slots import Instant
from controller.station.chargers.clock import ChargerClock
from ocpp_adapter.events import RateUnit, Reading, Ready, Status

POWER_LASTS_S = 900
_MAY_DRAW = (Status.CHARGING, Status.OCCUPIED, Status.UNKNOWN)


@dataclass(eq=False)
class Charger:
    config: ChargerConfig
    connectors: list["Connector"] = field(default_factory=list)
    clock: ChargerClock = field(default_factory=ChargerClock)

    online: bool = False
    ready: bool = False
    outage: tuple[Instant, Instant] = (0, math.inf)
    """When it last went offline, and came back."""
    online_since: Instant = math.inf
    rate_unit: RateUnit | None = None
    max_periods: int | None = None
    serial: str | None = None
    status: Status = Status.UNKNOWN
    """Of the charger as a whole."""

    @property
    def known_unit(self) -> RateUnit | None:
        return self.config.rate_unit or self.rate_unit

    def connector(self, number: int | None) -> "Connector | None":
        known = number is not None and 1 <= number <= len(self.connectors)
        return self.connectors[number - 1] if number and known else None

    def configure(self, config: ChargerConfig, voltage: float) -> None:
        """Connectors that it has already keep their state."""
        self.config, kept = config, self.connectors[: config.connectors]
        numbers = range(len(kept) + 1, config.connectors + 1)
        self.connectors = [*kept, *(Connector(self, number, voltage) for number in numbers)]

    def note_link(self, online: bool, now: Instant) -> None:
        self.online, self.ready = online, False
        self.outage = (self.outage[0], now) if online else (now, math.inf)
        self.online_since = now if online else math.inf
        self.clock.reconnected()

    def note_boot(self, serial: str | None) -> None:
        if serial and self.serial not in (None, serial):
            self.rate_unit = self.max_periods = None
        self.serial, self.status = serial or self.serial, Status.UNKNOWN
        for connector in self.connectors:
            connector.own_status = Status.UNKNOWN
            connector.forget_power()

    def note_status(self, status: Status) -> None:
        self.status = status
        for connector in self.connectors if status is Status.FAULTED else ():
            connector.forget_power()

    def note_ready(self, ready: Ready) -> None:
        self.ready = True
        self.rate_unit = ready.rate_unit or self.rate_unit
        self.max_periods = ready.max_periods or self.max_periods

    def follow_clock(self, now: Instant) -> None:
        """Our clock was set, so the time of its last outage means nothing."""
        self.outage = (now, math.inf)
        self.online_since = now if self.online else math.inf

    def restore(
        self, rate_unit: RateUnit | None, max_periods: int | None, skew_s: float, serial: str | None
    ) -> None:
        self.serial = serial
        self.rate_unit, self.max_periods, self.clock.skew_s = rate_unit, max_periods, skew_s


@dataclass(eq=False)
class Connector:
    charger: Charger = field(repr=False)
    number: int
    voltage: float

    own_status: Status = Status.UNKNOWN
    power_kw: float = 0.0
    power_at: Instant = 0
    reading: Reading | None = None
    """The one that gave the power."""

    @property
    def config(self) -> ChargerConfig:
        return self.charger.config

    @property
    def status(self) -> Status:
        return self.own_status.within(self.charger.status)

    @property
    def watts_per_a(self) -> float:
        return self.voltage * self.charger.config.phases

    @property
    def rating_kw(self) -> float:
        return self.config.max_current_a * self.watts_per_a / 1000

    def kw(self, amps: float, phases: tuple[int, ...] | None) -> float:
        """On the phases that a car is known to use, or else on all."""
        return amps * self.voltage * (len(phases) if phases else self.config.phases) / 1000

    def power_in(self, reading: Reading) -> float | None:
        """As stated, or else from its currents."""
        if reading.power_kw is not None or (highest_a := reading.current_a) is None:
            return reading.power_kw
        own_a = (reading.phase_currents_a or (None,) * 3)[: self.config.phases]
        return sum(highest_a if amps is None else amps for amps in own_a) * self.voltage / 1000

    def note_power(self, power_kw: float, reading: Reading, now: Instant) -> None:
        self.power_kw, self.power_at, self.reading = power_kw, now, reading

    def forget_power(self) -> None:
        self.power_kw = 0.0

    def note_status(self, status: Status, *, has_session: bool) -> None:
        says_less = status is Status.OCCUPIED and has_session and self.own_status.is_under_way
        if not says_less:
            self.own_status = status
        if status is Status.CHARGING and self.charger.status is Status.FAULTED:
            self.charger.status = Status.UNKNOWN  # Whatever its fault is, it stops no charge.
        if self.status not in _MAY_DRAW:
            self.forget_power()


Connectors = dict[Connector, None]
"""A set that keeps its order, so that a run can be repeated."""

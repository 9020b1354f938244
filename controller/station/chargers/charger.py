"""A charger and its connectors."""

import math
from dataclasses import dataclass, field, replace

from controller.config.charger import ChargerConfig
from controller.slots import Instant
from controller.station.chargers.clock import ChargerClock
from ocpp_adapter.events import (
    ChargerLimit,
    Rates,
    RateUnit,
    Reading,
    Ready,
    Status,
    TransactionRules,
)

POWER_LASTS_S = 900
# Infinity cannot be stored.
NO_LIMIT = 1e8
_MOST_LIMITS = 64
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
    booted_at: Instant = 0
    rate_unit: RateUnit | None = None
    max_periods: int | None = None
    serial: str | None = None
    status: Status = Status.UNKNOWN
    """Of the charger as a whole."""
    starts_on_energy: bool = False
    limits: tuple[ChargerLimit, ...] = ()
    """Those that other systems have set."""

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

    def note_boot(self, serial: str | None, now: Instant) -> None:
        self.booted_at = now
        if serial and self.serial not in (None, serial):
            self.rate_unit = self.max_periods = None
        self.serial, self.status, self.limits = serial or self.serial, Status.UNKNOWN, ()
        for connector in self.connectors:
            connector.own_status = Status.UNKNOWN
            connector.forget_power()

    def note_status(self, status: Status) -> None:
        self.status = status
        for connector in self.connectors if status is Status.FAULTED else ():
            connector.forget_power()

    def note_rules(self, rules: TransactionRules) -> None:
        self.starts_on_energy = rules.starts_on_energy

    def note_limit(self, limit: ChargerLimit) -> None:
        """One that is lifted with no connector named is lifted on all."""
        numbers = (
            [limit.connector]
            if limit.limits or limit.connector
            else range(len(self.connectors) + 1)
        )
        kept = [
            old for old in self.limits if old.source != limit.source or old.connector not in numbers
        ]
        if limit.limits and limit.connector <= len(self.connectors):
            finite = (
                Rates(r.unit, tuple((at, min(rate, NO_LIMIT)) for at, rate in r.steps))
                for r in limit.limits
            )
            kept.append(replace(limit, limits=tuple(finite)))
        self.limits = tuple(kept[-_MOST_LIMITS:])

    def drop_lapsed_limits(self, now: Instant) -> Instant:
        """Returns when the next one lapses."""

        def end(limit: ChargerLimit) -> Instant:
            lasts = (rates.steps[-1] for rates in limit.limits)
            return max(at if rate >= NO_LIMIT else math.inf for at, rate in lasts)

        self.limits = tuple(limit for limit in self.limits if end(limit) > now)
        return min(map(end, self.limits), default=math.inf)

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
    status_since: Instant = 0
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

    def note_end(self) -> None:
        """In 2.0.1 no status follows for as long as the car stays."""
        if self.own_status.is_under_way:
            self.own_status, self.status_since = Status.OCCUPIED, 0

    def forget_power(self) -> None:
        self.power_kw = 0.0

    def note_status(self, status: Status, now: Instant, *, has_session: bool) -> None:
        says_less = status is Status.OCCUPIED and has_session and self.own_status.is_under_way
        if not says_less and status is not self.own_status:
            self.own_status, self.status_since = status, now
        if status is Status.CHARGING and self.charger.status is Status.FAULTED:
            self.charger.status = Status.UNKNOWN  # Whatever its fault is, it stops no charge.
        if self.status not in _MAY_DRAW:
            self.forget_power()


Connectors = dict[Connector, None]
"""A set that keeps its order, so that a run can be repeated."""

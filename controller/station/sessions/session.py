"""A car's stay at a connector."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from enum import StrEnum, auto

from controller.slots import Instant
from controller.station.capacity import Phases
from controller.station.chargers import Charger, Connector
from controller.station.common import Schedule
from controller.station.control import GRACE_S
from controller.station.sessions.car import Car
from controller.station.sessions.evidence import Evidence
from controller.station.sessions.meter import Meter
from controller.station.sessions.standing import Standing
from ocpp_adapter.events import Reading, Stage, Status, TransactionReport

_SHORTEST_AVERAGE_S = 60
_NOISE_A, _NOISE_KW = 1.0, 0.2


class Flag(StrEnum):
    """What an operator should know before trusting a session's figures."""

    ADOPTED = auto()
    START_MISSING = auto()
    STOP_MISSING = auto()
    FINAL_READING_MISSING = auto()
    UNAUTHORIZED = auto()
    UNQUOTED_ENERGY = auto()
    OVERDRAW = auto()


def shows_it_runs(report: TransactionReport) -> bool:
    """A mere sample may carry the id of a transaction that is long over."""
    return report.sequence is not None or report.status is not None or draws(report)


def draws(report: TransactionReport) -> bool:
    return any(
        (r.current_a or 0) > _NOISE_A or (r.power_kw or 0) > _NOISE_KW for r in report.readings
    )


def flag_names(flags: Iterable[Flag], meter: Meter) -> list[str]:
    return sorted(flag.value for flag in (*flags, *meter.doubts))


@dataclass(kw_only=True, eq=False)
class Session:
    id: int
    charger: Charger = field(repr=False)
    number: int
    """Of its connector. 0 until the charger says where the transaction runs."""
    transaction: str
    started_at: Instant
    ended_at: Instant | None = None
    tag: str | None = field(default=None, repr=False)
    authorized: bool = False
    start_key: str | None = field(default=None, repr=False)
    stop_key: str | None = None
    stop_reason: str | None = None
    sequence: int | None = None
    meter: Meter
    car: Car = field(default_factory=Car)
    flags: set[Flag] = field(default_factory=set)
    signed_records: tuple[str, ...] = ()

    # Not stored.
    restored: bool = False
    standing: Standing = field(default_factory=Standing)
    evidence: Evidence = field(default_factory=Evidence)
    empty_since: Instant | None = None
    """Since when its connector has said that no car is there."""
    last_register: tuple[Instant, float] | None = None
    observed: tuple[Instant, float] | None = None
    still_since: Instant | None = None
    """Since when each reading has shown its car to leave the current that it is offered."""
    low_readings: int = 0
    phases_once: Phases | None = None

    @property
    def seen_phases(self) -> Phases | None:
        return self.car.seen_phases

    @property
    def all_flags(self) -> list[str]:
        return flag_names(self.flags, self.meter)

    def kwh_per_amp_hour(self, connector: Connector) -> float:
        car = self.car
        phases = len(car.seen_phases) if car.seen_phases else car.phases or math.inf
        return connector.voltage * min(phases, connector.config.phases) * car.uptake / 1000

    def flag(self, flag: Flag, holds: bool = True) -> None:
        (self.flags.add if holds else self.flags.discard)(flag)

    def news_in(self, report: TransactionReport) -> tuple[Reading, ...]:
        """An end may list the samples of the whole transaction again."""
        meter = self.meter
        if report.stage is not Stage.ENDED or meter.stamp is None:
            return report.readings
        return tuple(
            reading
            for reading in report.readings
            if reading.opens
            or (reading.time or math.inf) > meter.stamp
            or (reading.closes and (reading.time == report.time or self.step_to(reading) >= 0))
        )

    def step_to(self, reading: Reading) -> float:
        """From the last register that was taken."""
        if reading.register_kwh is None or self.meter.register_kwh is None or reading.opens:
            return 0.0
        return reading.register_kwh * self.charger.config.energy_scale - self.meter.register_kwh

    def open_anew(self, reading: Reading) -> None:
        self.meter.open_anew((reading.register_kwh or 0) * self.charger.config.energy_scale)

    def note_idle(self) -> None:
        self.car.stop_drawing(self.meter.delivered_kwh)
        self.observed = None

    def note_report(
        self, report: TransactionReport, at: Instant, now: Instant, is_live: bool
    ) -> None:
        if not is_live:
            self.standing.note_backlog(now)
        elif shows_it_runs(report) and at >= (self.standing.doubted_at or 0):
            self.standing.confirm()
        if report.charge_over and self.authorized:
            self.standing.charge_over_at, self.stop_reason = at, report.stop_reason
        elif report.tag or report.status is Status.CHARGING:
            self.standing.charge_over_at = None

    def note_boot(self, now: Instant, check_at: Instant) -> None:
        self.standing.confirm()
        self.standing.doubt(now, check_at, has_booted=True)
        self.meter.rebooted = True

    def assumed_amp_hours(self, limit: Schedule, now: Instant, departure: Instant) -> float:
        """What it is taken to have had since its last register. Past the departure that is
        nothing, if its charger is away and cannot tell."""
        charger = self.charger
        if now >= departure and not charger.online and now >= charger.outage[0] + GRACE_S:
            return 0.0
        return self.evidence.amp_hours(limit, self.meter.at, min(now, departure), self.car.limit_a)

    def count(self, reading: Reading, now: Instant, cap_kwh: float = math.inf) -> bool:
        """Take a reading into its energy. True if the register was taken."""
        counted = self._read(self.meter, reading, now, cap_kwh)
        # Until a reading from after the boot, since a queue may span several.
        if counted and self.meter.rebooted and self.meter.at > self.charger.booted_at > 0:
            self.meter.rebooted = False
        self.car.note_energy(self.meter.delivered_kwh)
        return counted

    def could_close_with(self, closing: Reading, now: Instant) -> bool:
        trial = replace(self.meter, doubts=set(), before_kwh=None)
        return self._read(trial, closing, now) and not trial.doubts

    def average_kw(self, at: Instant) -> float | None:
        """For a charger that samples only energy."""
        last, delivered_kwh = self.last_register, self.meter.delivered_kwh
        if last and at - last[0] < _SHORTEST_AVERAGE_S:
            return None
        self.last_register = (at, delivered_kwh)
        if last is None:
            return None
        return max(delivered_kwh - last[1], 0.0) / (at - last[0]) * 3600

    def note_sequence(self, sequence: int | None) -> bool:
        """False for a report that a later one has overtaken."""
        if sequence is None:
            return True
        is_in_order = self.sequence is None or sequence >= self.sequence
        self.sequence = max(sequence, self.sequence or 0)
        return is_in_order

    def note_start(self, report: TransactionReport) -> None:
        self.start_key = self.start_key or report.fingerprint

    def note_stop(self, report: TransactionReport) -> None:
        self.stop_key, self.stop_reason = report.fingerprint, report.stop_reason

    def note_signed(self, report: TransactionReport) -> None:
        self.signed_records = (*self.signed_records[:1], *report.signed_records)

    def note_late(self, report: TransactionReport) -> None:
        """A start or a stop that comes after the session has ended without it."""
        if report.stage is Stage.STARTED:
            self.flags.discard(Flag.START_MISSING)
        if report.stage is Stage.ENDED and self.stop_key is None:
            self.note_stop(report)
            self.flags.discard(Flag.STOP_MISSING)

    def note_presence(self, is_there: bool, now: Instant) -> None:
        self.empty_since = None if is_there else self.empty_since or now

    def forget_recent(self) -> None:
        """What was seen before a gap in the link, or in time, proves nothing after it."""
        self.last_register = self.empty_since = self.still_since = None

    def shift(self, seconds: float) -> None:
        """Follow a jump of the clock, so that every duration stays as it was."""
        self.started_at += seconds
        self.meter.at += seconds
        self.meter.received_at += seconds
        self.observed = None
        self.evidence.shift(seconds)
        self.standing.check_at = 0

    def _read(
        self, meter: Meter, reading: Reading, now: Instant, cap_kwh: float = math.inf
    ) -> bool:
        charger, scale = self.charger, self.charger.config.energy_scale
        if reading.register_kwh is not None and scale != 1:
            reading = replace(reading, register_kwh=reading.register_kwh * scale)
        at = charger.clock.ours(reading.time, now)
        return meter.read(reading, at, now, charger.connectors[0].rating_kw, cap_kwh)

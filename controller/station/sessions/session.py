"""A car's stay at a connector."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from enum import StrEnum, auto

from controller.slots import Instant
from controller.station.capacity import Phases
from controller.station.chargers import Charger, Connector
from controller.station.sessions.car import Car
from controller.station.sessions.meter import Meter
from ocpp_adapter.events import Reading, Stage, TransactionReport

_SHORTEST_AVERAGE_S = 60
_REGISTER_STEP_KWH = 0.1


class Flag(StrEnum):
    """What an operator should know before trusting a session's figures."""

    ADOPTED = auto()
    START_MISSING = auto()
    STOP_MISSING = auto()
    FINAL_READING_MISSING = auto()
    UNAUTHORIZED = auto()
    UNQUOTED_ENERGY = auto()
    OVERDRAW = auto()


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
    empty_since: Instant | None = None
    """Since when its connector has said that no car is there."""
    last_register: tuple[Instant, float] | None = None
    observed: tuple[Instant, float] | None = None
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

    def count(self, reading: Reading, now: Instant) -> bool:
        """Take a reading into its energy. True if the register was taken."""
        counted = self._read(self.meter, reading, now)
        self.car.note_energy(self.meter.delivered_kwh)
        return counted

    def could_close_with(self, closing: Reading, now: Instant) -> bool:
        trial = replace(self.meter, doubts=set(), before_kwh=None)
        return self._read(trial, closing, now) and not trial.doubts

    def average_kw(self, at: Instant) -> tuple[Instant, float, float] | None:
        """For a charger that samples only energy: since when, the mean, and the least it was."""
        last, delivered_kwh = self.last_register, self.meter.delivered_kwh
        if last and at - last[0] < _SHORTEST_AVERAGE_S:
            return None
        self.last_register = (at, delivered_kwh)
        if last is None:
            return None
        hours, step_kwh = (at - last[0]) / 3600, max(delivered_kwh - last[1], 0.0)
        return last[0], step_kwh / hours, max(step_kwh - _REGISTER_STEP_KWH, 0.0) / hours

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
        self.last_register = self.empty_since = None

    def shift(self, seconds: float) -> None:
        """Follow a jump of the clock, so that every duration stays as it was."""
        self.started_at += seconds
        self.meter.at += seconds
        self.meter.received_at += seconds
        self.observed = None

    def _read(self, meter: Meter, reading: Reading, now: Instant) -> bool:
        charger, scale = self.charger, self.charger.config.energy_scale
        if reading.register_kwh is not None and scale != 1:
            reading = replace(reading, register_kwh=reading.register_kwh * scale)
        at = charger.clock.ours(reading.time, now)
        return meter.read(reading, at, now, charger.connectors[0].rating_kw)

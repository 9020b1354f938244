"""One charger's entry: its rating, its login and its quirks."""

import math
import re
from bisect import bisect_right
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, SecretStr, field_validator, model_validator

from controller.config.presets import PRESETS
from controller.config.values import (
    Amps,
    CircuitAmps,
    Count,
    Kilowatts,
    Name,
    Number,
    Positive,
    Section,
    ZoneName,
    suggestion,
)

ALL_LINES = (0, 1, 2)
_DC_LEVELS = 32
_AC_KEYS = (
    *("phases", "max_current_a", "min_current_a", "fallback_current_a"),
    *("current_step_a", "current_steps_a"),
)


def _lines(value: Any) -> str:
    text = re.sub(r"\s", "", str(value)).upper().removesuffix("-N")
    if not re.fullmatch(r"L([123])(-L(?!\1)[123])?", text):
        raise ValueError(f'"{value}" is not "L1", "L2", "L3", or two of them as in "L1-L2"')
    return text


class ChargerConfig(Section):
    id: Name
    password: SecretStr | None = None
    security_profile: Annotated[Count, Field(ge=1, le=3)] = 1
    certificate_name: Name | None = None
    backend_id: Name | None = None
    backend_password: SecretStr | None = None
    blocked: bool = False

    connectors: Annotated[Count, Field(ge=1, le=32)] = 1
    phases: Annotated[Count, Field(ge=1, le=3)] = 1
    max_current_a: Amps = 32
    min_current_a: Amps = 6
    fallback_current_a: Annotated[Number, Field(ge=0)] = 0
    max_power_kw: Annotated[Number, Field(ge=1, le=4000)] | None = None
    min_power_kw: Kilowatts = 5
    efficiency: Annotated[Number, Field(ge=0.5, le=1)] = 1

    circuit: Name | None = None
    wiring: tuple[Annotated[str, BeforeValidator(_lines)], ...] | None = None
    supply_current_a: CircuitAmps | None = None
    supply_kw: Kilowatts | None = None

    preset: str | None = None
    ocpp_version: Literal["1.6", "2.0.1"] | None = None
    rate_unit: Literal["A", "W"] | None = None
    max_periods: Annotated[Count, Field(ge=1, le=1024)] | None = None
    profile_purpose: Literal["transaction", "default"] | None = None
    profile_kind: Literal["absolute", "relative"] = "absolute"
    current_step_a: Amps = 1
    current_steps_a: Annotated[tuple[Amps, ...], Field(min_length=1)] | None = None
    can_pause: bool = True
    smart_charging: bool = True
    keeps_profile_offline: bool = True
    resend_on_resume: bool = False
    reports_total_current: bool = False
    clear_profiles: bool = True
    profiles_by_connector: bool = False
    set_up_metering: bool = True
    use_display: bool = True
    energy_scale: Positive = 1
    timezone: ZoneName | None = None

    @cached_property
    def levels_a(self) -> tuple[float, ...]:
        """The currents above 0 that the charger can be told to give, ascending."""
        # OCPP 1.6 carries one decimal place, so this counts in tenths of an amp.
        lowest = math.ceil(round(self.min_current_a * 10, 6))
        highest = math.floor(round(self.max_current_a * 10, 6))
        if self.current_steps_a:
            tenths = {math.floor(round(step * 10, 6)) for step in self.current_steps_a}
        else:
            tenths = set(range(lowest, highest + 1, round(self.current_step_a * 10)))
        return tuple(level / 10 for level in sorted(tenths) if lowest <= level <= highest)

    @cached_property
    def whole_levels_a(self) -> tuple[float, ...]:
        """For firmware that refuses fractions of an amp."""
        whole = sorted({float(math.floor(level)) for level in self.levels_a})
        return tuple(level for level in whole if level >= self.min_current_a) or (whole[-1],)

    @property
    def shared_by(self) -> int:
        """How many of its connectors may keep their profiles in one stack."""
        return 1 if self.profiles_by_connector else self.connectors

    @property
    def is_dc(self) -> bool:
        return self.max_power_kw is not None

    @cached_property
    def lines(self) -> tuple[tuple[int, ...], ...]:
        """For each of its phases, the grid lines that it may load, from 0."""
        if self.wiring is None:
            return (ALL_LINES,) * self.phases
        return tuple(tuple(int(line[1]) - 1 for line in p.split("-")) for p in self.wiring)

    def in_amps(self, voltage: float) -> Self:
        """A DC charger as the three-phase currents that carry its output at this voltage."""
        if self.max_power_kw is None:
            return self
        highest = math.floor(round(self.max_power_kw * 10_000 / (3 * voltage), 6))
        lowest = min(math.ceil(self.min_power_kw * 10_000 / (3 * voltage)), highest)
        step = max(math.ceil((highest - lowest) / _DC_LEVELS), 1)
        levels_a = tuple(tenths / 10 for tenths in (*range(lowest, highest, step), highest))
        currents = {"min_current_a": levels_a[0], "max_current_a": levels_a[-1]}
        # `levels_a` too, since the copy would keep the cached one.
        return self.model_copy(
            update=currents | {"current_steps_a": levels_a, "levels_a": levels_a}
        )

    @property
    def default_a(self) -> float:
        """The limit of its default profile: what a car gets before the controller speaks."""
        if fitting := bisect_right(self.levels_a, self.fallback_current_a):
            return self.levels_a[fitting - 1]
        return 0.0 if self.can_pause else self.levels_a[0]

    @property
    def reports_phase_current(self) -> bool:
        """A DC charger's current is the battery's, and a sum says nothing of any one phase."""
        return not (self.is_dc or self.reports_total_current)

    @property
    def can_be_held(self) -> bool:
        """A profile limits it, with or without a link."""
        return self.smart_charging and self.keeps_profile_offline

    @property
    def reserved_a(self) -> float:
        """What is set aside for each of its connectors at all times."""
        return self.default_a if self.can_be_held else self.max_current_a

    @model_validator(mode="before")
    @classmethod
    def _apply_dc_defaults(cls, entry: Any) -> Any:
        if not isinstance(entry, dict):
            return entry
        if "max_power_kw" not in entry:
            if "min_power_kw" in entry:
                raise ValueError("min_power_kw is for a DC charger. Add max_power_kw")
            return entry
        if key := next((key for key in _AC_KEYS if key in entry), None):
            raise ValueError(f"max_power_kw makes it a DC charger, which has no {key}. Remove one")
        if entry.get("rate_unit", "W") != "W":
            raise ValueError("a DC charger is limited in watts. Remove rate_unit")
        return {"phases": 3, "rate_unit": "W", "efficiency": 0.94} | entry

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, entry: Any) -> Any:
        if isinstance(entry, dict) and isinstance(entry.get("preset"), str):
            return PRESETS.get(entry["preset"], {}) | entry
        return entry

    @field_validator("preset")
    @classmethod
    def _known_preset(cls, name: str) -> str:
        if name not in PRESETS:
            raise ValueError(f"should be one of {', '.join(PRESETS)}.{suggestion(name, PRESETS)}")
        return name

    @model_validator(mode="after")
    def _currents_agree(self) -> Self:
        if self.min_current_a > self.max_current_a:
            raise ValueError("min_current_a is above max_current_a. Lower it")
        if not self.levels_a:
            raise ValueError("current_steps_a needs a step from min_current_a to max_current_a")
        fallback_a = self.fallback_current_a
        if fallback_a and not self.levels_a[0] <= fallback_a <= self.max_current_a:
            raise ValueError("fallback_current_a should be 0, or min_current_a to max_current_a")
        return self

    @model_validator(mode="after")
    def _wiring_agrees(self) -> Self:
        if "min_power_kw" in self.model_fields_set and self.min_power_kw > (self.max_power_kw or 0):
            raise ValueError("min_power_kw is above max_power_kw. Lower it")
        if self.wiring is None:
            return self
        if len(self.wiring) != self.phases:
            raise ValueError(f"wiring should name one grid phase for each of its {self.phases}")
        lines = [line for phase in self.lines for line in phase]
        if len(set(lines)) < len(lines):
            raise ValueError("wiring names a grid phase twice. Name each once")
        return self

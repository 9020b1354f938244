"""The ways in which a simulated charger can differ from a perfect one."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Habits:
    rate_units: tuple[str, ...] = ("A", "W")
    max_periods: int = 48
    current_steps_a: tuple[float, ...] = ()
    clock_offset_s: float = 0
    has_display: bool = False

    hides_settings: bool = False
    no_smart_charging: bool = False
    rejects_profiles: bool = False
    rejects_transaction_profiles: bool = False
    rejects_absolute_profiles: bool = False
    ignores_profiles: bool = False
    ignores_other_units: bool = False
    """Accepts a profile in a unit that it lacks, and does nothing."""
    cannot_pause: bool = False
    loses_limit_on_resume: bool = False
    drops_profiles_offline: bool = False
    forgets_profiles_on_reboot: bool = False

    skips_boot: bool = False
    repeats_messages: bool = False
    meter_dropouts: bool = False
    samples_energy_only: bool = False
    samples_total_current: bool = False
    """One current with no phase named, which is the sum of its phases."""


FAULTS = {
    "amps-only": Habits(rate_units=("A",), ignores_other_units=True),
    "watts-only": Habits(rate_units=("W",)),
    "hidden-watts-only": Habits(rate_units=("W",), hides_settings=True),
    "one-period": Habits(max_periods=1),
    "two-periods": Habits(max_periods=2),
    "three-periods": Habits(max_periods=3),
    "coarse-steps": Habits(current_steps_a=(6, 8, 10, 13, 16)),
    "slow-clock": Habits(clock_offset_s=-600),
    "fast-clock": Habits(clock_offset_s=3600),
    "no-smart-charging": Habits(no_smart_charging=True, hides_settings=True),
    "rejects-profiles": Habits(rejects_profiles=True),
    "default-only": Habits(rejects_transaction_profiles=True),
    "relative-only": Habits(rejects_absolute_profiles=True),
    "ignores-profiles": Habits(ignores_profiles=True),
    "cannot-pause": Habits(cannot_pause=True),
    "loses-limit-on-resume": Habits(loses_limit_on_resume=True),
    "drops-profiles-offline": Habits(drops_profiles_offline=True),
    "forgets-on-reboot": Habits(forgets_profiles_on_reboot=True),
    "skips-boot": Habits(skips_boot=True),
    "repeats-messages": Habits(repeats_messages=True),
    "meter-dropouts": Habits(meter_dropouts=True),
    "energy-only": Habits(samples_energy_only=True),
    "total-current": Habits(samples_total_current=True),
}

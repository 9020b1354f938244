"""The ways in which a simulated charger can differ from a perfect one."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Habits:
    rate_units: tuple[str, ...] = ("A", "W")
    max_periods: int = 48
    current_steps_a: tuple[float, ...] = ()
    clock_offset_s: float = 0
    has_display: bool = False
    max_stack_level: int = 8
    serial: str = "1"
    profiles_by_connector: bool = False
    """In 1.6. Otherwise a profile replaces one of its level and purpose on any connector."""

    hides_settings: bool = False
    no_smart_charging: bool = False
    rejects_profiles: bool = False
    rejects_transaction_profiles: bool = False
    rejects_absolute_profiles: bool = False
    ignores_profiles: bool = False
    ignores_other_units: bool = False
    """Accepts a profile in a unit that it lacks, and does nothing."""
    rejects_stack_levels: bool = False
    """It takes only level 0, whatever maximum it states."""
    rejects_fractions: bool = False
    ignores_whole_charger_default: bool = False
    cannot_pause: bool = False
    loses_limit_on_resume: bool = False
    drops_profiles_offline: bool = False
    forgets_profiles_on_reboot: bool = False

    reboot_loses_transaction: bool = False
    """It never tells that the transaction has ended."""
    reboot_resumes_transaction: bool = False
    reboot_resets_register: bool = False

    starts_on_energy: bool = False
    """It opens no transaction until it can offer current."""
    ends_at_unplug: bool = False
    """In 2.0.1, a transaction stays open after it is stopped."""
    skips_boot: bool = False
    status_by_event: bool = False
    splits_samples: bool = False
    silent_while_paused: bool = False
    edge_registers_unset: bool = False
    """In 2.0.1, its first and last events carry no register until it is set up for that."""
    forgets_ended_transaction: bool = False
    """In 1.6, its display takes no final cost."""
    text_needs_cost: bool = False
    """In 2.0.1, it shows a reply's text only with a cost in the same reply."""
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
    "loses-transaction": Habits(reboot_loses_transaction=True),
    "resumes-unlimited": Habits(reboot_resumes_transaction=True, forgets_profiles_on_reboot=True),
    "resets-register": Habits(reboot_resumes_transaction=True, reboot_resets_register=True),
    "level-0-only": Habits(rejects_stack_levels=True),
    "whole-amps": Habits(rejects_fractions=True),
    "ignores-whole-default": Habits(ignores_whole_charger_default=True),
    "starts-on-energy": Habits(starts_on_energy=True),
    "ends-at-unplug": Habits(ends_at_unplug=True),
    "status-by-event": Habits(status_by_event=True),
    "split-samples": Habits(splits_samples=True),
    "silent-while-paused": Habits(silent_while_paused=True),
    "edge-registers-unset": Habits(edge_registers_unset=True),
    "skips-boot": Habits(skips_boot=True),
    "repeats-messages": Habits(repeats_messages=True),
    "meter-dropouts": Habits(meter_dropouts=True),
    "energy-only": Habits(samples_energy_only=True),
    "total-current": Habits(samples_total_current=True),
}

"""The choices of `backtest` and `tune`. The CLI lists them without loading the back-test."""

from enum import StrEnum, auto

POLICIES = ("opa", "uboa", "pboa", "ommp", "tuned")
BALANCER = "share"
"""A policy too, but the paper's model has no place for it."""
ROLES = (
    *("arrival", "departure", "duration", "energy_kwh", "energy_wh", "max_rate_kw", "value"),
    *("stated_energy_kwh", "stated_departure"),
)


class ValueModel(StrEnum):
    WINDOW = auto()
    SKEWED = auto()

"""The paper's evaluation: many draws at three levels of congestion, and four sweeps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from controller.backtest.instance import (
    Day,
    days_of,
    demand_kw,
    with_dearest_energy_at,
    with_values,
)
from controller.backtest.log import LoggedSession
from controller.backtest.trials import Method, Result, Trial, run_trials
from controller.config.backtest import ValueModel
from controller.config.model import Config

DAYS, DRAWS = 90, 20
SHARES_OF_DEMAND = (0.6, 0.3, 0.15)
SWEPT_AT_SHARE = 0.3
_SMALLEST_KW = 0.1
SWEEPS = {
    "capacity / demand": (0.15, 0.3, 0.45, 0.6, 0.9),
    "U / L": (2, 4, 8, 16),
    "Dmax / Dmin": (3, 6, 12, 24),
    "pmax / L": (0.2, 0.45, 0.7, 0.9),
}


@dataclass
class Series:
    """The trials of one setting."""

    sweep: str | None
    setting: float
    capacity_kw: float
    trials: list[Trial]
    results: Sequence[Result] = ()


@dataclass(frozen=True)
class Experiment:
    sessions: list[LoggedSession]
    config: Config
    method: Method
    model: ValueModel
    seed: int

    def days(self, config: Config | None = None) -> list[Day]:
        return days_of(self.sessions, config or self.config)

    def as_logged(self) -> Series:
        """The site as it is configured, with the log's own values where it has them."""
        config = self.config
        days = [with_values(day, config.pricing, self.model, self.seed) for day in self.days()]
        trials = [Trial(day, config, self.method) for day in days]
        return Series(None, 0, config.site.capacity_kw, trials)

    def levels(self, draws: int) -> list[Series]:
        demand = demand_kw(self.days())
        return [
            self._series(None, s, _at_share(self.config, demand, s), draws)
            for s in SHARES_OF_DEMAND
        ]

    def sweeps(self) -> list[Series]:
        demand = demand_kw(self.days())
        return [
            self._series(name, setting, _swept(self.config, demand, name, setting), draws=1)
            for name, settings in SWEEPS.items()
            for setting in settings
        ]

    def _series(self, sweep: str | None, setting: float, config: Config, draws: int) -> Series:
        trials = [
            Trial(
                with_values(day, config.pricing, self.model, self.seed, draw, anew=True),
                config,
                self.method,
            )
            for day in self.days(config)
            for draw in range(draws)
        ]
        return Series(sweep, setting, config.site.capacity_kw, trials)


def run_series(series: Sequence[Series], done: Callable[[], None]) -> None:
    results = iter(run_trials([trial for one in series for trial in one.trials], done))
    for one in series:
        one.results = [next(results) for _ in one.trials]


def _at_share(config: Config, demand: float, share: float) -> Config:
    return config.changed("site", capacity_kw=max(round(demand * share, 2), _SMALLEST_KW))


def _swept(config: Config, demand: float, name: str, setting: float) -> Config:
    if name == "capacity / demand":
        return _at_share(config, demand, setting)
    config, pricing = _at_share(config, demand, SWEPT_AT_SHARE), config.pricing
    if name == "U / L":
        return config.changed("pricing", max_value_per_kwh=pricing.min_value_per_kwh * setting)
    if name == "Dmax / Dmin":
        return config.changed("pricing", min_stay_hours=pricing.max_stay_hours / setting)
    return with_dearest_energy_at(config, setting * pricing.min_value_per_kwh)

"""A back-test from start to end: which series to run, and what to say of them."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from datetime import timedelta

from controller.backtest import summary
from controller.backtest.instance import default_rate_kw, demand_kw
from controller.backtest.log import SessionLog
from controller.backtest.protocol import Experiment, Series
from controller.backtest.summary import Json
from controller.config.backtest import BALANCER

# For a report that is not the paper's whole protocol.
SWEEP_DAYS = 10


def first_days(experiment: Experiment, count: int) -> Experiment:
    zone = experiment.config.site.zone
    dates = [session.arrival.astimezone(zone).date() for session in experiment.sessions]
    end = min(dates) + timedelta(days=count)
    kept = [s for s, date in zip(experiment.sessions, dates, strict=True) if date < end]
    return replace(experiment, sessions=kept)


def describe(log: SessionLog, experiment: Experiment, *, all_drawn: bool = False) -> list[str]:
    """What was read, and what had to be assumed."""
    sessions = experiment.sessions
    used = ", ".join(f'{role} = "{title}"' for role, title in log.columns.items())
    facts = [
        f"{len(sessions)} sessions with {sum(s.energy_kwh for s in sessions):,.1f} kWh are used, "
        f"and {len(log.skipped)} {'row is' if len(log.skipped) == 1 else 'rows are'} skipped.",
        f"Columns: {used}.",
        *log.notes,
    ]
    if drawn := sum(all_drawn or session.value is None for session in sessions):
        model = f'the model "{experiment.model}" with seed {experiment.seed}'
        facts.append(f"{drawn} sessions' values are not measured but drawn, from {model}.")
    if unrated := sum(session.max_rate_kw is None for session in sessions):
        rate_kw = default_rate_kw(experiment.config)
        facts.append(
            f"{unrated} sessions have no rate and get {rate_kw:g} kW, or what their energy needed."
        )
    if experiment.method.silent_drivers:
        defaults = experiment.config.defaults
        facts.append(
            f"No driver asks or answers, so each request is {defaults.energy_kwh:g} kWh within "
            f"{defaults.stay_hours:g} hours, from [defaults]."
        )
    return facts


@dataclass(frozen=True)
class Study:
    log: SessionLog
    experiment: Experiment
    is_paper: bool
    levels: list[Series]
    swept: list[Series]

    @classmethod
    def plan(
        cls, log: SessionLog, experiment: Experiment, draws: int | None, sweeps: bool
    ) -> "Study":
        """`draws` asks for the paper's protocol."""
        if draws:
            return cls(log, experiment, True, experiment.levels(draws), experiment.sweeps())
        swept = []
        if sweeps:
            days = experiment.days()
            sample = days[:: max(len(days) // SWEEP_DAYS, 1)][:SWEEP_DAYS]
            policies = tuple(name for name in experiment.method.policies if name != BALANCER) or (
                "opa",
            )
            plain = replace(experiment.method, policies=policies, realistic=False, trace=False)
            sessions = [car.session for day in sample for car in day.cars]
            swept = replace(experiment, sessions=sessions, method=plain).sweeps()
        return cls(log, experiment, False, [experiment.as_logged()], swept)

    @property
    def series(self) -> list[Series]:
        return [*self.levels, *self.swept]

    def document(self) -> Json:
        sessions = self.experiment.sessions
        head = {
            "sessions": len(sessions),
            "skipped": [{"row": row, "reason": reason} for row, reason in self.log.skipped],
            "energy_kwh": round(sum(session.energy_kwh for session in sessions), 6),
            "columns": self.log.columns,
            "notes": self.log.notes,
        }
        if not self.is_paper:
            (series,) = self.levels
            return head | summary.totals(series.results) | {"days": summary.by_day(series)}
        return head | {
            "demand_kw": round(demand_kw(self.experiment.days()), 3),
            "levels": [summary.setting(series) for series in self.levels],
            "sweeps": [{"sweep": series.sweep} | summary.setting(series) for series in self.swept],
        }

    def trace_lines(self) -> Iterator[str]:
        for name in self.experiment.method.policies:
            for result in self.levels[0].results:
                for decision in result.outcomes[name].decisions:
                    yield json.dumps({"policy": name} | asdict(decision)) + "\n"

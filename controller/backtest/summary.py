"""Results as plain data, for JSON, the terminal and the report alike."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from controller.backtest.protocol import Series
from controller.backtest.trials import Result, total_ratio

Json = dict[str, Any]

_SUMMED = (
    *("welfare", "revenue", "energy_cost", "delivered_kwh"),
    *("accepted", "promises_broken", "filled", "got_nothing"),
)
# Only the station has these.
_OF_THE_STATION = ("standby_kwh", "pauses", "profile_writes")


def totals(results: Sequence[Result]) -> Json:
    optima = [result.optimum for result in results if result.optimum is not None]
    policies = {}
    for name in results[0].outcomes:
        outcomes = [result.outcomes[name] for result in results]
        keys = _SUMMED + _OF_THE_STATION * any(outcome.profile_writes for outcome in outcomes)
        policies[name] = {key: round(sum(getattr(o, key) for o in outcomes), 6) for key in keys}
        policies[name]["peak_kw"] = round(max(outcome.peak_kw for outcome in outcomes), 6)
        policies[name]["ratio"] = _finite(total_ratio(results, name))
    return {
        "optimum": round(sum(optima), 6) if optima else None,
        "optimum_is_bound": any(result.optimum_is_bound for result in results),
        "policies": policies,
    }


def by_day(series: Series) -> list[Json]:
    return [
        {"date": trial.day.date.isoformat(), "sessions": len(trial.day.cars)} | totals([result])
        for trial, result in zip(series.trials, series.results, strict=True)
    ]


def ratios(series: Series, policy: str) -> list[float]:
    """One for each trial in which there was anything to gain, ascending."""
    return sorted(r for result in series.results if (r := result.ratio(policy)) is not None)


def setting(series: Series) -> Json:
    summary = totals(series.results)
    for name, figures in summary["policies"].items():
        found = ratios(series, name)
        figures["share_under_2"] = round(float(np.mean(np.less(found, 2))), 4) if found else None
        figures["median_ratio"] = _finite(found[len(found) // 2]) if found else None
    head = {"setting": series.setting, "capacity_kw": series.capacity_kw}
    return head | {"trials": len(series.trials)} | summary


def _finite(value: float | None) -> float | None:
    return round(value, 6) if value is not None and math.isfinite(value) else None

"""The report's figures, as SVG."""

import io
from collections.abc import Sequence
from datetime import datetime

import matplotlib.dates
import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter

from controller.backtest import summary
from controller.backtest.protocol import SWEEPS, Series
from controller.backtest.replay import named_policy, replay
from controller.backtest.trials import total_ratio
from controller.config.backtest import BALANCER

# Told apart without colour vision too.
_COLOURS = {
    "opa": "#0072B2",
    "uboa": "#E69F00",
    "pboa": "#56B4E9",
    "ommp": "#CC79A7",
    "tuned": "#009E73",
    "share": "#555555",
}
_LINES = {"opa": "-", "uboa": "--", "pboa": ":", "ommp": "-.", "tuned": "-", "share": "--"}
_WIDEST_RATIO = 8


def distributions(levels: Sequence[Series]) -> str:
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    panels = figure.subplots(1, len(levels), sharey=True, squeeze=False)[0]
    for axes, series in zip(panels, levels, strict=True):
        for policy in series.results[0].outcomes:
            found = np.minimum(summary.ratios(series, policy), 10 * _WIDEST_RATIO)
            shares = np.arange(len(found) + 1) / max(len(found), 1)
            axes.step([1, *found], shares, where="post", **_style(policy))
        share = f", {series.setting:.0%} of demand" if series.setting else ""
        axes.set(
            title=f"{series.capacity_kw:g} kW{share}", xlabel="optimum / welfare", xscale="log"
        )
        axes.set(xlim=(1, _WIDEST_RATIO), ylim=(0, 1.02), xticks=[1, 1.5, 2, 3, 4, 6, 8])
        axes.xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    panels[0].set_ylabel("share of trials at or under")
    return svg(figure, panels[0])


def sweeps(swept: Sequence[Series]) -> str:
    figure = Figure(figsize=(10, 3.2), layout="constrained")
    panels = figure.subplots(1, len(SWEEPS), sharey=True)
    for axes, name in zip(panels, SWEEPS, strict=True):
        points = [series for series in swept if series.sweep == name]
        settings = [series.setting for series in points]
        for policy in points[0].results[0].outcomes:
            found = [total_ratio(series.results, policy) or np.nan for series in points]
            axes.plot(settings, found, marker="o", markersize=3, **_style(policy))
        axes.set(xlabel=name, xticks=settings)
    panels[0].set(ylabel="optimum / welfare", ylim=(1, None))
    return svg(figure, panels[0])


def busiest_day(series: Series) -> tuple[str, str]:
    """The date, and each policy's load and quotes on it."""
    trial, result = max(
        zip(series.trials, series.results, strict=True), key=lambda pair: len(pair[0].day.cars)
    )
    day, site = trial.day, trial.config.site
    used = max(np.flatnonzero(o.load_kw).max(initial=0) for o in result.outcomes.values())
    count = min(max(int(used), day.cars[-1].first) + 2, len(day.energy_price))
    times = np.array(
        [datetime.fromtimestamp(day.start + n * day.slot_s, site.zone) for n in range(count)]
    )
    figure = Figure(figsize=(10, 5.4), layout="constrained")
    load, price = figure.subplots(2, 1, sharex=True)
    for name, outcome in result.outcomes.items():
        load.step(times, outcome.load_kw[:count], where="post", **_style(name))
        policy = named_policy(name, trial.config)
        if policy.posts_prices and name != BALANCER:
            decisions = zip(day.cars, replay(day, policy, trace=True).decisions, strict=True)
            quotes = [(car.first, d.price / car.energy_kwh) for car, d in decisions if d.price]
            price.plot(
                times[[slot for slot, _ in quotes]],
                [each for _, each in quotes],
                "o",
                markersize=4,
                color=_COLOURS[name],
            )
    load.axhline(site.capacity_kw, color="black", linewidth=0.8, label="capacity")
    load.set(ylabel="load, kW", ylim=(0, None))
    price.step(times, day.energy_price[:count], where="post", color="grey", label="energy price")
    lowest, highest = min(0, day.energy_price.min()), trial.config.pricing.value_range[1]
    price.set(ylabel=f"quotes up to U, {site.currency} a kWh", ylim=(lowest, 1.05 * highest))
    price.xaxis.set_major_formatter(matplotlib.dates.DateFormatter("%H:%M", tz=site.zone))  # type: ignore[no-untyped-call]
    price.legend(frameon=False, loc="upper right")
    return day.date.isoformat(), svg(figure, load)


def _style(policy: str) -> dict[str, str]:
    return {"label": policy, "color": _COLOURS[policy], "linestyle": _LINES[policy]}


def svg(figure: Figure, keyed: Axes) -> str:
    for axes in figure.axes:
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(
        *keyed.get_legend_handles_labels(), loc="outside upper center", ncols=6, frameon=False
    )
    text = io.StringIO()
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "chargequote"}):
        figure.savefig(
            text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    return text.getvalue()[text.getvalue().index("<svg") :]

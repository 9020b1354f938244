"""One chart for each of an owner's questions, as SVG."""

from collections.abc import Callable, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from controller.backtest.owner import answers
from controller.backtest.owner.figures import ENOUGH, Findings, Point, Totals
from controller.backtest.plots import svg

_OURS, _BALANCER, _FREE = "#0072B2", "#777777", "#E69F00"
_CHARGES = (("#56B4E9", ":"), ("#009E73", "--"), (_OURS, "-"))


def comparison(found: Findings, currency: str) -> str:
    panels: dict[str, tuple[Callable[[Totals], float], str]] = {
        "Energy, kWh": (lambda totals: totals.delivered_kwh, "{:,.0f}"),
        "Cars filled": (lambda totals: totals.filled / totals.cars, "{:.0%}"),
        "With a guarantee": (lambda totals: totals.guaranteed / totals.cars, "{:.0%}"),
        "Peak, kW": (lambda totals: totals.peak_kw, "{:,.0f}"),
        f"Kept, {currency}": (lambda totals: totals.margin, "{:,.0f}"),
    }
    figure = Figure(figsize=(10, 2.8), layout="constrained")
    for axes, (title, (read, form)) in zip(
        figure.subplots(1, len(panels)), panels.items(), strict=True
    ):
        bars = axes.bar(
            range(3),
            [read(totals) for totals in (found.uncontrolled, found.balancer, found.ours)],
            color=(_FREE, _BALANCER, _OURS),
            label=("No control", "Load balancer", "chargequote"),
        )
        axes.bar_label(bars, fmt=form, padding=2)
        axes.set(xlabel=title, xticks=[], yticks=[])
        axes.margins(y=0.15)
        if not any(bars.datavalues):
            axes.set_ylim(0, 1)  # Or the zeros would float in mid-air.
        axes.spines["left"].set_visible(False)
    return svg(figure, figure.axes[0])


def size(found: Findings) -> str:
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    capacity, traffic = figure.subplots(1, 2, sharey=True)
    _served(capacity, found.by_capacity, found.capacity_kw)
    _served(traffic, found.by_traffic, 1)
    capacity.set(xlabel="connection, kW", ylabel="share of the cars' energy", ylim=(0, 1.04))
    capacity.yaxis.set_major_formatter(PercentFormatter(1))
    traffic.set(xlabel=f"cars at {found.capacity_kw:g} kW, as a share of today's")
    traffic.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    return svg(figure, capacity)


def demand_charge(found: Findings, charges_per_kw: Sequence[float], currency: str) -> str:
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    axes = figure.subplots()
    capacities_kw = [month.capacity_kw for month in found.months]
    for charge, (colour, line) in zip(
        charges_per_kw, _CHARGES[-len(charges_per_kw) :], strict=True
    ):
        left = [month.left(charge) for month in found.months]
        label = f"{charge:g} {currency} a kW"
        axes.plot(capacities_kw, left, line, marker="o", markersize=3, color=colour, label=label)
        best = answers.best_month(found, charge)
        if best.left(charge) > 0:
            axes.plot(best.capacity_kw, best.left(charge), "o", markersize=9, color=colour)
    axes.axhline(0, color="black", linewidth=0.5)
    axes.axvline(found.capacity_kw, color=_FREE, linewidth=1, label="today")
    axes.set(xlabel="capacity, kW", ylabel=f"kept in a month, {currency}", xlim=(0, None))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    return svg(figure, axes)


def _served(axes: Axes, points: list[Point], today: float) -> None:
    ours, balancer = answers.curves(points)
    axes.plot(
        *zip(*balancer, strict=True), "--o", markersize=3, color=_BALANCER, label="Load balancer"
    )
    axes.plot(*zip(*ours, strict=True), "-o", markersize=3, color=_OURS, label="chargequote")
    axes.axhline(ENOUGH, color="black", linewidth=0.8, linestyle=":", label=f"enough, {ENOUGH:.0%}")
    axes.axvline(today, color=_FREE, linewidth=1, label="today")
    axes.set_xlim(0)

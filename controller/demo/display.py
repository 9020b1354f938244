"""The day in a terminal: a live picture, or plain lines where output is not a terminal."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from controller.demo.progress import Progress
from controller.demo.scenario import STEP_S, Stay
from controller.slots import Instant
from hardware_sim.grid import LINES

_REFRESH_S = 0.1
_CHART_ROWS = 6
_EIGHTHS = " ▁▂▃▄▅▆▇█"
_STYLES = {"accepted": "green", "declined": "yellow", "refused": "red"}
# The rows of the picture that are not cars, and those of the invitation above it.
_FRAME_ROWS = _CHART_ROWS + 11


@contextmanager
def live_view(console: Console) -> Iterator[Callable[[Progress], None]]:
    if not console.is_terminal:
        yield _Lines(console)
        return
    drawn_at = 0.0
    with Live(console=console, auto_refresh=False) as live:

        def draw(progress: Progress) -> None:
            nonlocal drawn_at
            is_last = progress.world.now() >= progress.scenario.end - STEP_S
            if is_last or time.monotonic() - drawn_at >= _REFRESH_S:
                drawn_at = time.monotonic()
                live.update(_picture(progress, console.width, console.height), refresh=True)

        yield draw


def print_invitation(console: Console, progress: Progress) -> None:
    """Outside the live picture and never wrapped, so that the addresses can be copied."""
    lines = [f"Messages:  {progress.subscribe}"]
    if pages := progress.invitation:
        lines[:0] = [
            f"Driver:    {pages.driver_url}  (a car waits for you)",
            f"Operator:  {pages.operator_url}  (user operator, password {pages.password})",
        ]
    for line in lines:
        console.out(line, highlight=False)


class GuestLines:
    """A line each time that the display of the guest's charger changes."""

    def __init__(self, console: Console, shown: str | None = None) -> None:
        self._console, self._shown = console, shown

    def __call__(self, progress: Progress) -> None:
        if progress.guest_display not in (None, self._shown):
            now = _clock_time(progress, progress.world.now())
            self._console.out(
                f"{now}  Your charger shows: {progress.guest_display}", highlight=False
            )
        self._shown = progress.guest_display


def print_summary(console: Console, progress: Progress) -> None:
    summary, site = progress.summary(), progress.scenario.config.site
    visits = [stay.visit for stay in progress.scenario.stays]
    outcomes = Counter(visit.outcome for visit in visits)
    sold = sum(visit.price or 0 for visit in visits if visit.outcome == "accepted")
    table = Table(title="The day, by the simulator's meters", show_header=False, box=None)
    table.title_justify = "left"
    table.add_row(
        "Cars",
        f"{len(visits)}: {outcomes['accepted']} accepted, {outcomes['declined']} declined, "
        f"{outcomes['refused']} did not fit",
    )
    table.add_row("Promised", f"{summary['promised_kwh']:.1f} kWh for {sold:.2f} {site.currency}")
    if progress.scenario.config.standby:
        others = len(visits) - outcomes["accepted"]
        table.add_row("On standby", f"{summary['standby_kwh']:.1f} kWh to the other {others}")
    table.add_row("Delivered", f"{summary['delivered_kwh']:.1f} kWh")
    table.add_row(
        "A load balancer",
        f"{summary['balancer_kwh']:.1f} kWh at {site.capacity_kw:g} kW all day",
    )
    table.add_row("Promises broken", str(summary["promises_broken"]))
    table.add_row("Peak", f"{summary['peak_kw']:.1f} of {site.capacity_kw:g} kW")
    console.print()
    console.print(table)
    if progress.limits():
        console.print()
        console.print(_peaks(progress))


def _peaks(progress: Progress) -> Table:
    table = Table("Peaks", box=None)
    for title in (*LINES, "Limit", "Power", "Limit"):
        table.add_column(title, justify="right")
    for kind, meter in progress.limits():
        table.add_row(
            Text("grid connection" if kind == "connection" else f"{kind} {meter.id}"),
            *(f"{amps:.1f} A" for amps in meter.peaks_a),
            f"{meter.max_current_a:g} A" if meter.max_current_a < math.inf else "",
            f"{meter.peak_kw:.1f} kW",
            f"{meter.capacity_kw:g} kW" if meter.capacity_kw < math.inf else "",
            style="red" if meter.overloads() else "",
        )
    return table


class _Lines:
    def __init__(self, console: Console) -> None:
        self._console = console
        self._guest_lines = GuestLines(console)
        self._told = 0
        self._hour: str | None = None

    def __call__(self, progress: Progress) -> None:
        now = _clock_time(progress, progress.world.now())
        lines = []
        for stay in progress.decided[self._told :]:
            price = _price(stay) and f" for {_price(stay)}"
            lines.append(
                f"{now}  {stay.charger}  {_asks(progress, stay)}{price}: {_answer(progress, stay)}"
            )
        if now[:2] != self._hour:
            capacity_kw = progress.scenario.config.site.capacity_kw
            lines.append(f"{now}  load {progress.world.power_kw:.1f} of {capacity_kw:g} kW")
        self._told, self._hour = len(progress.decided), now[:2]
        for line in lines:
            self._console.out(line, highlight=False)
        self._guest_lines(progress)


def _picture(progress: Progress, width: int, height: int) -> RenderableType:
    site, now = progress.scenario.config.site, progress.world.now()
    head = Text.assemble(
        (f"{site.id}  {_clock_time(progress, now)}", "bold"),
        f"   load {progress.world.power_kw:.1f} of {site.capacity_kw:g} kW",
        f"   peak {progress.world.peak_kw:.1f} kW",
        f"   cars {len(progress.decided)} of {len(progress.scenario.stays)}",
    )
    hint = Text(_guest_line(progress), style="dim", no_wrap=True)
    return Group("", head, hint, _chart(progress, width), "", _cars(progress, height - _FRAME_ROWS))


def _guest_line(progress: Progress) -> str:
    if progress.is_deciding:
        return "Time is real while you decide."
    if progress.guest_display:
        return f"Your charger shows: {progress.guest_display}"
    return "Time slows while a page is open." if progress.invitation else ""


def _chart(progress: Progress, width: int) -> Text:
    capacity_kw = progress.scenario.config.site.capacity_kw
    label = f"{capacity_kw:g} kW"
    columns = max(min(width, 100) - len(label) - 3, 12)
    peaks: list[float] = []
    for at, power_kw in progress.load_kw:
        column = int(
            (at - progress.scenario.start)
            / (progress.scenario.end - progress.scenario.start)
            * columns
        )
        peaks += [power_kw] * (column + 1 - len(peaks))
        peaks[column] = max(peaks[column], power_kw)
    chart = Text()
    for row in reversed(range(_CHART_ROWS)):
        eighths = (round((kw / capacity_kw * _CHART_ROWS - row) * 8) for kw in peaks)
        chart.append(f"{label if row == _CHART_ROWS - 1 else '':>{len(label)}} │", "dim")
        chart.append("".join(_EIGHTHS[min(max(part, 0), 8)] for part in eighths) + "\n", "cyan")
    first, last = (
        _clock_time(progress, progress.scenario.start),
        _clock_time(progress, progress.scenario.end),
    )
    chart.append(f"{0:>{len(label)}} └{first}{last:─>{columns - len(first)}}", "dim")
    return chart


def _cars(progress: Progress, rows: int) -> Table:
    table = Table(box=None, pad_edge=False)
    for title in ("Came", "Charger", "Asks", "Price", "A kWh", "Answer", "Charged"):
        table.add_column(
            title, no_wrap=True, justify="right" if title in ("Price", "A kWh") else "left"
        )
    now = progress.world.now()
    # Where they do not all fit, the cars that are still here come first.
    by_interest = sorted(progress.decided, key=lambda s: (s.visit.departure > now, s.visit.arrival))
    for stay in sorted(by_interest[-max(rows, 3) :], key=lambda s: s.visit.arrival):
        visit = stay.visit
        share = min(visit.car.received_kwh / visit.energy_kwh, 1)
        bar = f"{'█' * round(share * 8):░<8} {share:4.0%}"
        table.add_row(
            _clock_time(progress, visit.arrival),
            Text(stay.charger),
            _asks(progress, stay),
            _price(stay),
            f"{visit.price / visit.energy_kwh:.2f}" if visit.price else "",
            Text(_answer(progress, stay), _STYLES.get(visit.outcome, "")),
            bar if visit.outcome == "accepted" or progress.scenario.config.standby else "",
            style="dim" if visit.departure <= now else "",
        )
    return table


def _answer(progress: Progress, stay: Stay) -> str:
    outcome, standby = stay.visit.outcome, progress.scenario.config.standby
    takes_standby = standby and standby.automatic and outcome != "accepted"
    return f"{outcome}, on standby" if takes_standby else outcome


def _asks(progress: Progress, stay: Stay) -> str:
    return f"{stay.visit.energy_kwh:4.1f} kWh by {_clock_time(progress, stay.visit.departure)}"


def _price(stay: Stay) -> str:
    return "" if stay.visit.price is None else f"{stay.visit.price:.2f}"


def _clock_time(progress: Progress, instant: Instant) -> str:
    return f"{datetime.fromtimestamp(instant, progress.scenario.config.site.zone):%H:%M}"

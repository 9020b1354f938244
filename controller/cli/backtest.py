import json
from importlib.util import find_spec
from itertools import accumulate
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from controller.cli import log_options
from controller.cli.log_options import Capacity, Columns, Dates, Days, Decimal, LogFile, Values
from controller.cli.options import AsJson, ConfigFile, Seed
from controller.cli.progress import Report, progress
from controller.config.backtest import BALANCER, POLICIES, ValueModel
from controller.config.loading import load_config, load_curve
from controller.errors import InputError

if TYPE_CHECKING:
    from controller.backtest.protocol import Series

_COLUMNS = {
    "welfare": ("Welfare", ",.1f"),
    "ratio": ("Ratio", ".3f"),
    "share_under_2": ("Under 2", ".1%"),
    "revenue": ("Revenue", ",.1f"),
    "energy_cost": ("Energy cost", ",.1f"),
    "accepted": ("Cars", ","),
    "peak_kw": ("Peak kW", ".1f"),
}
_REALISTIC_COLUMNS = {
    "accepted": ("Promised", ","),
    "delivered_kwh": ("kWh", ",.0f"),
    "filled": ("Filled", ","),
    "got_nothing": ("Nothing", ","),
    "promises_broken": ("Broken", ","),
}
_POLICIES = (*POLICIES, BALANCER)
Policies = Annotated[
    list[str] | None, typer.Option(help=f"Some of {','.join(_POLICIES)}. Repeatable.")
]
DemandCharge = Annotated[
    float | None, typer.Option(help="For the owner's report: the price of a kW of a month's peak.")
]
Silent = Annotated[
    bool, typer.Option("--silent-drivers", help="With --realistic: nobody asks or answers.")
]


def backtest(
    log_path: LogFile,
    path: ConfigFile,
    policy: Policies = None,
    capacity_kw: Capacity = None,
    curve: Annotated[Path | None, typer.Option(help="From `tune`, for the tuned policy.")] = None,
    trace: Annotated[Path | None, typer.Option(help="Write a JSON line a decision.")] = None,
    report: Annotated[Path | None, typer.Option(help="Write an HTML page.")] = None,
    optimum: Annotated[bool, typer.Option(help="Solve for the best welfare in hindsight.")] = True,
    realistic: Annotated[bool, typer.Option("--realistic", help="Run the station itself.")] = False,
    paper: Annotated[bool, typer.Option("--paper", help="Run the paper's protocol.")] = False,
    days: Days = None,
    draws: Annotated[int | None, typer.Option(min=1, max=1000, help="For --paper.")] = None,
    values: Values = ValueModel.WINDOW,
    seed: Seed = 1,
    columns: Columns = None,
    dates: Dates = None,
    as_json: AsJson = False,
    decimal: Decimal = None,
    silent_drivers: Silent = False,
    demand_charge: DemandCharge = None,
    zone: log_options.Zone = None,
) -> None:
    """Replay a session log under several pricing policies."""
    from controller.backtest import protocol, study
    from controller.backtest.owner.inquiry import Inquiry
    from controller.backtest.trials import Method

    for_owner = bool(realistic and report and not paper)
    conflicts = {
        "--paper takes no --capacity-kw and no --trace": paper and (capacity_kw or trace),
        "--paper and --report need the optimum": (paper or report) and not optimum,
        "--silent-drivers needs --realistic": silent_drivers and not realistic,
        "--demand-charge is for --realistic with --report": demand_charge is not None
        and not for_owner,
        "--demand-charge: should be from 0 to 1000000": not 0 <= (demand_charge or 0) <= 1e6,
        "--draws is for --paper": draws and not paper,
        "--report needs: pip install '.[backtest]'": report and not find_spec("matplotlib"),
    }
    if conflict := next((message for message, holds in conflicts.items() if holds), None):
        raise InputError(f"{conflict}.")
    for output in (trace, report):
        log_options.require_writable(output, log_path, path)
    config = log_options.with_capacity(load_config(path, with_curve=not curve), capacity_kw)
    if curve:
        config = config.changed("pricing", curve=load_curve(curve))
    method = Method(
        policies=_policies(
            policy, has_curve=config.pricing.curve is not None, realistic=realistic, paper=paper
        ),
        with_optimum=optimum,
        realistic=realistic,
        trace=trace is not None,
        silent_drivers=silent_drivers,
    )
    log = log_options.load_log(log_path, config, columns, dates, decimal, zone)
    experiment = protocol.Experiment(log.sessions, config, method, values, seed)
    if days or paper:
        experiment = study.first_days(experiment, days or protocol.DAYS)
    facts = study.describe(log, experiment, all_drawn=paper)
    log_options.tell(facts)
    plan = study.Study.plan(
        log, experiment, (draws or protocol.DRAWS) if paper else None, bool(report)
    )
    with progress("Replaying") as show:
        inquiry = Inquiry(experiment, plan.levels[0]) if for_owner else None
        _run([*plan.series, *(inquiry.series if inquiry else ())], show)
    if trace:
        log_options.write_file(trace, plan.trace_lines())
    if report:
        from controller.backtest.owner.section import section
        from controller.backtest.report import render

        owner = section(inquiry.findings(), config, demand_charge) if inquiry else None
        log_options.write_file(report, [render(config.site, facts, plan.levels, plan.swept, owner)])
    document = plan.document()
    if as_json:
        print(json.dumps(document))
        return
    for level in document.get("levels") or [document | {"capacity_kw": config.site.capacity_kw}]:
        print("\n".join(_table(level, _COLUMNS | (_REALISTIC_COLUMNS if realistic else {}))))


def _run(series: "list[Series]", show: Report) -> None:
    from controller.backtest.protocol import run_series

    work = [trial.work for one in series for trial in one.trials]
    total, done = sum(work), accumulate(work)
    run_series(series, lambda: show(next(done) / total))


def _policies(
    given: list[str] | None, *, has_curve: bool, realistic: bool, paper: bool
) -> tuple[str, ...]:
    if not given:
        usable = {"tuned": has_curve, BALANCER: realistic and not paper}
        return tuple(name for name in _POLICIES if usable.get(name, True))
    names = tuple(dict.fromkeys(name.strip().lower() for name in ",".join(given).split(",")))
    if unknown := [name for name in names if name not in _POLICIES]:
        raise InputError(f'--policy: "{unknown[0]}" is not one of {", ".join(_POLICIES)}.')
    if BALANCER in names and not realistic:
        raise InputError(f"--policy {BALANCER} needs --realistic.")
    if "tuned" in names and not has_curve:
        raise InputError("--policy tuned needs a curve. Run `chargequote tune`, and give --curve.")
    return names


def _table(level: dict[str, Any], columns: dict[str, tuple[str, str]]) -> list[str]:
    title = f"At {level['capacity_kw']:g} kW"
    if "trials" in level:
        title += f", {level['setting']:.0%} of demand, over {level['trials']} trials"
    if level["optimum"] is not None:
        title += f", the optimum is {level['optimum']:,.1f}"
    if level["optimum_is_bound"]:
        title += ". That is only an upper bound, and so are the ratios"
    shown = {
        key: look for key, look in columns.items() if key in next(iter(level["policies"].values()))
    }
    rows = [["Policy", *(heading for heading, _ in shown.values())]]
    for name, figures in level["policies"].items():
        cells = (
            "-" if figures[k] is None else format(figures[k], f) for k, (_, f) in shown.items()
        )
        rows.append([name, *cells])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["", f"{title}.", *("  ".join(map(str.rjust, row, widths)) for row in rows)]

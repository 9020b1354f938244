import json
from pathlib import Path
from typing import Annotated

import typer

from controller.cli import log_options
from controller.cli.log_options import Capacity, Columns, Dates, Days, Decimal, LogFile, Values
from controller.cli.options import AsJson, ConfigFile, Seed
from controller.cli.progress import progress
from controller.config.backtest import ValueModel
from controller.config.loading import load_config, naming_file


def tune(
    log_path: LogFile,
    path: ConfigFile,
    out: Annotated[Path, typer.Option(help="Where to write the curve.")],
    capacity_kw: Capacity = None,
    values: Values = ValueModel.WINDOW,
    seed: Seed = 1,
    columns: Columns = None,
    dates: Dates = None,
    as_json: AsJson = False,
    decimal: Decimal = None,
    zone: log_options.Zone = None,
    days: Days = None,
) -> None:
    """Fit a price curve to a session log, for pricing.curve_file."""
    from controller.backtest import study, tuning
    from controller.backtest.protocol import Experiment
    from controller.backtest.trials import Method

    log_options.require_writable(out, log_path, path)
    config = log_options.with_capacity(load_config(path, with_curve=False), capacity_kw)
    log = log_options.load_log(log_path, config, columns, dates, decimal, zone)
    experiment = Experiment(log.sessions, config, Method(policies=()), values, seed)
    if days:
        experiment = study.first_days(experiment, days)
    log_options.tell(study.describe(log, experiment))
    with naming_file(log_path), progress("Fitting") as show:
        found = tuning.tune(experiment, show)
    log_options.write_file(out, [found.curve.model_dump_json(), "\n"])
    welfare = dict(found.held_out_welfare)
    if found.is_short:
        ample = f"{tuning.AMPLE_SESSIONS} sessions on {tuning.AMPLE_DAYS} days"
        log_options.tell([f"The log is too short to trust this fit. That takes about {ample}."])
    if as_json:
        used = {"days": found.days, "held_out_days": found.held_out_days}
        print(json.dumps(used | {"held_out_welfare": welfare, "too_short": found.is_short}))
        return
    tuned = welfare.pop("tuned")
    print(f"Wrote {out}, fitted on {found.days} days at {config.site.capacity_kw:g} kW.")
    print(f"On {found.held_out_days} later days, a fit without them had a welfare of {tuned:,.1f}:")
    for name, other in welfare.items():
        gain = f"a gain of {tuned / other - 1:+.1%} over" if other > 0 else "against"
        print(f"  {gain} {name}, at {other:,.1f}")
    if tuned < max(welfare.values()):
        print("It did not beat them all there, so it may not be worth using.")

"""The `chargequote` command. A subcommand imports its heavier parts only when it runs."""

import sys

import typer

from controller.cli import lean_structlog  # noqa: F401

# isort: split
from controller.cli import (
    alerts,
    backend,
    backtest,
    backup,
    card,
    charger,
    check,
    curtailments,
    demo,
    drivers,
    init,
    install,
    labels,
    meter,
    prices,
    restore,
    run,
    sessions,
    simulate,
    statements,
    status,
    tune,
    version,
)
from controller.errors import ChargequoteError, InputError

app = typer.Typer(
    help="Binding price quotes and load management for an EV charging site.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
_COMMANDS = (
    *(demo.demo, init.init, check.check, run.run, status.status, labels.labels, simulate.simulate),
    *(sessions.sessions, prices.prices, backtest.backtest, tune.tune, backup.backup),
    restore.restore,
    install.install,
    meter.meter,
    *(statements.statement, statements.receipt),
    curtailments.curtailments,
    drivers.drivers,
    backend.backend,
)
for command in _COMMANDS:
    app.command()(command)
for group in (charger.app, card.app, alerts.app):
    app.add_typer(group)
app.callback()(version.offer_version)


def main() -> None:
    try:
        app(prog_name="chargequote")
    except ChargequoteError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        sys.exit("error: this machine has too little memory for that. Try a shorter time.")

"""The `chargequote` command. A subcommand imports its heavier parts only when it runs."""

import sys

import typer

from controller.cli import (
    backtest,
    backup,
    check,
    demo,
    init,
    restore,
    run,
    sessions,
    simulate,
    tune,
)
from controller.errors import ChargequoteError, InputError

app = typer.Typer(
    help="Binding price quotes and load management for an EV charging site.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
for command in (demo.demo, init.init, check.check, run.run, simulate.simulate, sessions.sessions):
    app.command()(command)
app.command()(backtest.backtest)
app.command()(tune.tune)
app.command()(backup.backup)
app.command()(restore.restore)


def main() -> None:
    try:
        app(prog_name="chargequote")
    except ChargequoteError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)

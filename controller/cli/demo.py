import asyncio
import json
import math
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.log_options import Columns, Dates, load_log, tell
from controller.cli.options import AsJson, Seed
from controller.config.loading import load_config
from controller.config.model import Config
from controller.errors import InputError
from controller.logs import configure_logging

if TYPE_CHECKING:
    from controller.demo.scenario import Scenario

_DEFAULT_LENGTH_S = 55


def demo(
    sessions: Annotated[Path | None, typer.Option(help="A session log to replay.")] = None,
    day: Annotated[str | None, typer.Option(help="The day to replay, as YYYY-MM-DD.")] = None,
    path: Annotated[Path | None, typer.Option("--config", help="A site of your own.")] = None,
    speed: Annotated[
        str | None,
        typer.Option(
            help="Times real time, or max. By default a day takes a minute; max with --json."
        ),
    ] = None,
    seed: Seed = 1,
    columns: Columns = None,
    dates: Dates = None,
    as_json: AsJson = False,
) -> None:
    """Play a day with the daemon, a broker and simulated chargers, over real sockets."""
    from rich.console import Console

    from controller.demo.day import play, span
    from controller.demo.display import live_view, print_summary

    configure_logging("warning")
    scenario = _scenario(load_config(path) if path else None, sessions, day, seed, columns, dates)
    start, end = span(scenario)
    pace = _speed(speed) or (math.inf if as_json else (end - start) / _DEFAULT_LENGTH_S)
    if as_json:
        print(json.dumps(asyncio.run(play(scenario, pace, lambda _: None)).summary()))
        return
    console = Console()
    with live_view(console) as show:
        progress = asyncio.run(play(scenario, pace, show))
    print_summary(console, progress)


def _speed(text: str | None) -> float | None:
    if text is None:
        return None
    try:
        speed = math.inf if text == "max" else float(text)
    except ValueError:
        speed = 0
    if not speed > 0:
        raise InputError(f'--speed: "{text}" is neither max nor a number above 0, such as 600.')
    return speed


def _scenario(
    config: Config | None,
    log_path: Path | None,
    day: str | None,
    seed: int,
    columns: Columns,
    dates: Dates,
) -> "Scenario":
    from controller.demo import scenario

    site = config or scenario.workplace()
    if log_path is None:
        if day:
            raise InputError("--day needs a log. Add --sessions LOG.")
        if not site.chargers:
            site = site.model_copy(update={"chargers": scenario.workplace().chargers})
        return scenario.generated_day(site, seed)
    log = load_log(log_path, site, columns, dates)
    tell(log.notes)
    days = sorted({session.arrival.date() for session in log.sessions})
    has = f"It runs from {days[0]} to {days[-1]}; give a day as --day {days[0]}."
    try:
        chosen = days[0] if day is None and len(days) == 1 else date.fromisoformat(day or "")
    except ValueError:
        raise InputError(f"{log_path}: --day is missing or not a date. {has}") from None
    arrivals = [session for session in log.sessions if session.arrival.date() == chosen]
    if not arrivals:
        raise InputError(f"{log_path}: no session starts on {chosen}. {has}")
    return scenario.replayed_day(
        config or scenario.in_zone_of(site, arrivals[0].arrival), arrivals, seed
    )

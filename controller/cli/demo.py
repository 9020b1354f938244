import asyncio
import json
import math
import sys
from datetime import date
from enum import StrEnum, auto
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.log_options import Columns, Dates, Zone, load_log, tell
from controller.cli.options import AsJson, Seed
from controller.config.loading import load_config
from controller.config.model import Config
from controller.errors import InputError
from controller.logs import configure_logging

if TYPE_CHECKING:
    from controller.demo.scenario import Scenario

_DEFAULT_LENGTH_S = 55


class Traffic(StrEnum):
    COMMUTERS = auto()
    RESIDENTS = auto()
    FLEET = auto()


def demo(
    sessions: Annotated[Path | None, typer.Option(help="A session log to replay.")] = None,
    day: Annotated[str | None, typer.Option(help="The day to replay, as YYYY-MM-DD.")] = None,
    path: Annotated[Path | None, typer.Option("--config", help="A site of your own.")] = None,
    traffic: Annotated[
        Traffic | None, typer.Option(help="Who comes. By default it follows from the site.")
    ] = None,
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
    zone: Zone = None,
) -> None:
    """Play a day with the daemon, a broker and simulated chargers, over real sockets."""
    from controller.demo.day import play

    configure_logging("warning")
    pace, config = _speed(speed), load_config(path) if path else None
    if sessions is None:
        if day:
            raise InputError("--day needs a log. Add --sessions LOG.")
        scenario = _generated(config, traffic, seed)
    elif traffic:
        raise InputError("--traffic is for a generated day. Remove it or --sessions.")
    else:
        scenario = _replayed(config, sessions, day, seed, columns, dates, zone)
    if as_json:
        print(json.dumps(asyncio.run(play(scenario, pace or math.inf, lambda _: None)).summary()))
    else:
        asyncio.run(_perform(scenario, pace or (scenario.end - scenario.start) / _DEFAULT_LENGTH_S))


async def _perform(scenario: "Scenario", speed: float) -> None:
    from rich.console import Console

    from controller.daemon.service import stop_on_signals
    from controller.demo import display
    from controller.demo.day import staged

    console = Console()
    async with staged(scenario, with_pages=True) as day:
        display.print_invitation(console, day.progress)
        with display.live_view(console) as show:
            await day.run(speed, show)
        display.print_summary(console, day.progress)
        # Not `console.is_terminal`, which FORCE_COLOR turns on for a pipe.
        if sys.stdout.isatty() and sys.stdin and sys.stdin.isatty() and speed < math.inf:
            stop = stop_on_signals()
            console.print("\nThe day is over. The pages stay up until Ctrl-C.")
            display.print_invitation(console, day.progress)
            await day.linger(stop, display.GuestLines(console, day.progress.guest_display))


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


def _generated(config: Config | None, traffic: Traffic | None, seed: int) -> "Scenario":
    from controller.demo.scenario import workplace
    from controller.demo.traffic import generated_day

    site = config or workplace()
    if not site.chargers:
        site = site.model_copy(update={"chargers": workplace().chargers})
    return generated_day(site, seed, traffic)


def _replayed(
    config: Config | None,
    log_path: Path,
    day: str | None,
    seed: int,
    columns: Columns,
    dates: Dates,
    zone: Zone,
) -> "Scenario":
    from controller.demo import scenario

    site = config or scenario.workplace()
    log = load_log(log_path, site, columns, dates, zone=zone)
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

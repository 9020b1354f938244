import asyncio
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.options import Seed
from controller.config.loading import load_config
from controller.errors import InputError
from controller.logs import configure_logging


class Version(StrEnum):
    V16 = "1.6"
    V201 = "2.0.1"
    MIXED = "mixed"


def simulate(
    url: Annotated[str, typer.Option(help="The central system, such as ws://127.0.0.1:9000.")],
    path: Annotated[
        Path | None, typer.Option("--config", help="Take chargers, tags and broker from a site.")
    ] = None,
    chargers: Annotated[
        int | None, typer.Option(min=1, max=2000, help="How many. Without --config: bay-01 and on.")
    ] = None,
    ids: Annotated[
        list[str] | None, typer.Option("--id", help="A charger's id. Repeatable.")
    ] = None,
    password: Annotated[str | None, typer.Option(help="For every charger.")] = None,
    ocpp: Annotated[Version, typer.Option(help="The version to speak.")] = Version.MIXED,
    ca_file: Annotated[Path | None, typer.Option(help="Trust this CA for a wss:// URL.")] = None,
    mqtt: Annotated[str | None, typer.Option(help="HOST:PORT of the drivers' broker.")] = None,
    site: Annotated[str | None, typer.Option(help="The site's id, for --mqtt.")] = None,
    tags: Annotated[list[str] | None, typer.Option("--tag", help="A tag. Repeatable.")] = None,
    arrival_gap: Annotated[float, typer.Option(min=0, help="Seconds between arrivals.")] = 3,
    manual: Annotated[int, typer.Option(min=0, help="Quotes left for you to answer.")] = 1,
    fault: Annotated[
        list[str] | None, typer.Option(help="One fault for the first charger.")
    ] = None,
    display: Annotated[
        bool, typer.Option("--display", help="Give each charger a display, and log what it shows.")
    ] = False,
    cars: Annotated[
        list[str] | None,
        typer.Option(help="ordinary (default), slow, one-phase, two-phase, nearly-full or sleepy."),
    ] = None,
    duration: Annotated[float | None, typer.Option(min=0, help="Stop after these seconds.")] = None,
    seed: Seed = 1,
) -> None:
    """Run simulated chargers and cars against any central system, in real time."""
    from controller.demo.simulation import Simulation

    configure_logging()
    simulation = Simulation(
        url=url,
        config=load_config(path) if path else None,
        count=chargers,
        ids=ids or [],
        password=password,
        version=None if ocpp is Version.MIXED else ocpp.value,
        ca_file=ca_file,
        broker=mqtt,
        site_id=site,
        tags=tags or [],
        arrival_gap_s=arrival_gap,
        manual=manual,
        fault=_only("--fault", fault),
        has_display=display,
        car_kind=_only("--cars", cars) or "ordinary",
        seed=seed,
    )
    asyncio.run(simulation.run(duration))


def _only(option: str, given: list[str] | None) -> str | None:
    """It looks as if it could be repeated, and the last would win in silence."""
    if len(set(given or ())) > 1:
        raise InputError(f"{option}: only one can be acted out. Start a simulator for each.")
    return given[0] if given else None

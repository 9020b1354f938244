"""Options that several subcommands share."""

from enum import StrEnum, auto
from pathlib import Path
from typing import Annotated

import typer


class LogLevel(StrEnum):
    DEBUG = auto()
    INFO = auto()
    WARNING = auto()
    ERROR = auto()


ConfigFile = Annotated[Path, typer.Option("--config", help="The site's TOML file.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
Seed = Annotated[int, typer.Option(help="For whatever is drawn at random.")]

import asyncio
from typing import Annotated

import typer

from controller.cli.options import ConfigFile, LogLevel
from controller.config.loading import load_config, naming_file
from controller.logs import configure_logging


def run(path: ConfigFile, log_level: Annotated[LogLevel, typer.Option()] = LogLevel.INFO) -> None:
    """Run the daemon until SIGTERM or Ctrl-C."""
    from controller.daemon.service import serve

    configure_logging(log_level)
    config = load_config(path)
    with naming_file(path):
        asyncio.run(serve(config, path))

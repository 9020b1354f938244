import asyncio
from typing import Annotated

import structlog
import typer

from controller.cli.options import ConfigFile, LogLevel
from controller.config.advice import warnings
from controller.config.loading import load_config, naming_file
from controller.logs import configure_logging


def run(path: ConfigFile, log_level: Annotated[LogLevel, typer.Option()] = LogLevel.INFO) -> None:
    """Run the daemon until SIGTERM or Ctrl-C."""
    from controller.daemon.service import serve

    configure_logging(log_level)
    config = load_config(path)
    for warning in warnings(config):
        structlog.get_logger().warning(warning)
    with naming_file(path):
        asyncio.run(serve(config, path))

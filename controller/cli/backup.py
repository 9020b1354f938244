import os
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.options import ConfigFile
from controller.config.loading import load_config

_TARGET = "The file to write, or a folder for a file named by the time."


def backup(
    target: Annotated[Path, typer.Argument(metavar="FILE", help=_TARGET)],
    path: ConfigFile,
    force: Annotated[bool, typer.Option("--force", help="Replace a file that is there.")] = False,
) -> None:
    """Copy the database to one checked file, also while the daemon runs."""
    from controller.store.backup import back_up
    from controller.store.enrolled import stored_entries

    site = load_config(path, with_curve=False).site
    if os.path.isdir(target):
        target /= f"chargequote-{datetime.now(UTC):%Y%m%dT%H%M%SZ}.db"
    contents = back_up(site.state_dir, target, replace=force)
    print(f"Wrote {target} and checked it. Sessions: {contents.sessions:,}.")
    if kinds := [kind for kind, _ in stored_entries(target)]:
        print(f"Enrolled chargers: {kinds.count('chargers')}, and cards: {kinds.count('drivers')}.")

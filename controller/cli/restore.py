import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.options import ConfigFile
from controller.config.loading import load_config
from controller.config.roll import Roll
from controller.errors import StoreError
from controller.slots import iso


def restore(
    backup: Annotated[Path, typer.Argument(metavar="FILE", help="From `chargequote backup`.")],
    path: ConfigFile,
) -> None:
    """Put a backup in place of the database, which is kept. Stop the daemon first."""
    from controller.store.backup import restore as put_back
    from controller.store.enrolled import stored_entries

    config = load_config(path, with_curve=False)
    # A backup that cannot be read is refused below, with the reason.
    with suppress(StoreError):
        config = Roll(config, stored_entries(backup)).config
    site, connectors = config.site, sum(charger.connectors for charger in config.chargers)
    contents, kept = put_back(backup, site.state_dir, time.time(), connectors)
    saved = f", as of {iso(contents.saved_at, site.zone)}" if contents.saved_at else ""
    print(f"Restored {backup} to {site.state_dir}. Sessions: {contents.sessions:,}{saved}.")
    if kept:
        print(f"What it replaced is in {kept}.")

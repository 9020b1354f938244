import json
import os
import sys
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.options import AsJson, ConfigFile
from controller.cli.private_file import write_private
from controller.config.loading import load_config
from controller.config.model import Config
from controller.config.values import suggestion
from controller.errors import ChargequoteError, InputError

if TYPE_CHECKING:
    from controller.web.links import Links

Places = list[tuple[str, int]]


def labels(
    path: ConfigFile,
    out: Annotated[Path | None, typer.Option(help="A file in place of standard output.")] = None,
    charger: Annotated[list[str] | None, typer.Option(help="Only this one. Repeatable.")] = None,
    renew: Annotated[
        bool, typer.Option("--renew", help="Replace these links first. Old labels stop working.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Write a printable HTML sheet with the QR code of each connector's driver page."""
    from controller.store.enrolled import with_enrolled
    from controller.web.labels import sheet
    from controller.web.links import reach_warning

    config = with_enrolled(load_config(path))
    if config.web is None:
        raise InputError(f"{path}: web: is missing, so there are no pages. Add a [web] section.")
    places = _places(config, charger, path)
    if out and (out.is_dir() or not os.access(out if out.exists() else out.parent, os.W_OK)):
        raise InputError(f"{out}: cannot be written. Give --out a file in a folder that exists.")
    links = _links(config, places if renew else [], renews_all=renew and not charger)
    listing = [
        {"charger": name, "connector": number, "url": links.url(config.web, name, number)}
        for name, number in places
    ]
    if warning := reach_warning(config.web.base_url):
        print(f"warning: {warning}", file=sys.stderr)
    pieces = [json.dumps(listing, indent=2)] if as_json else sheet(config, listing, warning)
    write_private(out, "".join(pieces))


def _places(config: Config, wanted: list[str] | None, path: Path) -> Places:
    counts = {entry.id: entry.connectors for entry in config.chargers}
    if not counts:
        raise InputError(f"{path}: there is nothing to label. Add [[chargers]].")
    for name in wanted or ():
        if name not in counts:
            raise InputError(f'--charger: {path} has no "{name}".{suggestion(name, counts)}')
    return [(name, n + 1) for name in dict.fromkeys(wanted or counts) for n in range(counts[name])]


def _links(config: Config, to_renew: Places, *, renews_all: bool) -> "Links":
    """Only one process writes the database: the daemon while it runs, and else this one."""
    from controller.store import Store, stored_setting
    from controller.store.presence import is_in_use
    from controller.web.links import SETTING, Links

    state_dir = config.site.state_dir
    if is_in_use(state_dir):
        _renew_in_daemon(config, to_renew, renews_all)
        stored = stored_setting(state_dir, SETTING)
        if stored is None:
            raise ChargequoteError("the daemon was started without [web]. Restart it first.")
        return Links(stored)
    stored = stored_setting(state_dir, SETTING)
    if stored and not to_renew:
        return Links(stored)
    if stored is None:
        print(
            f"note: new links were made in {state_dir}. They work only if that is the daemon's "
            "site.state_dir.",
            file=sys.stderr,
        )
    with closing(Store(state_dir, config.site.currency)) as store:
        if renews_all:
            return Links.renew_all(store)
        links = Links.of(store)
        for name, number in to_renew:
            links = links.renew(store, name, number)
        return links


def _renew_in_daemon(config: Config, places: Places, renews_all: bool) -> None:
    from controller.web.client import ask

    try:
        if renews_all:
            ask(config.web, "/api/links/renew-all", {})
            return
        for name, number in places:
            ask(config.web, "/api/links/renew", {"charger": name, "connector": number})
    except ChargequoteError as error:
        raise ChargequoteError(
            f"the running daemon cannot be asked to renew: {error}. Stop it, and try again."
        ) from None

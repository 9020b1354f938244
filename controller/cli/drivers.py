import sys
from typing import Annotated

import typer

from controller.cli.options import AsJson, ConfigFile
from controller.cli.remote import ask
from controller.cli.terminal import print_json, print_table
from controller.errors import InputError

Renew = Annotated[
    str | None, typer.Option(help="Replace this link first: a driver's name, or its id.")
]


def drivers(path: ConfigFile, renew: Renew = None, as_json: AsJson = False) -> None:
    """List each driver's private link, at a running daemon."""
    from controller.web.links import reach_warning

    found = ask(path, "/api/driver-links")
    if renew is not None:
        ids = [each["id"] for each in found if renew in (each["id"], each["name"])]
        if len(ids) != 1:
            raise InputError(
                f"--renew: {len(ids) or 'no'} links have that name or id. "
                "`chargequote drivers` lists them."
            )
        renewed = ask(path, "/api/driver-links/renew", {"id": ids[0]})
        found = [each for each in renewed if each["id"] == ids[0]]
    if found and reach_warning(found[0]["url"]):
        print("warning: no phone can reach these links. Set web.public_url.", file=sys.stderr)
    if as_json:
        return print_json(found)
    rows = [(each["name"], each["tag"], each["id"], each["url"]) for each in found]
    return print_table(("Name", "Tag", "Id", "Link"), rows)

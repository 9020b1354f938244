import sys
from typing import Annotated, Any

import typer

from controller.cli.options import AsJson, ConfigFile
from controller.cli.remote import ask
from controller.cli.terminal import print_json, print_table
from controller.errors import InputError

Renew = Annotated[
    list[str] | None,
    typer.Option(help="Replace this link first: a driver's name, or its id. Repeatable."),
]


def drivers(path: ConfigFile, renew: Renew = None, as_json: AsJson = False) -> None:
    """List each driver's private link, at a running daemon."""
    from controller.web.links import reach_warning

    found = ask(path, "/api/driver-links")
    if ids := _ids("--renew", renew, found):
        for wanted in ids:
            found = ask(path, "/api/driver-links/renew", {"id": wanted})
        found = [each for each in found if each["id"] in ids]
    if found and reach_warning(found[0]["url"]):
        print("warning: no phone can reach these links. Set web.public_url.", file=sys.stderr)
    if as_json:
        return print_json(found)
    rows = [(each["name"], each["tag"], each["id"], each["url"]) for each in found]
    return print_table(("Name", "Tag", "Id", "Link"), rows)


def _ids(option: str, names: list[str] | None, links: list[dict[str, Any]]) -> set[str]:
    ids = set()
    for name in names or ():
        found = {each["id"] for each in links if name in (each["id"], each["name"])}
        if len(found) != 1:
            raise InputError(
                f'{option}: {len(found) or "no"} links have the name or id "{name}". '
                "`chargequote drivers` lists them."
            )
        ids |= found
    return ids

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
SameHolder = Annotated[
    list[str] | None, typer.Option(help="This renamed card is still the same person's. Repeatable.")
]
NewHolder = Annotated[
    list[str] | None,
    typer.Option(help="Somebody else has this card: a new link, with no receipts. Repeatable."),
]
_WITHHELD = "renamed: give --same-holder or --new-holder"


def drivers(
    path: ConfigFile,
    renew: Renew = None,
    as_json: AsJson = False,
    same_holder: SameHolder = None,
    new_holder: NewHolder = None,
) -> None:
    """List each driver's private link, at a running daemon."""
    from controller.web.links import reach_warning

    found = ask(path, "/api/driver-links")
    renewed, kept = _ids("--renew", renew, found), _ids("--same-holder", same_holder, found)
    handed_over = _ids("--new-holder", new_holder, found)
    if kept & handed_over:
        raise InputError("--same-holder and --new-holder name the same card. Leave one out.")
    for wanted in kept | handed_over:
        answer = {"id": wanted, "new_holder": wanted in handed_over}
        found = ask(path, "/api/driver-links/holder", answer)
    for wanted in renewed:
        found = ask(path, "/api/driver-links/renew", {"id": wanted})
    if ids := renewed | kept | handed_over:
        found = [each for each in found if each["id"] in ids]
    if any(each["url"] and reach_warning(each["url"]) for each in found):
        print("warning: no phone can reach these links. Set web.public_url.", file=sys.stderr)
    if as_json:
        return print_json(found)
    rows = [(each["name"], each["tag"], each["id"], each["url"] or _WITHHELD) for each in found]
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

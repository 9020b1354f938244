"""`chargequote card ...`"""

from pathlib import Path
from typing import Annotated

import typer

from controller.cli.options import AsJson, ConfigFile
from controller.cli.remote import Keys, ask, entry_of, group
from controller.cli.terminal import print_json, print_table, say
from controller.errors import ChargequoteError, InputError

app = group("card", "Enrol and block cards at a running daemon.")

Card = Annotated[str, typer.Argument(metavar="CARD", help="Its name, or its id in `card list`.")]


@app.command("list")
def list_(path: ConfigFile, as_json: AsJson = False) -> None:
    """List the cards of the file and the enrolled ones."""
    found = ask(path, "/api/cards")
    if as_json:
        return print_json(found)
    rows = [(c["name"], c["tag"], c["id"] or "in the file", "yes" * c["blocked"]) for c in found]
    return print_table(("Name", "Tag", "Id", "Blocked"), rows)


@app.command()
def unknown(path: ConfigFile, as_json: AsJson = False) -> None:
    """List the unknown cards that were tapped in the last day."""
    found = ask(path, "/api/cards/unknown")
    if as_json:
        return print_json(found)
    rows = [(tap["tag"], tap["charger"], tap["time"]) for tap in found]
    return print_table(("Tag", "Charger", "Time"), rows)


@app.command()
def add(tag: str, name: str, path: ConfigFile, keys: Keys = None) -> None:
    """Enrol a card."""
    ask(path, "/api/drivers", entry_of(keys) | {"tag": tag, "name": name})
    say("Done.")


@app.command()
def edit(card: Card, path: ConfigFile, keys: Keys = None) -> None:
    """Change an enrolled card's entry. blocked=true stops it from starting a session.

    With a new name, new_holder=false keeps its private link, and new_holder=true replaces it.
    """
    ask(path, f"/api/cards/{_handle(path, card)}/edit", entry_of(keys))
    say("Done.")


@app.command()
def remove(card: Card, path: ConfigFile) -> None:
    """Remove an enrolled card. Its past sessions lose its name."""
    ask(path, f"/api/cards/{_handle(path, card)}/remove", {})
    say("Done.")


def _handle(path: Path, card: str) -> str:
    found = [each for each in ask(path, "/api/cards") if card in (each["id"], each["name"])]
    if len(found) != 1:
        raise InputError(
            f"{len(found) or 'no'} cards have that name or id. See `chargequote card list`."
        )
    if found[0]["id"] is None:
        raise ChargequoteError(f"this card is in {path}; change it there")
    return str(found[0]["id"])

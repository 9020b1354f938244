"""`chargequote charger ...`"""

import secrets
from typing import Annotated
from urllib.parse import urlencode

import typer

from controller.cli import charger_test
from controller.cli.options import AsJson, ConfigFile
from controller.cli.remote import Keys, ask, entry_of, group, of_charger
from controller.cli.terminal import print_json, print_table, say

app = group("charger", "Look after the chargers of a running daemon.")

Id = Annotated[str, typer.Argument(metavar="ID", help="The charger's id.")]
Connector = Annotated[int, typer.Option(min=1, help="Which of its connectors.")]
AnyConnector = Annotated[int, typer.Option(min=0, help="One connector. 0 is the whole charger.")]

_LATER = {
    "scheduled": "It will, once its session has ended.",
    "rebootrequired": "Done. It takes effect after a reset.",
}


@app.command("list")
def list_(path: ConfigFile, as_json: AsJson = False) -> None:
    """List the chargers, and those that knocked and were refused."""
    found = ask(path, "/api/chargers")
    if as_json:
        return print_json(found)
    shown = ("vendor", "model", "firmware", "last_seen", "refusal")
    rows = [(each["id"], _state(each), *(each[key] for key in shown)) for each in found]
    titles = ("Charger", "State", "Maker", "Model", "Firmware", "Last seen", "Last refusal")
    return print_table(titles, rows)


@app.command()
def show(name: Id, path: ConfigFile, as_json: AsJson = False) -> None:
    """Show a charger's settings, and what was detected."""
    found = ask(path, of_charger(name))
    if as_json:
        return print_json(found)
    facts = {key: value for key, value in found.items() if not isinstance(value, dict | list)}
    facts |= {f"detected {key}": value for key, value in found["detected"].items()}
    return print_table(("Key", "Value"), (facts | found["settings"]).items())


@app.command()
def reset(
    name: Id,
    path: ConfigFile,
    hard: Annotated[bool, typer.Option("--hard", help="In OCPP 1.6, a full reboot.")] = False,
) -> None:
    """Restart a charger. That ends its sessions."""
    _report(ask(path, of_charger(name, "reset"), {"hard": hard}))


@app.command()
def unlock(name: Id, path: ConfigFile, connector: Connector = 1) -> None:
    """Free a stuck cable."""
    _report(ask(path, of_charger(name, "unlock"), {"connector": connector}))


@app.command()
def disable(name: Id, path: ConfigFile, connector: AnyConnector = 0) -> None:
    """Take it out of service. A running session may finish."""
    wanted = {"connector": connector, "in_service": False}
    _report(ask(path, of_charger(name, "availability"), wanted))


@app.command()
def enable(name: Id, path: ConfigFile, connector: AnyConnector = 0) -> None:
    """Put it back in service."""
    wanted = {"connector": connector, "in_service": True}
    _report(ask(path, of_charger(name, "availability"), wanted))


@app.command()
def get(
    name: Id,
    path: ConfigFile,
    key: Annotated[str, typer.Argument(help="By default, all that it lists.")] = "",
    as_json: AsJson = False,
) -> None:
    """Read the charger's own settings."""
    found = ask(path, of_charger(name, f"settings?{urlencode({'key': key}, errors='replace')}"))
    if as_json:
        return print_json(found)
    return print_table(("Setting", "Value"), [(each["key"], each["value"]) for each in found])


@app.command("set")
def set_(name: Id, key: str, value: str, path: ConfigFile) -> None:
    """Change one of the charger's own settings."""
    _report(ask(path, of_charger(name, "settings"), {"key": key, "value": value}))


@app.command()
def frames(name: Id, path: ConfigFile, as_json: AsJson = False) -> None:
    """Print its recent frames, masked for a bug report. < is from the charger."""
    found = ask(path, of_charger(name, "frames"))
    if as_json:
        return print_json(found)
    arrows = {"in": "<", "out": ">"}
    return say(*(f"{each['time']} {arrows[each['direction']]} {each['frame']}" for each in found))


app.command("test")(charger_test.run)


@app.command()
def charge_now(
    name: Id,
    path: ConfigFile,
    connector: Connector = 1,
    off: Annotated[bool, typer.Option("--off", help="Let it wait again.")] = False,
) -> None:
    """Give a waiting car all that is not promised to others."""
    _report(ask(path, of_charger(name, "charge-now"), {"connector": connector, "on": not off}))


@app.command()
def add(name: Id, path: ConfigFile, keys: Keys = None) -> None:
    """Enrol a charger. Give its rating, as in: phases=3 max_current_a=16"""
    entry = entry_of(keys) | {"id": name}
    made_up = None if "password" in entry else secrets.token_hex(10)
    ask(path, "/api/chargers", {"password": made_up} | entry)
    say(f"Added {name}." + (f" Its password is {made_up}" if made_up else ""))


@app.command()
def edit(name: Id, path: ConfigFile, keys: Keys = None) -> None:
    """Change an enrolled charger's entry. blocked=true turns it away."""
    _report(ask(path, of_charger(name, "edit"), entry_of(keys)))


@app.command()
def remove(name: Id, path: ConfigFile) -> None:
    """Remove an enrolled charger."""
    _report(ask(path, of_charger(name, "remove"), {}))


def _state(charger: dict[str, object]) -> str:
    if not charger["known"]:
        return "unusable" if charger["problem"] else "unknown"
    return "blocked" if charger["blocked"] else "online" if charger["online"] else "offline"


def _report(answer: dict[str, str]) -> None:
    say(_LATER.get(answer.get("status", ""), "Done."))

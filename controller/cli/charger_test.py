"""`chargequote charger test`"""

import json
import time
from pathlib import Path
from typing import Annotated, Any

import typer

from controller.cli.options import AsJson, ConfigFile
from controller.cli.remote import ask, of_charger
from controller.cli.terminal import print_json, say
from controller.errors import ChargequoteError

_POLL_S = 1


def run(
    name: Annotated[str, typer.Argument(metavar="ID", help="The charger's id.")],
    path: ConfigFile,
    connector: Annotated[int, typer.Option(min=1, help="Where the car is.")] = 1,
    restart: Annotated[bool, typer.Option("--restart", help="Also restart it.")] = False,
    last: Annotated[bool, typer.Option("--last", help="Only show the last test.")] = False,
    as_json: AsJson = False,
) -> None:
    """Test a charger with a car that is not full. It takes about ten minutes; Ctrl-C stops it."""
    if not last:
        ask(path, of_charger(name, "test"), {"connector": connector, "restart": restart})
    try:
        report = _follow(path, name, is_quiet=as_json)
    except KeyboardInterrupt:
        if not last:
            ask(path, of_charger(name, "test/stop"), {})
        raise
    if as_json:
        print_json(report)
    else:
        say("", report["summary"], *(f"- {finding['text']}" for finding in report["findings"]))
        for key, value in report["settings"].items():
            say(f"{key} = {json.dumps(value)}")
    if report["state"] != "done" or any(each["weight"] != "note" for each in report["findings"]):
        raise typer.Exit(1)


def _follow(path: Path, name: str, *, is_quiet: bool) -> Any:
    said = set()
    while report := ask(path, of_charger(name, "test")):
        for step in report["steps"]:
            line = f"{step['state']:8} {step['title']}. {step['text']}".rstrip()
            if not (is_quiet or step["state"] == "waiting" or line in said):
                said.add(line)
                say(line)
        if report["state"] != "running":
            return report
        time.sleep(_POLL_S)
    raise ChargequoteError("this charger has no test's report")

"""What the operator's commands share: they ask the running daemon, as its pages do."""

import json
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import quote

import typer

from controller.config.loading import load_config
from controller.errors import InputError

# A charger may take its time to answer, and so may each recipient of a test alert.
_TIMEOUT_S = 500
_TEXT_KEYS = ("name", "password", "circuit", "preset", "ocpp_version", "backend_id")

Keys = Annotated[
    list[str] | None,
    typer.Argument(metavar="[KEY=VALUE]...", help="As in the file. KEY= restores the default."),
]


def group(name: str, purpose: str) -> typer.Typer:
    return typer.Typer(name=name, help=purpose, no_args_is_help=True, rich_markup_mode=None)


def ask(path: Path, route: str, body: dict[str, Any] | None = None) -> Any:
    from controller.web import client

    return client.ask(load_config(path, with_curve=False).web, route, body, _TIMEOUT_S)


def of_charger(name: str, part: str = "") -> str:
    return f"/api/chargers/{quote(name, safe='', errors='replace')}{part and '/'}{part}"


def entry_of(pairs: list[str] | None) -> dict[str, Any]:
    entry: dict[str, Any] = {}
    for number, pair in enumerate(pairs or (), start=1):
        key, has_value, text = pair.partition("=")
        if not has_value:
            raise InputError(f"setting {number} is not KEY=VALUE, as in max_current_a=16.")
        if key in entry:
            raise InputError(f"{key} is given twice. Give it once, and a list as in wiring=L1,L2.")
        entry[key] = _value(key, text) if text else None
    return entry


def _value(key: str, text: str) -> Any:
    if key == "wiring" and not text.startswith("["):
        return text.split(",")
    if key in _TEXT_KEYS or key.endswith(("_password", "_name")):
        return text
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text

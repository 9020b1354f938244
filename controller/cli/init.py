import os
import secrets
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from controller.errors import InputError

_CHARGERS = 6
_FIRST_CHARGER = """\
connectors = 1
phases = 1
max_current_a = 32
min_current_a = 6
# fallback_current_a = 6     # for a car that comes while the gateway is down; always reserved
# circuit = "garage"
# wiring = ["L1"]            # the grid phase behind each of its phases
# preset = "wallbox"         # the known habits of a make
"""


def init(path: Annotated[Path, typer.Argument(metavar="[FILE]")] = Path("site.toml")) -> None:
    """Write a commented configuration that works."""
    entries = [
        f'[[chargers]]\nid = "bay-{number:02}"\npassword = "{secrets.token_hex(16)}"\n'
        for number in range(1, _CHARGERS + 1)
    ]
    entries[0] += _FIRST_CHARGER
    text = files("controller.config").joinpath("template.toml").read_text("utf-8")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # Only its owner may read it, since it holds passwords.
        with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            file.write(text + "\n".join(entries))
    except OSError as error:
        raise InputError(f"{path}: not written ({error.strerror}). Give another name.") from None
    print(f"Wrote {path}. Next: chargequote check --config {path}")

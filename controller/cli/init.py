import os
from pathlib import Path
from typing import Annotated

import typer

from controller.config.starter import starter_text
from controller.errors import InputError


def init(path: Annotated[Path, typer.Argument(metavar="[FILE]")] = Path("site.toml")) -> None:
    """Write a commented configuration that works."""
    text = starter_text()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        # Only its owner may read it, since it holds passwords.
        with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"{path}: not written ({error.strerror}). Give another name.") from None
    print(f"Wrote {path}. Next: chargequote check --config {path}")

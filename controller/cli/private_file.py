"""`--out`, for what only its owner may read."""

import os
import sys
from pathlib import Path

from controller.errors import ChargequoteError


def write_private(out: Path | None, text: str) -> None:
    """With no file, to standard output."""
    content = f"{text}\n".encode()
    if out is None:
        sys.stdout.buffer.write(content)
        return
    try:
        with open(os.open(out, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "wb") as file:
            file.write(content)
    except OSError as error:
        raise ChargequoteError(f"{out}: cannot be written ({error.strerror}).") from None

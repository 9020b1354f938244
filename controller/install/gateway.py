"""The system that is installed to: this one, or one in a folder."""

import os
import subprocess
from dataclasses import dataclass
from pathlib import Path

from controller.errors import ChargequoteError, InputError


@dataclass(frozen=True)
class Owner:
    user: str
    group: str

    def __str__(self) -> str:
        return f"{self.user}:{self.group}"


@dataclass(frozen=True)
class Gateway:
    root: Path
    """Absolute, with no link in it."""

    @property
    def is_this_system(self) -> bool:
        return self.root == Path("/")

    @property
    def can_set_owners(self) -> bool:
        return os.geteuid() == 0

    def path(self, name: str) -> Path:
        """Where a file really is, since replacing a link would cut it off from its target."""
        named = self.root / name.removeprefix("/")
        path = Path(os.path.realpath(named))
        if not path.is_relative_to(self.root):
            raise InputError(f"{named} is a link that leads out of {self.root}. Remove the link.")
        return path

    def read(self, name: str) -> bytes | None:
        path = self.path(name)
        if not path.exists():
            return None
        if not path.is_file():
            raise InputError(f"{self.root / name[1:]} is not a plain file. Move it away.")
        return path.read_bytes()

    def ids(self, owner: Owner) -> tuple[int, int] | None:
        """None until both the user and the group exist."""
        user, group = self._id("/etc/passwd", owner.user), self._id("/etc/group", owner.group)
        return None if user is None or group is None else (user, group)

    def add_users(self, name: str) -> None:
        """From a file in the format of sysusers.d."""
        root = [] if self.is_this_system else [f"--root={self.root}"]
        try:
            command = ["systemd-sysusers", *root, "-"]
            subprocess.run(command, input=self.read(name), capture_output=True, check=True)
        except FileNotFoundError:
            raise ChargequoteError("systemd-sysusers is missing. Install systemd.") from None
        except subprocess.CalledProcessError as error:
            cause = error.stderr.decode(errors="replace").strip()
            raise ChargequoteError(f"systemd-sysusers failed: {cause}") from None

    def _id(self, table: str, name: str) -> int | None:
        if name == "root":
            return 0
        rows = (line.split(b":") for line in (self.read(table) or b"").splitlines())
        return next((int(row[2]) for row in rows if row[0] == name.encode()), None)

"""The steps of an installation. Each can say what it will do, and do it."""

import os
import stat
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from controller.install.gateway import Gateway, Owner

ROOT = Owner("root", "root")


@dataclass(frozen=True)
class File:
    name: str
    purpose: str
    mode: int
    owner: Owner = ROOT

    def has_its_rights(self, gateway: Gateway) -> bool:
        status = gateway.path(self.name).stat()
        ids = self.ids(gateway) or (status.st_uid, status.st_gid)
        return (stat.S_IMODE(status.st_mode), status.st_uid, status.st_gid) == (self.mode, *ids)

    def ids(self, gateway: Gateway) -> tuple[int, int] | None:
        return gateway.ids(self.owner) if gateway.can_set_owners else None

    def protect(self, gateway: Gateway, path: Path) -> None:
        if ids := self.ids(gateway):
            os.chown(path, *ids)
        path.chmod(self.mode)


@dataclass(frozen=True)
class Keep:
    file: File

    def describe(self) -> tuple[str, str, str]:
        return "keep", self.file.name, self.file.purpose

    def apply(self, gateway: Gateway) -> None:
        pass


@dataclass(frozen=True)
class Protect:
    file: File

    def describe(self) -> tuple[str, str, str]:
        file = self.file
        return "protect", file.name, f"keep its text; set owner {file.owner} and mode {file.mode:o}"

    def apply(self, gateway: Gateway) -> None:
        self.file.protect(gateway, gateway.path(self.file.name))


@dataclass(frozen=True)
class Write:
    file: File
    data: bytes = field(repr=False)
    verb: str = "create"

    def describe(self) -> tuple[str, str, str]:
        return self.verb, self.file.name, self.file.purpose

    def apply(self, gateway: Gateway) -> None:
        """Whole or not at all, and at no time open to more people than in the end."""
        path = gateway.path(self.file.name)
        for folder in reversed(path.parents):
            if not folder.exists():
                folder.mkdir()
                folder.chmod(0o755)  # Whatever the umask, the daemon and the broker must get in.
        descriptor, name = tempfile.mkstemp(prefix=".chargequote-", dir=path.parent)
        draft = Path(name)
        try:
            with open(descriptor, "wb") as file:
                file.write(self.data)
                file.flush()
                self.file.protect(gateway, draft)
                os.fsync(descriptor)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


@dataclass(frozen=True)
class AddUser:
    user: str
    listed_in: File

    def describe(self) -> tuple[str, str, str]:
        return "add", f"user {self.user}", "the daemon runs as this user"

    def apply(self, gateway: Gateway) -> None:
        gateway.add_users(self.listed_in.name)


Change = Keep | Protect | Write | AddUser

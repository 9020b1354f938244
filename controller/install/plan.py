"""What a gateway still lacks. Nothing is written here."""

import re
from dataclasses import replace
from itertools import count

from controller.config.loading import parse_toml, read_password
from controller.config.starter import new_password
from controller.config.web import OPERATOR
from controller.errors import InputError
from controller.install import contents
from controller.install.changes import AddUser, Change, File, Keep, Protect, Write
from controller.install.gateway import Gateway, Owner

PROGRAM = "/opt/chargequote/bin/chargequote"
_DAEMON = Owner("chargequote", "chargequote")
_BROKER = Owner("mosquitto", "mosquitto")

CONFIGURATION = File(
    "/etc/chargequote/site.toml", "the site's settings", 0o640, Owner("root", _DAEMON.group)
)
MQTT_PASSWORD = File("/etc/chargequote/mqtt-password", "the daemon's MQTT password", 0o600)
OPERATOR_PASSWORD = File("/etc/chargequote/operator-password", "your password", 0o600)
USERS = File("/etc/sysusers.d/chargequote.conf", "describes the daemon's user", 0o644)
UNIT = File("/etc/systemd/system/chargequote.service", "the service", 0o644)
BROKER_SETTINGS = File("/etc/mosquitto/conf.d/chargequote.conf", "the broker's settings", 0o644)
ACCESS_LIST = File("/etc/mosquitto/chargequote.acl", "who may publish what", 0o600, _BROKER)
LOGINS = File("/etc/mosquitto/chargequote.passwords", "the broker's logins", 0o600, _BROKER)

# Mosquitto refuses to start with some of these twice, and ours would lock the others' users out.
_SET_UP_BY_HAND = re.compile(
    rb"^[ \t]*(listener|port|bind_address|allow_anonymous|password_file|acl_file"
    rb"|per_listener_settings|(?:auth_)?plugin)[ \t]",
    re.MULTILINE,
)


class Plan:
    """Its changes are in an order in which a run that was cut short can be repeated."""

    def __init__(self, gateway: Gateway, site_id: str | None, *, with_broker: bool) -> None:
        self._gateway = gateway
        self.site_id = self._site_id(site_id, with_broker)
        self.changes: list[Change] = []
        self.notes: list[str] = []
        self._passwords = {
            file: self._password(file) for file in (MQTT_PASSWORD, OPERATOR_PASSWORD)
        }
        self._add_user()
        if with_broker:
            self._set_up_broker()
        for file, password in self._passwords.items():
            self._create(file, f"{password}\n".encode())
        self._create(CONFIGURATION, contents.configuration(self.site_id))
        self._renew(UNIT, contents.shipped("chargequote.service"))
        if not (gateway.root / PROGRAM[1:]).exists():
            self.notes.append(
                f"The service starts {PROGRAM}, which is not there. Install chargequote in "
                "/opt/chargequote, as docs/service.md shows."
            )

    def touches(self, *files: File) -> bool:
        names = {file.name for file in files}
        return any(isinstance(c, Write | Protect) and c.file.name in names for c in self.changes)

    def creates(self, file: File) -> bool:
        writes = (change for change in self.changes if isinstance(change, Write))
        return any(write.file == file and write.verb == "create" for write in writes)

    @property
    def is_empty(self) -> bool:
        return all(isinstance(change, Keep) for change in self.changes)

    def _site_id(self, wanted: str | None, with_broker: bool) -> str:
        path, is_new = self._gateway.path(CONFIGURATION.name), not self._exists(CONFIGURATION)
        if is_new:
            name = "site" if wanted is None else wanted
        else:
            site = parse_toml(path).get("site")
            found = site.get("id") if isinstance(site, dict) else None
            if not isinstance(found, str):
                raise InputError(f'{path}: site.id is missing. Add id = "site" under [site].')
            if wanted not in (None, found):
                raise InputError(f'{path} has the id "{found}". Leave out --site-id, or edit it.')
            name = found
        if (is_new or with_broker) and not re.fullmatch("[A-Za-z0-9-]{1,64}", name):
            fix = "Choose another" if is_new else "Add --no-broker, and edit its files by hand"
            raise InputError(
                f'the id "{name}" becomes part of a login at the broker, so it should be 1 to 64 '
                f"letters from a to z, digits or hyphens. {fix}."
            )
        return name

    def _password(self, file: File) -> str:
        return (
            read_password(self._gateway.path(file.name)) if self._exists(file) else new_password()
        )

    def _add_user(self) -> None:
        self._renew(USERS, contents.shipped("chargequote.sysusers"))
        if not self._gateway.can_set_owners:
            self.notes.append("You are not root, so no user is added and the files stay yours.")
        elif self._gateway.ids(_DAEMON) is None:
            self.changes.append(AddUser(_DAEMON.user, USERS))

    def _set_up_broker(self) -> None:
        if not self._exists(BROKER_SETTINGS):
            self._require_unused_broker()
        if self._gateway.ids(_BROKER) is None:
            if self._gateway.is_this_system:
                raise InputError(
                    "Mosquitto is not installed. Run `apt install mosquitto`, or add --no-broker."
                )
            self.notes.append(
                "There is no user mosquitto, so the broker cannot read its files yet. Install "
                "Mosquitto on the gateway, and run this command there."
            )
        self._set_logins()
        self._offer(ACCESS_LIST, contents.access_list(self.site_id))
        self._offer(BROKER_SETTINGS, contents.shipped("mosquitto.conf"))

    def _require_unused_broker(self) -> None:
        folder = self._gateway.path("/etc/mosquitto")
        others = (f"conf.d/{path.name}" for path in sorted(folder.glob("conf.d/*.conf")))
        for name in ("mosquitto.conf", *others):
            if found := _SET_UP_BY_HAND.search(self._gateway.read(f"/etc/mosquitto/{name}") or b""):
                raise InputError(
                    f"{folder / name} sets {found[1].decode()}, so this broker is already in use, "
                    "and our settings could lock its clients out. Add --no-broker to leave it as "
                    "it is, or remove that line."
                )

    def _set_logins(self) -> None:
        """Before the passwords' own files: a password that has no file yet is set again."""
        old = self._gateway.read(LOGINS.name)
        users = {contents.daemon_login(self.site_id): MQTT_PASSWORD, OPERATOR: OPERATOR_PASSWORD}
        due = {
            user: self._passwords[file]
            for user, file in users.items()
            if user not in contents.logins_in(old or b"") or not self._exists(file)
        }
        if old is not None and due:
            file = replace(LOGINS, purpose=f"set {' and '.join(due)}; keep all other logins")
            self.changes.append(Write(file, contents.with_logins(old, due), "update"))
        else:
            self._create(LOGINS, contents.with_logins(b"", due))

    def _exists(self, file: File) -> bool:
        return self._gateway.read(file.name) is not None

    def _create(self, file: File, data: bytes) -> None:
        """A file that exists keeps its text."""
        if not self._exists(file):
            self.changes.append(Write(file, data))
            return
        awaits_group = file == CONFIGURATION and any(isinstance(c, AddUser) for c in self.changes)
        is_right = file.has_its_rights(self._gateway) and not awaits_group
        self.changes.append(Keep(file) if is_right else Protect(file))

    def _offer(self, file: File, data: bytes) -> None:
        """For a file that sites edit. Where theirs differs, ours is put beside it."""
        self._create(file, data)
        if self._gateway.read(file.name) in (None, data):
            return
        beside = replace(file, name=f"{file.name}.new", purpose="this release's, to compare")
        if (offered := self._gateway.read(beside.name)) != data:
            self.changes.append(Write(beside, data, "create" if offered is None else "update"))
            self.notes.append(
                f"{file.name} differs from this release's, and stays in force. Compare it with "
                f"{beside.name}, and copy over the lines that you need."
            )

    def _renew(self, file: File, data: bytes) -> None:
        """For a file that follows the release. Where theirs differs, it is put aside."""
        old = self._gateway.read(file.name)
        if old is None or old == data:
            self._create(file, data)
            return
        names = (f"{file.name}.old-{number}" for number in count(1))
        name = next(name for name in names if self._gateway.read(name) in (None, old))
        self._create(replace(file, name=name, purpose="a copy of the present one"), old)
        self.changes.append(Write(file, data, "update"))

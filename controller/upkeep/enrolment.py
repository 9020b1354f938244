"""Adding, changing and removing chargers and cards while the daemon runs."""

import secrets

from controller.config.charger import ChargerConfig
from controller.config.model import Config
from controller.config.placeholders import is_placeholder
from controller.config.roll import Entry, Key, Kind, Roll
from controller.errors import CommandError, InputError, NotFoundError
from controller.upkeep.host import Entries, Host, log_action

MOST_ENROLLED: dict[Kind, int] = {"chargers": 1000, "drivers": 10_000}
_NOUNS: dict[Kind, str] = {"chargers": "charger", "drivers": "card"}
_RATING = (
    "type its rating, as its label and its breaker give it: phases and max_current_a, "
    "or max_power_kw for DC. OCPP does not report it, and the fuse rests on it"
)


class Enrolment:
    """A change is stored before it takes effect. One that is refused changes nothing."""

    def __init__(self, host: Host, entries: Entries, roll: Roll) -> None:
        self.roll = roll
        self._host, self._entries = host, entries
        self._raise_alarm()

    def follow_file(self, file: Config) -> None:
        """Raises InputError for a file that would put an enrolled entry out of use."""
        roll = Roll(file, self.roll.entries)
        for key in roll.problems.keys() - self.roll.problems.keys():
            raise InputError(
                f"{roll.describe(key)} does not suit this file: {roll.problems[key]} "
                "Change that entry on the operator's page first."
            )
        self._take_up(roll)

    def add_charger(self, entry: Entry) -> None:
        key: Key = ("chargers", str(entry.get("id")))
        if key in self.roll.entries or self.roll.file_has("chargers", entry):
            raise CommandError("a charger has this id already")
        self._put("add", key, entry)

    def add_card(self, entry: Entry) -> str:
        """Returns its handle."""
        tag = entry.get("tag")
        if isinstance(tag, str):
            entry = entry | {"tag": tag.strip()}
            if tag.strip().upper() in self.handles() or self.roll.file_has("drivers", entry):
                raise CommandError("this card is enrolled already")
        key: Key = ("drivers", secrets.token_hex(6))
        self._put("add", key, entry)
        return key[1]

    def edit(self, key: Key, changes: Entry) -> None:
        """A null puts a key back to its default."""
        entry = self._enrolled(key)
        if self.roll.file_has(key[0], entry):
            raise CommandError("the configuration file has it too, and wins; change it there")
        fixed = "id" if key[0] == "chargers" else "tag"
        if changes.get(fixed, entry[fixed]) != entry[fixed]:
            raise InputError(f"{fixed}: cannot be changed. Add a new {_NOUNS[key[0]]}")
        self._put("edit", key, entry | changes)

    def remove(self, key: Key) -> None:
        self._enrolled(key)
        self._put("remove", key, None)

    def handles(self) -> dict[str, str]:
        """Of the enrolled cards, by their tags in upper case."""
        cards = ((key[1], e) for key, e in self.roll.entries.items() if key[0] == "drivers")
        return {str(entry.get("tag")).upper(): handle for handle, entry in cards}

    def _enrolled(self, key: Key) -> Entry:
        if key in self.roll.entries:
            return self.roll.entries[key]
        if key[0] == "chargers" and key[1] in self._host.station.view.chargers:
            raise CommandError("this charger is in the configuration file; change it there")
        raise NotFoundError(f"no enrolled {_NOUNS[key[0]]} has this id")

    def _put(self, action: str, key: Key, entry: Entry | None) -> None:
        kind, before = key[0], self.roll.entries.get(key)
        if entry is not None:
            entry = {name: value for name, value in entry.items() if value is not None}
            _require_complete(kind, entry)
        if before is None and sum(k == kind for k, _ in self.roll.entries) >= MOST_ENROLLED[kind]:
            raise CommandError(f"at most {MOST_ENROLLED[kind]} {_NOUNS[kind]}s can be enrolled")
        roll = self.roll.changed(key, entry)
        if kind == "chargers":
            if problem := roll.config.backend_id_clash:
                raise InputError(problem)
            self._spare_sessions(
                key[1], next((c for c in roll.config.chargers if c.id == key[1]), None)
            )
        self._entries.save(key, entry)
        try:
            self._take_up(roll)
        except InputError:
            self._entries.save(key, before)
            raise
        old, new = before or {}, entry or {}
        subject = (
            {"charger": key[1]} if kind == "chargers" else {"driver": (new or old).get("name")}
        )
        changed = sorted(name for name in {*old, *new} if old.get(name) != new.get(name))
        log_action(
            f"{action} {_NOUNS[kind]}", **subject, keys=changed, blocked=new.get("blocked", False)
        )

    def _spare_sessions(self, name: str, wanted: ChargerConfig | None) -> None:
        charger = self._host.station.view.chargers.get(name)
        kept = wanted.connectors if wanted and not wanted.blocked else 0
        if (
            charger
            and not charger.config.blocked
            and any(c.session for c in charger.connectors[kept:])
        ):
            raise CommandError("a car is charging there and would be out of reach; stop it first")

    def _take_up(self, roll: Roll) -> None:
        self._host.take_up(roll.config)
        self.roll = roll
        self._raise_alarm()
        self._host.commit()

    def _raise_alarm(self) -> None:
        self._host.station.alarm("enrolment", " ".join(self.roll.warnings[:3]) or None)


def _require_complete(kind: Kind, entry: Entry) -> None:
    if kind == "drivers":
        if "name" not in entry:
            raise InputError("name: is missing. Add it")
        return
    if "max_power_kw" not in entry and not {"phases", "max_current_a"} <= entry.keys():
        raise InputError(_RATING)
    if isinstance(password := entry.get("password"), str) and is_placeholder(password):
        raise InputError("password: this is a placeholder that anyone could guess")

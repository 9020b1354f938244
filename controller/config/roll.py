"""Chargers and cards that were enrolled from the page, beside those of the file."""

from collections.abc import Mapping
from copy import copy
from typing import Any, Literal, Self

from pydantic import ValidationError

from controller.config.charger import ChargerConfig
from controller.config.loading import explain
from controller.config.model import Config, DriverConfig
from controller.errors import InputError

Kind = Literal["chargers", "drivers"]
Key = tuple[Kind, str]
"""A charger goes by its id. A card has a handle, since its tag must not stand in an address."""
Entry = dict[str, Any]
"""With the keys of an entry in the file."""


class Roll:
    """An entry that the file has too, or that no longer suits the file, is kept and not used."""

    def __init__(self, file: Config, entries: Mapping[Key, Entry]) -> None:
        self.file, self.entries = file, dict(entries)
        self.problems: dict[Key, str] = {}
        self._valid: dict[Key, ChargerConfig | DriverConfig] = {}
        self._in_file = {("chargers", entry.id) for entry in file.chargers}
        self._in_file |= {("drivers", entry.tag.upper()) for entry in file.drivers}
        for key, entry in entries.items():
            try:
                if not self.file_has(key[0], entry):
                    self._valid[key] = _validated(file, key[0], entry)
            except InputError as error:
                self.problems[key] = str(error)

    @property
    def config(self) -> Config:
        if not self._valid:
            return self.file
        chargers = [entry for entry in self._valid.values() if isinstance(entry, ChargerConfig)]
        drivers = [entry for entry in self._valid.values() if isinstance(entry, DriverConfig)]
        return self.file.model_copy(
            update={
                "chargers": (*self.file.chargers, *chargers),
                "drivers": (*self.file.drivers, *drivers),
            }
        )

    @property
    def warnings(self) -> list[str]:
        return [f"{self.describe(key)} cannot be used: {why}" for key, why in self.problems.items()]

    def describe(self, key: Key) -> str:
        if key[0] == "chargers":
            return f'The enrolled charger "{key[1]}"'
        return f'The enrolled card of "{self.entries[key].get("name")}"'

    def file_has(self, kind: Kind, entry: Entry) -> bool:
        name = str(entry.get("id")) if kind == "chargers" else str(entry.get("tag")).upper()
        return (kind, name) in self._in_file

    def changed(self, key: Key, entry: Entry | None) -> Self:
        """With one entry added, replaced or removed. Raises InputError for a wrong one."""
        roll = copy(self)
        roll.entries, roll._valid = dict(self.entries), dict(self._valid)
        roll.problems = {other: why for other, why in self.problems.items() if other != key}
        if entry is None:
            del roll.entries[key]
            roll._valid.pop(key, None)
        else:
            roll.entries[key], roll._valid[key] = entry, _validated(self.file, key[0], entry)
        return roll


def _validated(file: Config, kind: Kind, entry: Entry) -> ChargerConfig | DriverConfig:
    """By all the rules that an entry of the file has to pass."""
    sections = {name: getattr(file, name) for name in Config.model_fields}
    try:
        alone = Config.model_validate(sections | {"chargers": (), "drivers": (), kind: [entry]})
    except ValidationError as error:
        text = explain(error.errors()[0]).removeprefix(f"{kind}[1]")
        raise InputError(text.removeprefix(f' ("{entry.get("id")}")').lstrip(".: ")) from None
    return alone.chargers[0] if kind == "chargers" else alone.drivers[0]

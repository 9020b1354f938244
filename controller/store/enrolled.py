"""The chargers and cards that were enrolled from the page."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

from controller.config.model import Config
from controller.config.roll import Entry, Key, Roll
from controller.store import database

_SINCE_FORMAT = 3


class Enrolled:
    def __init__(self, connection: database.Database) -> None:
        self._connection = connection

    def load(self) -> dict[Key, Entry]:
        with database.as_store_error(self._connection.path, "read"):
            return _entries(self._connection)

    def save(self, key: Key, entry: Entry | None) -> None:
        """None removes it."""
        with database.as_store_error(self._connection.path, "write"), self._connection as writer:
            if entry is None:
                writer.execute("DELETE FROM enrolled WHERE kind = ? AND name = ?", key)
            else:
                writer.execute(
                    "INSERT INTO enrolled (kind, name, entry_json) VALUES (?, ?, ?)"
                    " ON CONFLICT (kind, name) DO UPDATE SET entry_json = excluded.entry_json",
                    (*key, json.dumps(entry)),
                )


def stored_entries(path: Path) -> dict[Key, Entry]:
    """Of a database or a backup. Safe beside a running daemon."""
    with database.as_store_error(path, "read"):
        if not path.exists():
            return {}
        with closing(database.open_for_reading(path)) as connection:
            is_recent = database.version(connection, path) >= _SINCE_FORMAT
            return _entries(connection) if is_recent else {}


def stored_roll(file: Config) -> Roll:
    return Roll(file, stored_entries(file.site.state_dir / database.FILE_NAME))


def with_enrolled(file: Config) -> Config:
    return stored_roll(file).config


def _entries(connection: sqlite3.Connection) -> dict[Key, Entry]:
    found = connection.execute("SELECT kind, name, entry_json FROM enrolled ORDER BY id")
    return {(kind, name): json.loads(text) for kind, name, text in found}

"""What a driver is called on a bill, where no tag may stand whole."""

from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

from controller.config.model import DriverConfig
from controller.config.values import suggestion
from controller.errors import InputError
from controller.station.records import SessionRecord
from controller.store import database

_MOST_SHOWN = 4


class Drivers:
    """A tag with no name is known by its last characters and the id of its first session.

    A hash would also tell tags apart, but a card's four bytes are quickly found from one.
    """

    def __init__(self, state_dir: Path, entries: Iterable[DriverConfig] = ()) -> None:
        self._names = {entry.tag.upper(): entry.name for entry in entries}
        self._first_ids: dict[str, int] = {}
        for tag, first_id in _first_sessions(state_dir):
            self._first_ids.setdefault(tag.upper(), first_id)

    def of(self, session: SessionRecord) -> str | None:
        if not session.tag:
            return None
        self._first_ids.setdefault(session.tag.upper(), session.id)
        return self._label(session.tag.upper())

    def find(self, text: str) -> str:
        """The driver that has this name, tag, masked tag or number."""
        wanted = text.strip()
        if wanted.upper() in self._names or wanted.upper() in self._first_ids:
            return self._label(wanted.upper())
        labels = dict.fromkeys(map(self._label, (*self._names, *self._first_ids)))
        found = [label for label in labels if label == wanted] or [
            label
            for label in labels
            if label.casefold() == wanted.casefold()
            or (wanted.startswith("#") and label.endswith(f" {wanted}"))
        ]
        if len(found) == 1:
            return found[0]
        # It is not quoted back, since it may be a tag.
        hint = suggestion(wanted, filter(None, self._names.values()))
        raise InputError(
            f"--driver: {len(found) or 'no'} drivers have that name, tag or number.{hint} "
            "`chargequote sessions --totals` lists them."
        )

    def _label(self, tag: str) -> str:
        shown = tag[len(tag) - min(len(tag) // 3, _MOST_SHOWN) :]
        return self._names.get(tag) or f"tag ***{shown} #{self._first_ids.get(tag, 0)}"


def _first_sessions(state_dir: Path) -> list[tuple[str, int]]:
    path = state_dir / database.FILE_NAME
    query = "SELECT tag, min(id) FROM sessions WHERE tag != '' GROUP BY tag ORDER BY min(id)"
    with database.as_store_error(path, "read"):
        if not path.exists():
            return []
        with closing(database.open_for_reading(path)) as connection:
            return (
                connection.execute(query).fetchall() if database.version(connection, path) else []
            )

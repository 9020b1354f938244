"""The record of curtailments, which shows a grid operator that each was obeyed."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import astuple, dataclass
from pathlib import Path

from controller.slots import Instant
from controller.store import database
from controller.store.store import Store, reading

_FIRST_FORMAT = 3


@dataclass
class Curtailment:
    """One cap for one cause. Its fields are the table's columns."""

    id: int
    cause: str
    started_at: Instant
    ended_at: Instant | None
    cap_kw: float
    peak_kw: float
    settled_peak_kw: float | None = None
    grid_peak_kw: float | None = None


def last_id(store: Store) -> int:
    with database.as_store_error(store.path, "read"):
        return int(store.connection.execute("SELECT max(id) FROM curtailments").fetchone()[0] or 0)


def running(store: Store) -> list[Curtailment]:
    with database.as_store_error(store.path, "read"):
        found = store.connection.execute("SELECT * FROM curtailments WHERE ended_at IS NULL")
        return [Curtailment(*row) for row in found]


def write(store: Store, curtailments: Iterable[Curtailment]) -> None:
    with database.as_store_error(store.path, "write"), store.connection as connection:
        connection.executemany(
            "INSERT OR REPLACE INTO curtailments VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            map(astuple, curtailments),
        )


def stored(directory: Path, since: Instant | None, until: Instant | None) -> Iterator[Curtailment]:
    """Each that was in force at any moment of that time. Safe beside a running daemon."""
    span = (-math.inf if since is None else since, math.inf if until is None else until)
    query = (
        "SELECT * FROM curtailments"
        " WHERE (ended_at IS NULL OR ended_at >= ?) AND started_at < ? ORDER BY id"
    )
    with reading(directory, _FIRST_FORMAT) as connection:
        if connection:
            yield from (Curtailment(*row) for row in connection.execute(query, span))

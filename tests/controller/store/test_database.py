from contextlib import closing

import pytest

from controller.errors import StoreError
from controller.station.records import Snapshot
from controller.store import Store, database
from tests.support.history import damage_old_sessions, write_history


@pytest.fixture
def path(tmp_path, monkeypatch):
    """A database that counts as too large to check before the start."""
    monkeypatch.setattr(database, "CHECK_FIRST_BYTES", 0)
    return write_history(tmp_path, 300, days=100)


def save(store, last_session_id):
    store.save(Snapshot(time=1, last_session_id=last_session_id))


def test_a_sound_file_is_written_during_and_after_its_check(path):
    with closing(Store(path.parent, "EUR")) as store:
        save(store, 301)
        assert store.connection.wait_for_check()
        save(store, 302)
        assert store.connection.damage is None
    assert sorted(file.name for file in path.parent.iterdir()) == [path.name, "lock"]
    with closing(Store(path.parent, "EUR")) as store:
        assert store.load().last_session_id == 302


def test_damage_found_in_the_background_stops_all_writing_and_the_next_start(path, monkeypatch):
    damage_old_sessions(path)
    before = path.read_bytes()
    saved, check = database.threading.Event(), database.first_flaw
    monkeypatch.setattr(database, "first_flaw", lambda reader: saved.wait() and check(reader))
    with closing(Store(path.parent, "EUR")) as store:
        save(store, 301)
        store.connection.execute("PRAGMA wal_checkpoint")
        saved.set()
        store.connection.wait_for_check()
        with pytest.raises(StoreError, match="damaged"):
            save(store, 302)
    with pytest.raises(StoreError, match="damaged"):
        Store(path.parent, "EUR")
    assert path.read_bytes() == before
    with closing(database.open_for_reading(path)) as connection:
        assert connection.execute("SELECT last_session_id FROM site").fetchone()[0] == 301


def test_damage_met_by_a_read_stops_all_writing_too(path, monkeypatch):
    damage_old_sessions(path)
    before = path.read_bytes()
    monkeypatch.setattr(database, "first_flaw", lambda _: None)
    with closing(Store(path.parent, "EUR")) as store:
        store.connection.wait_for_check()
        save(store, 301)
        with pytest.raises(StoreError, match="damaged"):
            store.by_transaction("A", "20")
        with pytest.raises(StoreError, match="damaged"):
            save(store, 302)
    assert path.read_bytes() == before


def test_a_mended_file_is_checked_first_and_used_again(path):
    mark = database.side_file(path, "damaged")
    mark.touch()
    with closing(Store(path.parent, "EUR")) as store:
        save(store, 301)
    assert not mark.exists()

import os
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from controller.errors import InputError, StoreError
from controller.store import Store, backup, stored_sessions
from controller.store.backup import back_up, restore
from controller.store.database import FILE_NAME
from tests.support.bench import Bench
from tests.support.history import DAY, damage_old_sessions, write_history
from tests.support.site import T0, make_config


@pytest.fixture
def state(tmp_path):
    return tmp_path / "state"


@pytest.fixture
def bench(state):
    bench = Bench(make_config(state))
    bench.connect("A", "B", "C")
    bench.book("A", 5, 2)
    yield bench
    bench.store.close()


@pytest.fixture
def copy(bench, state, tmp_path):
    """A backup from when only A was charging. B came later."""
    back_up(state, tmp_path / "copy.db")
    bench.book("B", 1, 2)
    return tmp_path / "copy.db"


def chargers(folder):
    return [session.charger for session, _ in stored_sessions(folder)]


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def run_sql(path, script):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)


def test_a_backup_beside_a_writer_is_one_private_file_with_all_that_was_committed(
    bench, state, tmp_path
):
    folder = tmp_path / "backups"
    folder.mkdir()
    bench.store.connection.execute("DELETE FROM sessions")  # Not committed.
    assert back_up(state, folder / FILE_NAME) == (1, T0)
    assert chargers(folder) == ["A"]
    assert [(f.name, f.stat().st_mode & 0o777) for f in folder.iterdir()] == [(FILE_NAME, 0o600)]


def test_a_backup_replaces_a_file_only_when_told_to_and_never_the_database(copy, state, tmp_path):
    with pytest.raises(InputError, match="--force"):
        back_up(state, copy)
    assert back_up(state, copy, replace=True).sessions == 2
    (tmp_path / "link").symlink_to(state)
    for name in (FILE_NAME, f"{FILE_NAME}-wal", "lock"):
        with pytest.raises(InputError, match="daemon's own file"):
            back_up(state, tmp_path / "link" / name, replace=True)
    with pytest.raises(InputError, match="No such file or directory"):
        back_up(state, tmp_path / "missing" / "copy.db")
    with pytest.raises(InputError, match="no database to back up"):
        back_up(tmp_path / "missing", tmp_path / "other.db")


def test_a_damaged_database_does_not_replace_a_good_backup(state, tmp_path):
    path, folder = write_history(state, 100, days=10), tmp_path / "backups"
    folder.mkdir()
    back_up(state, folder / "copy.db")
    before = contents(folder)
    damage_old_sessions(path)
    with pytest.raises(StoreError, match="damaged"):
        back_up(state, folder / "copy.db", replace=True)
    assert contents(folder) == before


def test_a_restore_is_refused_under_a_running_daemon(copy, state):
    with pytest.raises(StoreError, match="another chargequote is running"):
        restore(copy, state, T0, 3)
    assert chargers(state) == ["A", "B"]


def test_a_restore_after_a_crash_keeps_the_old_database_with_its_log(copy, state, tmp_path):
    crashed = Path(shutil.copytree(state, tmp_path / "crashed"))
    assert (crashed / f"{FILE_NAME}-wal").stat().st_size
    held, kept = restore(copy, crashed, T0, 3)
    assert sorted(file.name for file in crashed.iterdir()) == [FILE_NAME, "lock", kept.name]
    assert (crashed / FILE_NAME).stat().st_mode & 0o777 == 0o600
    assert (held.sessions, chargers(crashed), chargers(kept)) == (1, ["A"], ["A", "B"])
    restore(kept / FILE_NAME, crashed, T0, 3)
    assert chargers(crashed) == ["A", "B"]


@pytest.mark.parametrize("old_database", ["there", "lost", "garbage"])
def test_no_id_is_given_out_twice_and_a_promise_in_the_backup_stands(
    bench, copy, state, old_database
):
    last_seq = bench.events[-1]["seq"]
    bench.store.close()
    if old_database == "lost":
        shutil.rmtree(state)
    elif old_database == "garbage":
        (state / FILE_NAME).write_bytes(b"garbage" * 1000)
    restore(copy, state, T0, 3)
    bench.restart()
    bench.connect("A", "B", "C")
    assert bench.session("A")["state"] == "accepted"
    assert bench.start("C").session_id == 1002
    assert bench.heard("started")[-1]["seq"] > last_seq + 1000
    # B's transaction has the id that C's would have had.
    bench.meter("B", 101.0, amps=10)
    assert [(s.charger, s.transaction) for s, _ in stored_sessions(state)] == [
        *(("A", "1"), ("C", "1002"), ("B", "2"))
    ]


@pytest.mark.parametrize(
    ("age_s", "used", "last_id"),
    [(DAY, 2, 1 + 3 * 288 + 1000), (-DAY, 2, 1001), (0, 5000, 5000), (1e11, 2, 100_001_001)],
)
def test_how_many_ids_are_skipped(bench, copy, state, age_s, used, last_id):
    bench.store.close()
    run_sql(state / FILE_NAME, f"UPDATE site SET last_session_id = {used}")
    restore(copy, state, T0 + age_s, 3)
    with closing(Store(state, "EUR")) as store:
        assert store.load().last_session_id == last_id


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.unlink(), "missing or empty"),
        (lambda path: path.write_bytes(b""), "missing or empty"),
        (lambda path: path.write_text("[site]\n" * 500), "not a database"),
        (lambda path: path.write_bytes(path.read_bytes()[:-4096]), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:-8192] + b"\xff" * 8192), "damaged"),
        (lambda path: run_sql(path, "UPDATE sessions SET details_json = '{'"), "damaged"),
        (lambda path: run_sql(path, "PRAGMA user_version = 99"), "newer chargequote"),
        (lambda path: run_sql(path, "PRAGMA application_id = 7"), "not a chargequote database"),
    ],
)
def test_a_backup_that_cannot_be_trusted_changes_nothing(bench, copy, state, spoil, message):
    bench.store.close()
    spoil(copy)
    before = contents(state)
    with pytest.raises(InputError, match=f"copy.db: .*{message}"):
        restore(copy, state, T0, 3)
    assert contents(state) == before


def test_a_backup_of_format_1_keeps_its_format_until_a_daemon_opens_it(state, tmp_path):
    run_sql(tmp_path / "old.db", Path(__file__).with_name("format_1.sql").read_text())
    assert restore(tmp_path / "old.db", state, T0, 3)[0].sessions == 3
    with closing(sqlite3.connect(state / FILE_NAME)) as connection:
        assert connection.execute("PRAGMA user_version").fetchone() == (1,)


def test_no_daemon_starts_afresh_on_a_restore_that_was_cut_short(bench, copy, state, monkeypatch):
    def fail(*_):
        raise OSError("no power")

    bench.store.close()
    with monkeypatch.context() as patch:
        patch.setattr(backup, "_put_in_place", fail)
        with pytest.raises(StoreError, match="no power"):
            restore(copy, state, T0, 3)
    with pytest.raises(StoreError, match="restore was cut short"):
        Store(state, "EUR")
    restore(copy, state, T0, 3)
    bench.restart()
    assert chargers(state) == ["A"]


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give files away")
def test_what_root_restores_belongs_to_the_owner_of_the_state(copy, tmp_path):
    folder = tmp_path / "service"
    folder.mkdir()
    os.chown(folder, 987, 986)
    for _ in range(2):
        restore(copy, folder, T0, 3)
    assert {(f.stat().st_uid, f.stat().st_gid) for f in folder.rglob("*")} == {(987, 986)}

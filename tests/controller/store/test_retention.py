from contextlib import closing

import pytest

from controller.clock import ManualClock
from controller.store import Store
from controller.store.retention import SESSIONS_A_STEP, Retention
from tests.support.history import DAY, write_history
from tests.support.site import T0


@pytest.fixture
def store(tmp_path):
    """Session n ended 201 - n days ago."""
    write_history(tmp_path, 200, days=200)
    with closing(Store(tmp_path, "EUR")) as store:
        yield store


def ids(store, table="sessions", column="id"):
    return [row[0] for row in store.connection.execute(f"SELECT {column} FROM {table} ORDER BY 1")]


def run(retention, days):
    for _ in range(10):
        retention.step(days)


def test_old_sessions_go_in_small_steps_with_their_quotes_and_running_ones_stay(store):
    with store.connection as connection:
        connection.execute("UPDATE sessions SET ended_at = NULL WHERE id = 7")
    clock = ManualClock(T0)
    retention = Retention(store, clock)
    run(retention, None)
    assert len(ids(store)) == 200
    retention.step(30)
    assert len(ids(store)) == 200 - SESSIONS_A_STEP
    run(retention, 30)
    assert ids(store) == ids(store, "quotes", "session_id") == [7, *range(171, 201)]
    assert set(ids(store, "ledger", "session_id")) <= set(ids(store))
    clock.advance(DAY - 1)
    run(retention, 30)
    assert ids(store)[1] == 171
    clock.advance(1)
    run(retention, 30)
    assert ids(store)[1] == 172
    run(retention, 1)
    assert (ids(store), store.load().last_session_id) == ([7], 200)


def test_a_clock_that_leaps_ahead_deletes_nothing_for_a_day(store):
    clock = ManualClock(T0)
    retention = Retention(store, clock)
    run(retention, 365)
    clock.advance(DAY)
    clock.jump(3650 * DAY)
    run(retention, 365)
    assert len(ids(store)) == 200
    clock.advance(DAY)
    run(retention, 365)
    assert ids(store) == []


def test_a_deleted_tag_is_gone_from_the_file(store):
    assert b"TAG" in store.path.read_bytes()
    run(Retention(store, ManualClock(T0 + 2 * DAY)), 1)
    store.close()
    assert b"TAG" not in store.path.read_bytes()


def test_a_disk_that_cannot_be_written_only_puts_it_off(store):
    clock = ManualClock(T0)
    retention = Retention(store, clock)
    store.connection.execute("PRAGMA query_only = ON")
    run(retention, 30)
    assert len(ids(store)) == 200
    store.connection.execute("PRAGMA query_only = OFF")
    clock.advance(DAY)
    run(retention, 30)
    assert len(ids(store)) == 29

"""Restarts, a disk that fails, and a clock that jumps."""

import pytest

from controller.errors import CommandError
from controller.store import stored_sessions
from ocpp_adapter.commands import SyncClock
from ocpp_adapter.events import Booted, NotStoredError
from tests.support.site import HOUR, T0, at, make_config


def set_disk(bench, *, works):
    bench.store.connection.execute(f"PRAGMA query_only = {not works}")


def test_promises_open_quotes_and_the_ledger_survive_a_restart(bench):
    bench.book("A", 10, 2)
    bench.ask("B", 3, 3)
    bench.start("B")
    before = (bench.session("A"), bench.session("B"), bench.booked_kw(), bench.steps("A"))
    bench.restart()
    bench.connect("A", "B", "C")
    assert (bench.session("A"), bench.session("B"), bench.booked_kw(), bench.steps("A")) == before
    assert bench.answer("B")["session"]["state"] == "accepted"
    assert bench.start("C").session_id == 3


def test_schedules_survive_a_new_slot_length_and_give_way_to_a_lower_capacity(bench, tmp_path):
    bench.book("A", 7.3, 1)
    bench.restart(make_config(tmp_path, site={"slot_minutes": 5, "capacity_kw": 3.7}))
    assert bench.booked_kw()[:13] == [7.36] * 12 + [0]
    bench.connect("A")
    assert bench.steps("A") == [(None, 16), (HOUR, 0)]
    assert bench.session("A")["shortfall_kwh"] == pytest.approx(7.3 - 3.68)


def test_a_start_that_cannot_be_stored_is_not_confirmed_and_promised_nothing(make_bench):
    bench = make_bench(defaults={"max_price_per_kwh": 1})
    set_disk(bench, works=False)
    for _ in range(2):
        with pytest.raises(NotStoredError):
            bench.start("A")
    assert bench.alarms() == {("storage", None)}
    assert bench.session("A")["refusal"]["reason"] == "storage_failed"
    assert bench.heard("accepted") == bench.heard("quoted") == []
    assert bench.steps("A") == [(None, 0)]
    set_disk(bench, works=True)
    assert bench.start("A").session_id == 1
    assert bench.alarms() == set()
    assert [row["state"] for row in bench.rows()] == ["accepted"]


def test_an_acceptance_that_cannot_be_stored_leaves_the_old_promise(bench):
    bench.book("A", 5, 4)
    bench.ask("A", 20, 4)
    steps = bench.steps("A")
    set_disk(bench, works=False)
    with pytest.raises(CommandError, match="cannot write"):
        bench.answer("A")
    assert (bench.session("A")["state"], bench.session("A")["energy_kwh"]) == ("accepted", 5)
    assert bench.steps("A") == steps
    set_disk(bench, works=True)
    bench.wait(5)
    assert bench.rows()[0]["energy_kwh"] == 5


def test_a_stop_is_confirmed_only_once_stored_and_is_settled_once(bench):
    bench.book("A", 5, 4)
    bench.wait(HOUR)
    set_disk(bench, works=False)
    bench.meter("A", 105)
    with pytest.raises(NotStoredError):
        bench.stop("A", 105)
    set_disk(bench, works=True)
    bench.stop("A", 105)
    assert [(row["state"], str(row["billed"])) for row in bench.rows()] == [("ended", "1.50")]
    assert len(bench.heard("ended")) == 1


def test_the_fuse_is_still_guarded_while_the_disk_fails(bench):
    bench.book("A", 14, 2)
    bench.book("B", 4, 2)
    bench.wait(60)
    set_disk(bench, works=False)
    bench.meter("B", amps=32)
    bench.wait(20, step=1)
    assert bench.steps("A")[0] == (None, 11)


def test_a_disk_that_is_really_full_is_a_storage_failure(bench):
    connection = bench.store.connection
    connection.execute("PRAGMA max_page_count = 1")  # SQLite takes the present size.
    confirmed = 0
    with pytest.raises(NotStoredError):  # noqa: PT012
        for _ in range(100):
            bench.wait(1)
            bench.start("A")
            confirmed += 1
    assert "full" in bench.heard("alarm")[0]["message"]
    assert len(bench.rows()) == confirmed


@pytest.mark.parametrize("jump_s", [-5 * HOUR, 400 * 24 * HOUR])
def test_a_jump_of_the_clock_keeps_each_promise_its_length(bench, jump_s):
    bench.book("A", 7.33, 2)
    bench.wait(600)
    bench.clock.jump(jump_s)
    bench.wait(3, step=1)
    assert ("A", SyncClock()) in bench.sent
    assert bench.steps("A") == [(None, 32), (jump_s + 3596, 0)]
    assert bench.session("A")["departure"] == at(2 + jump_s / HOUR)
    assert bench.heard("shortfall") == []


def test_a_gateway_that_wakes_in_1970_goes_on_from_its_last_save_until_it_is_set(bench):
    bench.book("A", 14, 3)
    bench.clock.jump(-T0)
    bench.restart()
    bench.wait(10)
    assert bench.now() == T0 + 10
    assert bench.alarms() == {("clock_behind", None)}
    bench.clock.jump(T0 + 900)
    bench.wait(1)
    assert bench.now() == T0 + 911
    assert bench.alarms() == set()
    assert bench.session("A")["departure"] == at(3)


def test_a_lone_boot_is_stored_at_once_and_a_rush_of_them_within_a_second(bench):
    def stored():
        return [s.meter.rebooted for s, _ in stored_sessions(bench.config.site.state_dir)]

    for name in "ABC":
        bench.book(name, 2, 4)
    bench.wait(5)
    for name in "ABC":
        bench.tell(name, Booted(None))
    assert stored() == [True, False, False]
    bench.wait(1)
    assert stored() == [True, True, True]

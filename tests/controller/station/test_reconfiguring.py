import pytest

from controller.config.reloading import require_no_restart, with_running_entries
from controller.errors import InputError
from controller.policy import site_policy
from controller.tariffs import PriceRow
from tests.support.site import HOUR, T0, at, make_config


def take_up(bench, **sections):
    config = make_config(bench.config.site.state_dir, **sections)
    bench.station.reconfigure(bench.now(), config, site_policy(config))
    bench.commit()
    bench.flush()


def test_chargers_and_tariffs_change_while_promises_and_pushed_prices_stay(bench):
    before = bench.book("A", 7, 4)
    bench.station.push_prices(bench.now(), [PriceRow(T0, T0 + HOUR, 0.07)])
    writes = len(bench.sent)
    take_up(bench, chargers=["A", "D"], tariff={"price_per_kwh": 0.5})
    assert (bench.session("A"), len(bench.sent)) == (before, writes)
    assert bench.rooms.delivery.prices.tariff.prices(
        bench.station.view.grid.index(T0), 5
    ).tolist() == [
        *[0.07] * 4,
        0.5,
    ]
    bench.connect("D")
    assert bench.book("D", 2, 4)["state"] == "accepted"
    assert bench.booked_kw()[0] == pytest.approx(7.36 + 2.53)


def test_a_new_circuit_is_enforced_on_running_sessions(bench):
    bench.book("A", 7, 4)
    circuits = [{"id": "garage", "max_current_a": 10}]
    take_up(bench, chargers=[{"id": "A", "circuit": "garage"}], circuits=circuits)
    assert (bench.amps("A"), bench.shortfalls("A")) == ([10], [0])


def test_a_charger_with_a_session_cannot_be_removed(bench):
    bench.book("A", 7, 4)
    with pytest.raises(InputError, match='"A" has a session'):
        take_up(bench, chargers=["B"])
    assert list(bench.station.view.chargers) == ["A", "B", "C"]


def test_a_removed_charger_leaves_no_alarm_and_its_late_answer_is_ignored(bench):
    bench.rooms.journal.alarm("charger_fault", "broken", bench.rooms.site.connector("B", 1))
    bench.replies["B"] = None
    bench.connect("B")
    del bench.replies["B"]
    take_up(bench, chargers=["A"])
    assert (bench.alarms(), bench.pending) == (set(), [])


def test_what_needs_a_restart_is_named(tmp_path):
    running = make_config(tmp_path)
    require_no_restart(running, make_config(tmp_path, site={"capacity_kw": 20}))
    with pytest.raises(InputError, match=r"site\.currency, ocpp\.port"):
        require_no_restart(
            running, make_config(tmp_path, site={"currency": "USD"}, ocpp={"port": 1})
        )


def test_a_silent_meter_that_is_not_configured_is_forgotten(bench):
    bench.grid(8)
    bench.wait(61)
    assert (bench.alarms(), bench.book("A", 7, 1)["state"]) == ({("meter_silent", None)}, "refused")
    take_up(bench)
    assert (bench.alarms(), bench.ask("A", 7, 1.1)["ok"]) == (set(), True)


def test_a_large_site_books_itself_anew_in_turns_and_meanwhile_sends_and_sells_nothing(make_bench):
    bench = make_bench(chargers=[f"bay-{number}" for number in range(400)])
    bench.book("bay-399", 7.3, 1)
    need = {"energy_kwh": 7, "departure": at(1)}
    refusal, writes = bench.command("preview", **need), len(bench.sent)
    config = bench.config.model_copy(
        update={
            "chargers": [c.model_copy(update={"efficiency": 0.999}) for c in bench.config.chargers]
        }
    )
    bench.station.reconfigure(bench.now(), config, site_policy(config))
    bench.commit()
    assert bench.station.is_replanning
    assert len(bench.sent) == writes
    assert bench.command("preview", **need)["reason"] == refusal["reason"] == "site_full"
    assert len(bench.sent) > writes + 400


def test_a_reloaded_file_shares_only_its_unchanged_chargers_with_the_running_one(tmp_path):
    running = make_config(tmp_path, chargers=["A", "B", "C"])
    wanted = make_config(tmp_path, chargers=["D", {"id": "B", "max_current_a": 16}, "A"])
    shared = with_running_entries(running, wanted)
    assert shared == wanted
    is_running = [any(entry is old for old in running.chargers) for entry in shared.chargers]
    assert is_running == [False, False, True]

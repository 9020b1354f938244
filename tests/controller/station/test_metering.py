"""A charger is set up again when what is stored is not what is wanted."""

import pytest

from ocpp_adapter.commands import Outcome, SetUpMetering
from tests.support.site import make_config


def set_ups(bench):
    return [command for _, command in bench.sent if isinstance(command, SetUpMetering)]


@pytest.mark.parametrize("is_wanted", [True, False])
def test_a_charger_that_a_release_set_up_is_set_up_once_more(make_bench, is_wanted):
    bench = make_bench(chargers=[{"id": "A", "set_up_metering": is_wanted}])
    bench.core.commit(everything=True)
    as_released = """json_patch(record_json, '{"metering": null, "metering_set_up": true}')"""
    bench.store.connection.execute(f"UPDATE chargers SET record_json = {as_released}")
    bench.store.connection.commit()
    bench.sent.clear()
    for _ in range(2):
        bench.restart()
        bench.connect("A")
        bench.wait(60)
    assert [each for each in set_ups(bench) if not each.only_if_lost] == (
        [SetUpMetering(30)] * is_wanted
    )


def test_a_new_interval_reaches_a_charger_that_was_set_up(make_bench, tmp_path):
    bench = make_bench(chargers=["A"], connect=False)
    bench.connect("A")
    bench.wait(60)
    bench.restart(make_config(tmp_path, ["A"], ocpp={"meter_interval_s": 10}))
    bench.connect("A")
    assert set_ups(bench) == [SetUpMetering(30), SetUpMetering(10)]


def test_a_set_up_that_the_link_cut_short_is_checked_but_not_for_ever(make_bench):
    bench = make_bench(connect=False)
    bench.replies["A"] = lambda command: (
        Outcome.NOT_SENT if isinstance(command, SetUpMetering) else Outcome.ACCEPTED
    )
    bench.connect("A")
    for _ in range(5):
        bench.disconnect("A")
        bench.connect("A", resumed=True)
    assert [each.only_if_lost for each in set_ups(bench)] == [False, True, True]

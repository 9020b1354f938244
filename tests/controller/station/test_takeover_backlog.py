"""A charger that is taken over in mid-session sends its queue late, between our profiles."""

import pytest

from ocpp_adapter.events import Reading, Stage, TransactionReport


def sample(bench, age_s, amps):
    taken = bench.now() - age_s
    reading = Reading(taken, None, current_a=amps)
    report = TransactionReport(
        stage=Stage.UPDATED, transaction="7008", connector=1, time=taken, readings=(reading,)
    )
    bench.tell("A", report)


@pytest.mark.parametrize(("age_s", "alarms"), [(30, set()), (0, {("overdraw", "A")})])
def test_a_sample_is_held_against_the_limit_of_its_own_time(bench, age_s, alarms):
    bench.wait(300)
    sample(bench, 36, 10)
    assert bench.amps("A") == [0]
    bench.wait(20)
    sample(bench, age_s, 10)
    assert bench.alarms() == alarms

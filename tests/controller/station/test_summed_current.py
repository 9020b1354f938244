"""One current with no phase named may be the sum of three, with no setting to say so."""

import pytest

from ocpp_adapter.commands import StopRemotely


def alarms_after(
    make_bench, samples, *, rating_a=32, has_power=True, digits=3, fuse_a=None, **labels
):
    """Under a limit of 10 A. Each sample is the stated amps and the true kW."""
    charger = {"id": "A", "phases": 3, "max_current_a": rating_a}
    building = {"max_current_a": fuse_a} if fuse_a else {}
    bench = make_bench(chargers=[charger], site={"capacity_kw": 7}, building=building)
    bench.book("A", 6.5, 1)
    assert bench.amps("A") == [10]
    kwh = 100
    for amps, kw in samples:
        bench.wait(30)
        kwh += kw / 120
        bench.meter("A", round(kwh, digits), amps, power_kw=kw if has_power else None, **labels)
    is_stopped = any(isinstance(command, StopRemotely) for _, command in bench.sent)
    raised = {event["alarm"] for event in bench.heard("alarm")}
    assert is_stopped == ("stopping" in raised)
    return raised & {"overdraw", "stopping"}


@pytest.mark.parametrize("has_power", [True, False])
@pytest.mark.parametrize(
    ("rating_a", "amps"),
    [(32, [30] * 6), (16, [30] * 6), (32, [20] * 6), (16, [30, 24, 17, 16, 16, 16, 12, 5])],
)
def test_a_sum_is_no_overdraw(make_bench, has_power, rating_a, amps):
    samples = [(each, each * 0.23) for each in amps]
    assert alarms_after(make_bench, samples, rating_a=rating_a, has_power=has_power) == set()


def test_a_coarse_register_shows_a_sum_too(make_bench):
    assert alarms_after(make_bench, [(30, 6.9)] * 12, has_power=False, digits=1) == set()


@pytest.mark.parametrize("has_power", [True, False])
@pytest.mark.parametrize(
    ("rating_a", "amps", "kw"),
    [
        pytest.param(32, 16, 11.04, id="each of three phases"),
        pytest.param(32, 16, 7.36, id="each of two phases"),
        pytest.param(16, 48, 11.04, id="a sum that is too high"),
        pytest.param(16, 16, 3.68, id="one phase at the rating"),
        pytest.param(32, 16, 3.68, id="one phase at the usual limit of a car"),
        pytest.param(32, 24, 0, id="no evidence"),
    ],
)
def test_a_real_overdraw_is_still_caught(make_bench, has_power, rating_a, amps, kw):
    samples = [(amps, kw)] * 3
    found = alarms_after(make_bench, samples, rating_a=rating_a, has_power=has_power)
    assert found == {"overdraw", "stopping"}


@pytest.mark.parametrize(
    ("amps", "alarms"),
    [([20] * 3, {"overdraw", "stopping"}), ([30] * 3, set()), ([30, 20, 20, 20], set())],
)
def test_under_a_fuse_on_each_phase_a_sum_must_have_shown_itself(make_bench, amps, alarms):
    assert alarms_after(make_bench, [(each, each * 0.23) for each in amps], fuse_a=16) == alarms


def test_an_overdraw_behind_a_coarse_register_is_caught_by_the_audit(make_bench):
    assert "overdraw" in alarms_after(make_bench, [(20, 13.8)] * 7, has_power=False, digits=1)


def test_a_current_that_names_its_phase_is_no_sum(make_bench):
    assert "overdraw" in alarms_after(make_bench, [(30, 6.9)], phase_currents_a=(30, 0, 0))

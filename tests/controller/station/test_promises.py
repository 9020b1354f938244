import os

import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis.stateful import run_state_machine_as_test

from controller.station.capacity import constraints, room
from controller.station.control import writer
from tests.support.promises import Site, WiredSite


def search(examples):
    return settings(
        max_examples=examples,
        stateful_step_count=40,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
    )


@pytest.mark.parametrize("site", [Site, WiredSite])
def test_the_three_promises_hold_after_every_step(site):
    run_state_machine_as_test(site, settings=search(int(os.environ.get("PROMISE_EXAMPLES", 60))))


def test_the_check_fails_without_the_rule_of_reductions_first(monkeypatch):
    send = writer._send

    def send_and_assume_it_applied(limiters, limiter, profile, limit):
        profile.may_hold = limit
        send(limiters, limiter, profile, limit)

    monkeypatch.setattr(writer, "_send", send_and_assume_it_applied)
    with pytest.raises(AssertionError, match="overload"):
        run_state_machine_as_test(Site, settings=search(1000))


@pytest.mark.parametrize(
    ("owner", "name", "fault", "message"),
    [
        (constraints, "upstream", lambda *_: [], "overload"),
        (room.Capacity, "read_meter", lambda *_: None, "the connection"),
    ],
)
def test_the_check_fails_without_circuits_or_the_meter(monkeypatch, owner, name, fault, message):
    monkeypatch.setattr(owner, name, fault)
    with pytest.raises(AssertionError, match=message):
        run_state_machine_as_test(WiredSite, settings=search(1000))

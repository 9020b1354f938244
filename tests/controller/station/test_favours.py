"""The three promises, with an operator who hurries cars and tests chargers at any moment."""

import os
from contextlib import suppress

import pytest
from hypothesis import strategies as st
from hypothesis.stateful import rule, run_state_machine_as_test

from controller.errors import CommandError
from tests.support.promises import Site, names, search
from tests.support.wired_promises import WiredSite


class Operator:
    def _operate(self, name, action):
        station = self.bench.station
        with suppress(CommandError):
            action(station.operating, self.bench.now(), station.connector(name, 1))
        self.bench.commit()
        self._deliver_promptly()

    @rule(name=names, on=st.sampled_from([True, True, False]))
    def charge_now(self, name, on):
        self._operate(name, lambda desk, *where: desk.charge_now(*where, on=on))

    @rule(name=names, amps=st.sampled_from([0, 6, 12]), is_firm=st.booleans())
    def run_a_step_of_a_test(self, name, amps, is_firm):
        def step(desk, now, place):
            desk.set_step(now, place, [(0, amps), (now + 45, 6)], now + 600, is_firm=is_firm)

        self._operate(name, lambda desk, *where: desk.begin_trial(*where))
        self._operate(name, step)
        self.wait(2)
        self._operate(name, lambda desk, *where: desk.end_trial(*where))


class OperatedSite(Operator, Site):
    pass


class OperatedStandbySite(Operator, WiredSite):
    def sections(self):
        return super().sections() | {"standby": {}}


@pytest.mark.parametrize("site", [OperatedSite, OperatedStandbySite])
def test_the_three_promises_hold_whatever_the_operator_asks(site):
    run_state_machine_as_test(site, settings=search(int(os.environ.get("PROMISE_EXAMPLES", 4))))

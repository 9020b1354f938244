"""The state machine with chargers that reboot, and two that sample only energy."""

from dataclasses import replace

from hypothesis import strategies as st
from hypothesis.stateful import invariant, rule

from hardware_sim.profiles import TRANSACTION
from ocpp_adapter.commands import CheckTransaction, Outcome
from ocpp_adapter.events import Booted, Stage
from tests.support.promises import Site, names

ENERGY_ONLY = "AD"


class RebootingSite(Site):
    def sections(self):
        return super().sections() | {"ocpp": {"meter_interval_s": 300}}

    @rule(name=names, loses=st.sampled_from(["nothing", "transaction", "register", "profiles"]))
    def reboot(self, name, loses):
        """Lost profiles are back before any time passes. No controller can cover that gap."""
        post = self.posts[name]
        if not post.online or post.queue or name in self.slow:
            return
        if post.outlet.transaction:
            self._report(name, Stage.UPDATED)
        self.disconnect_or_reconnect(name)
        post.online = True
        if loses in ("transaction", "profiles"):
            post.outlet.transaction = post.outlet.visit = None
            post.hardware.profiles.clear(purpose=TRANSACTION if loses == "transaction" else None)
        elif loses == "register":
            post.outlet.register_kwh = 0.0
        self.bench.tell(name, Booted())
        self.bench.connect(name)
        self._deliver_promptly()
        self.wait(1)
        has_session = self.bench.session(name) is not None
        assert has_session == bool(post.outlet.transaction), "a session against the evidence"

    @invariant()
    def no_bill_is_for_more_than_the_car_had(self):
        for row in self.bench.rows():
            if car := self.cars.get(row["id"]):
                assert row["delivered_kwh"] <= car.received_kwh + 0.002, "billed for too much"

    @invariant()
    def obedient_chargers_are_not_accused(self):
        assert not {"overdraw", "drops_profile"} & {name for name, _ in self.bench.alarms()}

    def _drain(self, name):
        queue = self.posts[name].queue
        if name in ENERGY_ONLY:
            queue[:] = [
                (*rest, replace(r, current_a=None, phase_currents_a=None)) for *rest, r in queue
            ]
        super()._drain(name)

    def _complete(self, order, outcome):
        if isinstance(order.command, CheckTransaction) and outcome is Outcome.ACCEPTED:
            post = self.posts[order.charger]
            running = post.outlet.transaction
            if not (running and running.id == order.command.transaction):
                outcome = Outcome.NOT_YET if post.queue else Outcome.GONE
        super()._complete(order, outcome)

"""The state machine at a site with standby."""

from contextlib import suppress
from decimal import Decimal

from hypothesis import strategies as st
from hypothesis.stateful import invariant, rule

from controller.errors import CommandError
from controller.station.records import Refusal, Request
from tests.support.promises import Site, names, needs
from tests.support.site import HOUR
from tests.support.wired_promises import WiredSite

PRICE = Decimal("0.25")


class StandbySite(Site):
    def sections(self):
        return super().sections() | {"standby": {"price_per_kwh": float(PRICE)}}

    @rule(name=names, on=st.booleans())
    def turn_standby(self, name, on):
        with suppress(CommandError):
            self.bench.command("standby", name, on=on)
        self._deliver_promptly()

    @rule(name=names, need=needs)
    def standby_changes_no_quote(self, name, need):
        """With the other cars on standby or off, also while their writes are on their way."""
        bench = self.bench
        bench.wait(1)
        self._deliver_promptly()
        others = [n for n in self.posts if (s := bench.session(n)) and s["standby"] and n != name]
        others = [n for n in others if not bench.station.connector(n, 1).session.promise]
        others = [n for n in others if bench.limiter(n).follows_closely]
        # Charging ahead takes what they give up, and so does change what promises still hold.
        has_promises = any(c.session and c.session.promise for c in bench.station.view.connectors)
        if has_promises and not bench.config.pricing.hold_schedules:
            return
        # The first command would end a failure of the disk, and those who waited would be booked.
        if not bench.rooms.journal.storage_works:
            return
        quoted = self._estimate(name, need)
        for on in (False, True):
            for other in others:
                bench.command("standby", other, on=on)
            assert self._estimate(name, need) == quoted, "standby changed a quote"
        self._deliver_promptly()

    @invariant()
    def standby_runs_out_if_the_controller_dies(self):
        later = self.bench.now() + 16 * 60 + 1
        promised = {session["id"] for session in self._promises().values()}
        for name, post in self.posts.items():
            running = post.outlet.transaction
            if running and running.id and int(running.id) not in promised:
                fallback_a = self.bench.station.connector(name, 1).config.fallback_current_a
                for profiles, _ in self._possible_profiles(name)[:1]:
                    # A profile on the default may be left from the car before.
                    is_own = name != "B" and name != "C"
                    limit_a = profiles.connector_limit_a(1, later, self.bench.now())
                    assert not is_own or limit_a <= fallback_a, "standby outlasts the gateway"

    @invariant()
    def each_kwh_is_billed_once(self):
        for row in self.bench.rows():
            assert 0 <= row["standby_kwh"] <= row["delivered_kwh"]
            if row["billed"] is None or row["id"] not in self.stopped:
                continue
            standby = PRICE * Decimal(str(row["standby_kwh"]))
            assert abs(row["standby_billed"] - standby) <= Decimal("0.006")
            if row["promised_by"] is None:
                assert row["billed"] == row["standby_billed"]
            elif row["delivered_kwh"] <= row["energy_kwh"]:
                assert row["billed"] <= row["price"]

    def _may_have_to_give_way(self, name):
        """Standby is a loan, also where schedules are held."""
        session = self.bench.session(name)
        return bool(session and session["standby"]) or super()._may_have_to_give_way(name)

    def _estimate(self, name, need):
        station, now = self.bench.station, self.bench.now()
        request = Request(energy_kwh=need[0], departure=now + need[1] * HOUR)
        found = station.estimate(now, station.connector(name, 1), request)
        return found if isinstance(found, Refusal) else found["price"]


class WiredStandbySite(StandbySite, WiredSite):
    pass

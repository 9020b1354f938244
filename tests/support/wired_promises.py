"""The state machine at a site with circuits, a building and curtailment."""

import math

from hypothesis import strategies as st
from hypothesis.stateful import invariant, rule

from tests.support.promises import Site
from tests.support.site import T0


class WiredSite(Site):
    """Rotated three-phase chargers on nested circuits, beside a building, under curtailment."""

    def sections(self):
        three = {"phases": 3, "max_current_a": 16}
        return {
            "chargers": [
                three | {"id": "A", "circuit": "left", "wiring": ["L1", "L2", "L3"]},
                three | {"id": "B", "circuit": "left", "wiring": ["L2", "L3", "L1"]},
                {"id": "C", "circuit": "main", "wiring": ["L2"], "max_periods": 3},
                three | {"id": "D", "circuit": "main", "fallback_current_a": 6},
            ],
            "circuits": [
                {"id": "main", "max_current_a": 32},
                {"id": "left", "parent": "main", "max_current_a": 20, "capacity_kw": 12},
            ],
            "site": {"capacity_kw": 20},
            "building": {
                "connection_kw": 24,
                "max_current_a": 40,
                "base_load_kw": 3,
                "meter_timeout_s": 90,
                "safe_kw": 9,
            },
        }

    def __init__(self):
        super().__init__()
        self.limit = None
        self.meter_works, self.meter_heard_at = True, T0

    @rule(kw=st.sampled_from([None, 0, 5, 11]), minutes=st.sampled_from([None, 10, 50]))
    def curtail(self, kw, minutes):
        now = self.bench.now()
        until = minutes and now + 60 * minutes
        self.bench.station.set_limit(now, kw, until)
        if self.bench.commit():
            self.limit = None if kw is None else (kw, until or math.inf)
        self.has_lost_capacity = True
        self._deliver_promptly()

    @rule(lines_kw=st.tuples(*[st.sampled_from([0, 1, 4, 8])] * 3))
    def change_the_buildings_load(self, lines_kw):
        self.world.set_building_load(lines_kw)
        self.has_lost_capacity = True
        self._after_a_minute()

    @rule()
    def silence_or_mend_the_meter(self):
        self.meter_works = not self.meter_works
        self.has_lost_capacity = True

    @invariant()
    def chargers_that_answer_keep_to_the_limit_and_the_safe_value(self):
        if not self._all_answer():
            return
        now, power_kw = self.bench.now(), self.world.site.power_kw
        if self.limit and now < self.limit[1]:
            assert power_kw <= self.limit[0] + 1e-6, "over the limit"
        if now > self.meter_heard_at + 90 and ("meter_silent", None) in self.bench.alarms():
            assert power_kw <= 9 + 1e-6, "over the safe value"

    def _after_a_minute(self):
        if not self.meter_works:
            return
        grid = self.world.grid
        # A second reading shows what the first one's answer has changed.
        for _ in range(2):
            self.bench.station.note_meter(self.bench.now(), grid.power_kw, grid.currents_a)
            self.bench.commit()
            self._deliver_promptly()
        self.meter_heard_at = self.bench.now()
        if self._all_answer():
            assert grid.power_kw <= 24 + 1e-6, "over the connection"
            assert max(grid.currents_a) <= 40 + 1e-6, "over the connection"

    def _all_answer(self):
        places = [self.bench.limiter(name) for name in self.posts]
        is_behind = any(p.queue for p in self.posts.values()) or self.bench.pending
        is_retrying = any(c.schedule_profile.failures or c.default.failures for c in places)
        return not (is_behind or is_retrying) and all(p.online for p in self.posts.values())

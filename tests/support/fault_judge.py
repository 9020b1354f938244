"""The limits that come from outside, judged by the simulator's meters alone.

No controller can turn down a charger that it cannot reach, nor the building, nor a new car on its
fallback current. The others must fit into what those leave of a limit, if anything.
"""

import math
import sys
from collections import Counter, defaultdict

from hardware_sim.grid import LINES, Load, total
from hardware_sim.hardware import World
from hardware_sim.profiles import TRANSACTION

LIMITS = ("connection", "safe value", "curtailment", "curtailment after a kill")
# The meter's readings are rounded.
_SLACK = 0.02


class Judge:
    def __init__(self, world: World, config):
        self.breaches, self.binding = defaultdict(list), Counter()
        """By limit: each time that it was passed, and how often it left the chargers little."""
        self._world, self._building = world, config.building
        self._fallbacks_a = {entry.id: entry.fallback_current_a for entry in config.chargers}
        self._limit_kw, self._until, self._obliged = math.inf, math.inf, set()
        self._has_restarted = False
        world.observers.append(self._judge_curtailment)

    def curtail(self, kw, until=None):
        """None lifts it. It binds each charger from the next `has_acted` that reaches it."""
        self._limit_kw, self._until = math.inf if kw is None else kw, until or math.inf
        self._obliged, self._has_restarted = set(), False

    def is_curtailing_hard(self):
        return self._world.now() < self._until and self._world.power_kw > 0.8 * self._limit_kw > 0

    def has_restarted(self):
        self._has_restarted = True

    def has_acted(self, reached):
        """A charger keeps what it was told, so it stays bound without a link or a daemon."""
        self._obliged |= reached
        self._judge_curtailment(self._world.now())

    def has_heard_meter(self, reached):
        limits = (self._building.connection_kw, self._building.max_current_a)
        self._judge("connection", self._world.now(), reached, *limits, self._world.building)

    def has_missed_meter(self, reached):
        limits = (self._building.safe_kw, self._building.safe_current_a)
        self._judge("safe value", self._world.now(), reached, *limits, Load())

    def _judge_curtailment(self, time):
        if time < self._until and self._limit_kw < math.inf:
            name = "curtailment after a kill" if self._has_restarted else "curtailment"
            self._judge(name, time, self._obliged, self._limit_kw, math.inf, Load())

    def _is_within_its_fallback(self, charger):
        told = {p.connector for p in charger.profiles.installed if p.purpose == TRANSACTION}
        fallback_a = self._fallbacks_a[charger.spec.id]
        return all(o.offered_a <= fallback_a * (o.number not in told) for o in charger.outlets)

    def _judge(self, name, time, obliged, limit_kw, limit_a, beside):
        chargers = self._world.chargers
        obliged = {c for c in obliged if not self._is_within_its_fallback(c)}
        own = total(charger.load for charger in chargers if charger in obliged)
        whole = total([beside, *(charger.load for charger in chargers)])
        limits = (limit_kw, limit_a, limit_a, limit_a)
        amounts = (whole.power_kw, *map(abs, whole[1:]))
        for what, limit, drawn, part in zip(("kW", *LINES), limits, amounts, own, strict=True):
            if abs(part) > _SLACK:
                self.binding[name] += drawn > 0.8 * limit
                if drawn > limit + _SLACK:
                    draws = ", ".join(
                        f"{c.spec.id} {c.load.power_kw:.2f} kW{' (excused)' * (c not in obliged)}"
                        for c in chargers
                        if c.load.power_kw
                    )
                    breach = f"at {time:.0f}: {what} {drawn:.2f} of {limit:g}: {draws}"
                    self.breaches[name].append(breach)
                    print(name, breach, file=sys.stderr)  # A long run has an hour to go.

"""In a fault run: the same preview with a car on standby, and with it turned off."""

from contextlib import suppress

from hardware_sim.messages import stamp
from tests.support.site import HOUR


class StandbyProbe:
    def __init__(self, run):
        self._run, self.compared, self.changed = run, 0, []

    async def compare_quotes(self):
        """Only while no fault is about to strike, which would change the price by itself."""
        run = self._run
        if not run._has_mqtt() or run.is_armed or any(c.loses_next_reply for c in run.chargers):
            return
        await run.daemon.order("broker")
        topics = [
            run.drivers.topic(charger.spec.id, outlet.number, "standby/set")
            for charger in run.chargers
            for outlet in charger.outlets
            if outlet.visit and outlet.visit.outcome in ("declined", "refused") and outlet.current_a
            if charger.wire in run.known_wires and charger.wire.is_open
        ]
        with suppress(TimeoutError):
            for topic in topics[:1]:
                # The first two let promised cars give up what they have charged ahead.
                *_, off, on = [await self._preview(topic, on) for on in (False, True) * 2]
                self.compared += 1
                if off != on:
                    self.changed.append(f"at {run.clock.now():.0f}: {off} became {on}")

    async def _preview(self, topic, on):
        run = self._run
        await run.drivers.command(topic, {"on": on})
        await run.daemon.order()
        need = {"energy_kwh": 5, "departure": stamp(run.clock.now() + HOUR / 2)}
        reply = await run.drivers.command(f"{run.drivers.root}/preview/set", need)
        return reply.get("price"), reply.get("max_energy_kwh")

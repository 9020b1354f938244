"""One more charger, with a car that waits for whoever opens its page."""

from dataclasses import replace

from pydantic import SecretStr

from controller.demo.installation import charger_spec
from controller.demo.pace import Pace
from controller.demo.scenario import Scenario
from controller.station import Station
from controller.station.records import Quote
from hardware_sim.car import Car, Visit
from hardware_sim.charger import SimCharger
from hardware_sim.habits import Habits

# With these it holds no capacity while idle, so the day is the same with it as without.
_PLAIN = {
    "password": SecretStr("demo"),
    "connectors": 1,
    "supply_current_a": None,
    "supply_kw": None,
    "fallback_current_a": 0,
    "can_pause": True,
    "smart_charging": True,
    "keeps_profile_offline": True,
}
_ROOMY_KWH = 1e6


def with_guest(scenario: Scenario) -> Scenario:
    """Its last charger is the guest's: like the site's first, and on the same circuit."""
    config, name = scenario.config, "guest"
    while any(entry.id == name for entry in config.chargers):
        name += "+"
    entry = config.chargers[0].model_copy(update=_PLAIN | {"id": name})
    spec = charger_spec(entry, 0, config.site.voltage, Habits(has_display=True))
    return replace(
        scenario,
        config=config.model_copy(update={"chargers": (*config.chargers, entry)}),
        chargers=[*scenario.chargers, spec],
    )


class Guest:
    """The car leaves when its driver said that it would, and another takes its place."""

    def __init__(self, charger: SimCharger, station: Station, pace: Pace) -> None:
        self._charger, self._station, self._pace = charger, station, pace
        self.promise: Quote | None = None

    @property
    def display(self) -> str | None:
        return self._charger.firmware.screen.panels[1].text

    async def step(self, now: float) -> None:
        charger, spec = self._charger, self._charger.spec
        session = self._station.connector(spec.id, 1).session
        promise = session.promise if session else None
        if promise and promise is not self.promise:
            self._pace.has_decided()
        self.promise = promise
        if promise and now >= promise.request.departure:
            await charger.unplug(1)
        elif charger.outlets[0].visit is None:
            car = Car(
                max_current_a=spec.max_current_a, max_dc_kw=spec.rating_kw, battery_kwh=_ROOMY_KWH
            )
            visit = Visit(car=car, arrival=now, departure=now, energy_kwh=0, value=0)
            await charger.plug_in(1, visit, present_tag=False)

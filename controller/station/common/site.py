"""The site as it is configured, and the time there."""

import math
from typing import Any

from controller.config.model import Config
from controller.slots import Instant, SlotGrid, iso
from controller.station.chargers import Charger, Connector

Json = dict[str, Any]


class Site:
    def __init__(self, config: Config, now: Instant) -> None:
        self.set_time(now)
        self.grid = SlotGrid.local(config.site.slot_minutes, config.site.zone, self.now)
        self.chargers: dict[str, Charger] = {}
        self.configure(config)

    def configure(self, config: Config) -> None:
        """Chargers that it has already keep their state."""
        self.config = config
        self.drivers = {driver.tag.upper(): driver for driver in config.drivers}
        self.max_stay_s = math.ceil(config.pricing.max_stay_hours * 3600)
        self.chargers = {e.id: self.chargers.get(e.id) or Charger(e) for e in config.chargers}
        for entry in config.chargers:
            self.chargers[entry.id].configure(entry, config.site.voltage)
        self.connectors = [c for charger in self.chargers.values() for c in charger.connectors]

    def set_time(self, now: Instant) -> None:
        # Whole seconds, as in a profile.
        self.now: Instant = math.floor(now)

    def connector(self, charger_id: str, number: int) -> Connector | None:
        charger = self.chargers.get(charger_id)
        return charger.connector(number) if charger else None

    def iso(self, instant: Instant) -> str:
        return iso(instant, self.config.site.zone)
